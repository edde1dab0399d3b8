"""What the figures of several commands have in common."""
