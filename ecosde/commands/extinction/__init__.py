"""The risk of falling to a threshold, by an ensemble or by the backward Kolmogorov equation."""

from ecosde.options.declared import Below, Refining, Running, Uncertain


class Options(Running, Refining, Below, Uncertain): ...
