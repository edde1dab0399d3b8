"""Arithmetic on several paths at once, in which schemes and the kernel are written."""
