"""From counts to a likelihood, and to estimates."""
