"""From paths to estimates, each with its error."""
