"""The adaptive stage: a route's snapshots and trips at several horizons, learned as periods close.

stage.py has the order of the parts, and tests/adaptive/specification the same in plain NumPy.
"""
