"""Put claims about a model to the test: those of the five papers, or a user's own."""

from ecosde.options.declared import Sampling


class Options(Sampling): ...
