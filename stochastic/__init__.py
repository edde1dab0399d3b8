"""How one SDE is stepped, and what theory says of it. Internal: import `ecosde`."""
