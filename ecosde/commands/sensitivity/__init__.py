"""Which parameters decide a statistic of an ensemble."""

from ecosde.options.declared import Below, BurnIn, Refining, Running


class Options(Running, Refining, Below, BurnIn): ...
