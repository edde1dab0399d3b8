"""The compiled walk of a crowd of paths that are split and thinned at each stage."""
