"""The adaptive stage in plain NumPy: what its compiled kernels must compute.

It shares only constants with them. test_specification.py holds the two together.
"""
