"""The risk of falling to a threshold, by an ensemble, by splitting or by Kolmogorov's equation."""

from ecosde.options.declared import Below, Refining, Running, Uncertain


class Options(Running, Refining, Below, Uncertain): ...
