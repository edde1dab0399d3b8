"""Where the ODE rests, and whether it is stable there."""
