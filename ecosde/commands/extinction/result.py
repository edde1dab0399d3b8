"""What the results of all methods have in common."""

from __future__ import annotations

import abc
from typing import Any

import pandas as pd

from ecosde.deterministic.model import Model
from ecosde.ensembles.running.columns import unsigned_columns
from ecosde.results.base import Result
from ecosde.results.settings import setting_notes
from ecosde.results.text import state_text
from ecosde.stochastic.invasion import Fate


class Extinction(Result):
    """For each species: the risk of falling to `below` by `t_end`, and its long-run fate."""

    method: str
    model: Model
    _levels: dict[str, float]
    t_end: float
    _numbers: dict[str, dict[str, Any]]
    _fates: dict[str, Fate]  # a signed state has none, and nor has an output

    @property
    def below(self) -> float | dict[str, float]:
        """The threshold; by name, if the species' thresholds differ."""
        first, *others = set(self._levels.values())
        return dict(self._levels) if others else first

    @abc.abstractmethod
    def survival(self, species: str) -> pd.DataFrame: ...

    def summary(self) -> pd.DataFrame:
        rows = [
            {"event": self._event, "below": self._levels[name], "t_end": self.t_end}
            | numbers
            | {"true_extinction": self._fates[name].outcome if name in self._fates else ""}
            for name, numbers in self._numbers.items()
        ]
        return pd.DataFrame(rows, pd.Index(self._numbers, name="state"))

    def plot(self, ax: Any = None) -> Any:
        """The survival curves, with their 95% intervals if they come from an ensemble."""
        from .plots import plot_survival

        return plot_survival(self.model, self.summary(), self.survival, ax)

    @property
    def _event(self) -> str:
        if not set(self._levels) & set(unsigned_columns(self.model)):
            return "first passage"
        return "true extinction" if self._falls_to_zero() else "quasi-extinction"

    def _falls_to_zero(self) -> bool:
        return not any(self._levels.values())

    def _title(self) -> str:
        below = self.below
        level = state_text(below, 6) if isinstance(below, dict) else f"{below:g}"
        fall = "to 0" if self._falls_to_zero() else f"below {level}"
        return f"{self.model.name}: {self._event} (falling {fall})"

    def _notes(self) -> list[str]:
        return setting_notes(self.model, self.t_end, self._levels)

    def _json(self) -> dict[str, Any]:
        return {
            "model": self.model.name,
            "method": self.method,
            "event": self._event,
            "below": self.below,
            "t_end": self.t_end,
            "extinction": {name: dict(numbers) for name, numbers in self._numbers.items()},
            "notes": self._notes(),
            "true_extinction": {
                name: {"outcome": fate.outcome, "invasion_rate": fate.rate, "reason": fate.reason}
                for name, fate in self._fates.items()
            },
        }
