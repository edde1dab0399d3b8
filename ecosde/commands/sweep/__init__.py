"""An ensemble at every point of a grid of parameters or starts."""

from ecosde.options.declared import Below, BurnIn, Engine, Running, Uncertain


class Options(Running, Below, BurnIn, Engine, Uncertain): ...
