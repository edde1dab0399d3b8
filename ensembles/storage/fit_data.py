"""The data behind a fit's result."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ecosde.deterministic.model import Array, Model
from ..fitting.counts import Counts
from ..fitting.findings import Maximum, Posterior, Unknown
from ..fitting.predictions import Predictions
from ..running.versions import library_versions


@dataclass(frozen=True, eq=False)
class FitData:
    model: Model  # as it was given
    counts: Counts
    unknowns: tuple[Unknown, ...]
    scheme: str
    seed: int
    found: Posterior | Maximum
    predictions: Predictions
    notes: tuple[str, ...] = ()
    cautions: tuple[str, ...] = ()
    versions: dict[str, str] = field(default_factory=library_versions)

    @property
    def method(self) -> str:
        return "bayes" if isinstance(self.found, Posterior) else "ml"

    @property
    def labels(self) -> list[str]:
        return [unknown.label for unknown in self.unknowns]

    @property
    def estimates(self) -> dict[str, Array]:
        """The estimate, its sd, and the low and high ends of its 95% interval, each [unknown]."""
        if isinstance(found := self.found, Maximum):
            return {name: getattr(found, name) for name in ("estimate", "sd", "low", "high")}
        values = found.draws.values.reshape(-1, len(self.unknowns))
        low, high = np.quantile(values + 0.0, [0.025, 0.975], axis=0, method="inverted_cdf")
        return {"estimate": values.mean(0), "sd": values.std(0, ddof=1), "low": low, "high": high}
