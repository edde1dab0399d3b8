"""Defaults that the command line must know before NumPy is loaded."""

DEFAULT_T_END = 100.0
DEFAULT_BELOW = 0.01
