"""What a fitted population will do after its last count."""

from ecosde.options.declared import Means, Sampling, Step


class Options(Sampling, Step, Means): ...
