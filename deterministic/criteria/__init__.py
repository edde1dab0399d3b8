"""The conditions that proofs rest on: bounds, Dulac's sign and invasion."""
