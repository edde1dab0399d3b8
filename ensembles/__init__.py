"""Many paths, and their statistics. Internal: import `ecosde`."""
