"""The main job: an ensemble of paths."""

from ecosde.options.declared import Below, BurnIn, Engine, Refining, Running, Uncertain


class Options(Running, Refining, Below, BurnIn, Engine, Uncertain): ...
