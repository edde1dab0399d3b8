"""Risks too small for plain paths: those that near extinction are split, and others dropped."""
