"""Figures, one module a kind of result."""
