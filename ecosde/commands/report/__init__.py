"""One page that says what noise does to a model, with the evidence."""

from ecosde.options.declared import Below, Running, Uncertain


class Options(Running, Below, Uncertain): ...
