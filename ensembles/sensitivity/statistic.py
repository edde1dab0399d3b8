"""The statistic whose sensitivity is asked for, and its value from the paths of one set."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.errors import EcosdeError, brief, choice
from ecosde.deterministic.model import Array, Model, columns_of, resolve
from ..running.columns import unsigned_columns
from ..storage.run_data import RUN_STATISTICS

_ROUNDING = 1e-12  # of a variance, beside the mean square that it is taken from


def _sd(mean: Array, square: Array) -> Array:
    variance = square - mean * mean
    return np.asarray(np.sqrt(variance * (variance > _ROUNDING * square)))


def _cv(mean: Array, square: Array) -> Array:
    return np.asarray(_sd(mean, square) / mean)


_SPREADS: dict[str, Callable[[Array, Array], Array]] = {
    "sd": _sd,
    "cv": _cv,
    "time_sd": _sd,
    "time_cv": _cv,
}
_DENSITIES_ONLY = ("growth", "cv", "time_cv")
WORDS = {
    "mean": "final mean",
    "time_mean": "time average",
    "growth": "growth rate",
    "extinction": "risk",
    "sd": "final sd",
    "cv": "final CV",
    "time_sd": "long-run sd",
    "time_cv": "long-run CV",
}


@dataclass(frozen=True)
class Statistic:
    name: str
    state: str
    column: int

    @classmethod
    def read(cls, model: Model, text: object) -> Statistic:
        """From "mean.P". A model of one state needs only "mean"."""
        if not isinstance(text, str):
            raise EcosdeError(f'of must be a statistic such as "mean.N", got {brief(text)}')
        name, dot, state = text.strip().partition(".")
        choice("statistic", name, [*RUN_STATISTICS, *_SPREADS])
        columns = columns_of(model)
        if not dot and len(columns) > 1:
            named = " or ".join(f"{name}.{each}" for each in columns[:4])
            raise EcosdeError(f"of: say whose {name} is meant, such as {named}")
        state = resolve("state", state, columns) if dot else columns[0]
        if name in _DENSITIES_ONLY and state not in unsigned_columns(model):
            raise EcosdeError(f"of: {state} may be negative, so it has no {WORDS[name]}")
        return cls(name, state, columns.index(state))

    @property
    def label(self) -> str:
        return f"{self.name}.{self.state}"

    @property
    def words(self) -> str:
        return f"{WORDS[self.name]} of {self.state}"

    @property
    def is_mean(self) -> bool:
        """Whether it is the mean of a value that each path has, and so unbiased on any paths."""
        return self.name in RUN_STATISTICS

    @np.errstate(all="ignore")
    def of(self, outcomes: Array) -> Array:
        """From [..., path, column], over the paths that have a value.

        It gives [..., 2]: the estimate, and the same before its correction for having few paths.
        """
        own = outcomes[..., self.column]
        if self.is_mean:
            moments = RUN_STATISTICS[self.name](own)[None]
        elif self.name.startswith("time_"):
            moments = np.array([own["time_mean"], own["time_square"]])
        else:
            moments = np.array([own["final"], own["final"] ** 2])
        known = ~np.isnan(moments).any(axis=0)
        count, sums = known.sum(axis=-1), moments.sum(axis=-1, where=known)
        if self.is_mean:
            return np.stack([sums[0] / count] * 2, axis=-1)
        spread = _SPREADS[self.name]
        plain = spread(*sums / count)
        # Quenouille's jackknife removes the bias in 1/paths.
        left_out = spread(*(sums[..., None] - moments) / (count[..., None] - 1))
        excess = (count - 1) * (left_out.sum(axis=-1, where=known) / count - plain)
        return np.stack([np.where(np.isfinite(excess), plain - excess, plain), plain], axis=-1)
