"""An ensemble at every point of a grid: running, storing and comparing them."""
