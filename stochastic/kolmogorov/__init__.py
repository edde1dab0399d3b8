"""The Kolmogorov equations of a model with one or two states, solved without sampling."""
