"""The compiled kernel: vector instructions across a block of paths."""
