"""The answers that `stationary` and `extinction` give with method="ensemble"."""
