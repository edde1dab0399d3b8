"""The answers that `stationary` and `extinction` give with method="kolmogorov"."""

from ecosde.kolmogorov_results.extinction import KolmogorovExtinction, extinction_by_kolmogorov
from ecosde.kolmogorov_results.stationary import KolmogorovStationary, stationary_by_kolmogorov

__all__ = [
    "KolmogorovExtinction",
    "KolmogorovStationary",
    "extinction_by_kolmogorov",
    "stationary_by_kolmogorov",
]
