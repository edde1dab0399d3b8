"""What the results of several commands have in common."""
