"""The claims of the five papers, as data."""
