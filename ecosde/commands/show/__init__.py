"""Open what was saved."""
