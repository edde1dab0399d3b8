"""The ODE, ready to evaluate and to integrate."""
