"""What a model is, and what it does without noise. Internal: import `ecosde`."""
