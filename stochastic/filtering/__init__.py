"""A particle filter on the vector kernel: paths are weighed against counts, and resampled."""
