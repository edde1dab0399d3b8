"""A tiny risk of falling to a threshold, by splitting."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import resolve
from ecosde.ensembles.estimators.empty_counts import lost_for_good
from ecosde.ensembles.estimators.fates import fates_in
from ecosde.ensembles.running.drawn import drawn_in
from ecosde.ensembles.splitting.findings import BAND, RareRisk
from ecosde.results.accuracy import accuracy_cautions, accuracy_lines, accuracy_record, scheme_text
from ecosde.results.settings import run_notes, wrapped
from ecosde.results.text import text_table, with_error
from .result import Extinction

_LEVELS = ("low", "median", "high")


class SplittingExtinction(Extinction):
    method = "splitting"

    def __init__(self, risks: Mapping[str, RareRisk], cautions: list[str], check_dt: bool) -> None:
        self._risks = dict(risks)
        self._plan = plan = max((each.plan for each in risks.values()), key=lambda own: own.steps)
        self.model, self.t_end = plan.model, plan.t_end
        self.seed: int = plan.seed
        self.paths: int = sum(each.paths for each in risks.values())
        self._levels = {name: plan.below[plan.columns.index(name)] for name in risks}
        self._numbers = {name: _measured(each) for name, each in risks.items()}
        self._fates = fates_in(plan, list(risks))
        labelled = {f"extinction.{name}": each for name, each in risks.items()}
        precision = {
            label: {"target": each.target, "se": each.error, "reached": each.error <= each.target}
            for label, each in labelled.items()
            if each.target is not None and each.resolved
        }
        self._report = {
            "step_error": {"extinction": {name: each.bias for name, each in risks.items()}},
            "precision": precision or None,
            "check_dt": {label: each.check for label, each in labelled.items()}
            if check_dt
            else None,
        }
        own = [caution for each in risks.values() for caution in each.cautions]
        self.warnings = list(dict.fromkeys(own + cautions + accuracy_cautions(self._report)))

    def survival(self, species: str) -> pd.DataFrame:
        """The probability of having fallen, with its 95% interval, and that of not having."""
        curve = pd.DataFrame(self._of(species).curve).set_index("t")
        return curve.assign(survival=1 - curve["probability"])

    def typical_path(self, species: str) -> pd.DataFrame:
        """Every state and output on the way to this species' fall, by the time before it.

        Among the paths that fall, 90% are between `low` and `high`, and half under `median`.
        """
        if (approach := self._of(species).approach) is None:
            raise EcosdeError(f"no path fell, so {species} has no typical way to its threshold")
        return pd.DataFrame(
            approach.bands.transpose(1, 2, 0).reshape(len(approach.before), -1),
            pd.Index(approach.before, name="t - fall"),
            pd.MultiIndex.from_product([self._plan.columns, _LEVELS]),
        )

    def plot(self, ax: Any = None) -> Any:
        """A row of three for each species: the risk over time, the way down, and its time."""
        from .splitting_plots import plot_splitting

        return plot_splitting(self._risks, ax)

    def _of(self, species: str) -> RareRisk:
        return self._risks[resolve("species", species, self._risks)]

    def _falls_to_zero(self) -> bool:
        return set(self._levels) <= set(lost_for_good(self._plan)) or super()._falls_to_zero()

    def _notes(self) -> list[str]:
        return run_notes(self._plan, self._levels)

    def _json(self) -> dict[str, Any]:
        plan, seen = self._plan, [name for name, each in self._risks.items() if each.resolved]
        ways = {name: self.typical_path(name) for name in seen}
        return super()._json() | {
            "typical_path": {
                name: {
                    "before": way.index.to_numpy(),
                    "states": {each: way[[each]][each].to_dict("list") for each in plan.columns},
                }
                for name, way in ways.items()
            },
            "over_time": {name: each.curve for name, each in self._risks.items()},
            "uncertain": plan.uncertain,
            "drawn": drawn_in(plan),
            "paths": self.paths,
            "dt": plan.dt,
            "seed": self.seed,
            "scheme": plan.scheme,
            **accuracy_record(self._report),
            "warnings": self.warnings,
        }

    def __str__(self) -> str:
        rows = [[name, *_cells(row)] for name, row in self._numbers.items()]
        risk = f"probability by t = {self.t_end:g}"
        lines = [
            f"{self._title()}, by splitting",
            f"{self.paths:,} paths to t = {self.t_end:.6g}, {scheme_text(self._plan)}, "
            f"seed {self.seed}",
            "",
            text_table(["state", risk, "95% interval", "repeats", "time of a fall"], rows),
            "± is a standard error, from independent repeats. A time is the median of the paths "
            "that fall,\nwith the range of 90% of them.",
            *wrapped([_way_text(name, each) for name, each in self._risks.items()] + self._notes()),
        ]
        if self._fates:
            lines += ["", "True extinction, in the long run:"]
            lines += [f"  {fate.reason}." for fate in self._fates.values()]
        return "\n".join(lines + accuracy_lines(self._report, self._plan))


def _measured(risk: RareRisk) -> dict[str, Any]:
    times = np.quantile(risk.times, BAND) if risk.resolved else [math.nan] * len(BAND)
    keys = ("probability", "error", "low", "high", "resolved", "trusted")
    return {
        **{key: getattr(risk, key) for key in keys},
        "repeats": len(risk.repeats),
        **dict(zip(("fall_time_mean", "fall_time_mean_error"), risk.mean_time, strict=True)),
        **{f"fall_time_{level}": time for level, time in zip(_LEVELS, times, strict=True)},
    }


def _cells(row: Mapping[str, Any]) -> list[str]:
    span = f"{row['low']:.3g} to {row['high']:.3g}" + " (not to be trusted)" * (not row["trusted"])
    if not row["resolved"]:
        return [f"< {row['high']:.1g} (none seen)", span, str(row["repeats"]), "n/a"]
    low, median, high = (f"{row[f'fall_time_{level}']:.3g}" for level in _LEVELS)
    risk = with_error(row["probability"], row["error"])
    return [risk, span, str(row["repeats"]), f"{median} ({low} to {high})"]


def _way_text(name: str, risk: RareRisk) -> str:
    if (approach := risk.approach) is None:
        return (
            f"No path took {name} to its threshold, however often the lowest were split. The bound "
            "is from how unlikely those were."
        )
    medians, moves = approach.bands[1], []
    for column in risk.leading_columns():
        own = medians[:, column]
        at = -1 if column == risk.column else int(np.nan_to_num(abs(own - own[0])).argmax())
        if f"{own[at]:.2g}" != f"{own[0]:.2g}":
            early = f" ({-approach.before[at]:.2g} before the fall)" * bool(approach.before[at])
            moves.append(f"{risk.plan.columns[column]} from {own[0]:.3g} to {own[at]:.3g}{early}")
    course = ", ".join(moves) or "nothing moves"
    return f"Over a time of {-approach.before[0]:.3g} before {name} falls, typically: {course}."
