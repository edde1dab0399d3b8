"""What the results of both methods have in common."""

from __future__ import annotations

import abc
from typing import Any

import pandas as pd

from ecosde.deterministic.model import Model
from ecosde.results.base import Result
from ecosde.stochastic.invasion import Fate


class Extinction(Result):
    """For each species: the risk of falling to `below` by `t_end`, and its long-run fate."""

    method: str
    model: Model
    below: float
    t_end: float
    _numbers: dict[str, dict[str, Any]]
    _fates: dict[str, Fate]  # a signed state has none

    @abc.abstractmethod
    def survival(self, species: str) -> pd.DataFrame: ...

    def summary(self) -> pd.DataFrame:
        rows = [
            {"event": self._event, "below": self.below, "t_end": self.t_end}
            | numbers
            | {"true_extinction": self._fates[name].outcome if self._fates else ""}
            for name, numbers in self._numbers.items()
        ]
        return pd.DataFrame(rows, pd.Index(self._numbers, name="state"))

    def plot(self, ax: Any = None) -> Any:
        """The survival curves, with their 95% intervals if they come from an ensemble."""
        from .plots import plot_survival

        return plot_survival(self.model, self.summary(), self.survival, ax)

    @property
    def _event(self) -> str:
        if not self._fates:
            return "first passage"
        return "quasi-extinction" if self.below > 0 else "true extinction"

    def _title(self) -> str:
        return f"{self.model.name}: {self._event} (falling to {self.below:g})"

    def _json(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "method": self.method,
            "event": self._event,
            "below": self.below,
            "t_end": self.t_end,
            "extinction": {name: dict(numbers) for name, numbers in self._numbers.items()},
            "true_extinction": {
                name: {"outcome": fate.outcome, "invasion_rate": fate.rate, "reason": fate.reason}
                for name, fate in self._fates.items()
            },
        }
