"""How probable the counts are under a model's own values."""

from ecosde.options.declared import Filtering


class Options(Filtering): ...
