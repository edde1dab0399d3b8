"""Models whose means and risks are known, from solutions that share no code with ecosde.

Each family has a file, with a function a model. Its decorator holds the equations, its defaults
are the parameters, and it returns the exact values as {(kind, state): value}.

No interval from 10,000 paths covers a mean that a few paths carry. An exact sampler's 95% interval
covers a lognormal mean 93% of the time when the log has variance 3, 84% at 6 and 71% at 9. So a
lognormal state here keeps that variance under 1.2, and a dying one leaves about 100 paths or more.
"""

from importlib import import_module

from .rare import RARE
from .registry import KINDS, MODELS
from .units import rescaled

__all__ = ["KINDS", "MODELS", "RARE", "rescaled"]

# A file adds its models as it is imported, so this is the order of the tables.
for family in (
    "proportional",
    "stiff",
    "forced",
    "additive",
    "square_root",
    "many_state",
    "nearly_extinct",
):
    import_module(f".{family}", __name__)
