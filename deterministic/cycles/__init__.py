"""Periodic orbits, and the attractor that a path reaches."""
