"""Where along a parameter a rare species stops, or starts, being able to invade."""

from ecosde.options.declared import Stepping


class Options(Stepping): ...
