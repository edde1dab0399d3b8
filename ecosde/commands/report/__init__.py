"""One page that says what noise does to a model, with the evidence."""

from ecosde.options.declared import Below, Stepping


class Options(Stepping, Below): ...
