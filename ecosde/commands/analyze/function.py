from __future__ import annotations

from collections.abc import Mapping

from ecosde.deterministic.model import ModelLike, load
from .result import Analysis


def analyze(
    model: ModelLike, *, weights: Mapping[str, float] | None = None, dulac: str | None = None
) -> Analysis:
    """Analyse the ODE of a model: its drift, with the noise left out.

    `weights` are those of the sum of densities to bound; by default they cancel predation.
    `dulac` is the Dulac function of a model with two states; by default 1/(x*y).
    """
    return Analysis(load(model), weights, dulac)
