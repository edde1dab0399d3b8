"""Checks that serve any model. Where a check speaks of the predator, that is the last state."""
