"""Which values of a model the counts support."""

from ecosde.options.declared import Filtering


class Options(Filtering): ...
