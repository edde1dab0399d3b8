"""The long-run distribution, by an ensemble or by the Fokker–Planck equation."""

from ecosde.options.declared import BurnIn, Refining, Running, Uncertain


class Options(Running, Refining, BurnIn, Uncertain): ...
