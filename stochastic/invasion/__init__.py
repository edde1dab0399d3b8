"""The growth rate of a rare species, and what it says of each species in the long run."""

from .doubts import doubt
from .rates import Cause, Invader, Rate, rate_by_quadrature
from .verdicts import Fate, fates, fates_of

__all__ = ["Cause", "Fate", "Invader", "Rate", "doubt", "fates", "fates_of", "rate_by_quadrature"]
