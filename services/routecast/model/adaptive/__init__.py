"""The default forecaster: it learns a corridor as periods close, and gives its scenarios.

stage.py has the order of the parts, and tests/adaptive/specification the same in plain NumPy.
"""
