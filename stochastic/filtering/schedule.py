"""The visits of a filter, and the legs between them."""

from __future__ import annotations

import functools
import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosde.deterministic.model import Array
from ecosde.deterministic.model.equations import Equations
from ecosde.deterministic.model.timetable import SAME_TIME, Timetable, used_inputs
from .layout import LEG, NO_STOP
from .sightings import Sightings

_TAPER = 0.1


@dataclass(frozen=True, eq=False)
class Survey:
    """One series."""

    visits: Array  # rising times, of which the first is the start
    times: Array  # [row], each among the visits
    values: Array  # [row, column]
    stops: Timetable


class Schedule:
    def __init__(
        self, equations: Equations, sightings: Sightings, surveys: Sequence[Survey], origin: float
    ) -> None:
        self.times = np.concatenate([each.visits for each in surveys])
        self.series = np.repeat(np.arange(len(surveys)), [len(each.visits) for each in surveys])
        self.slack = SAME_TIME / 4 * (self.times.max() + abs(origin) / 100)
        legs = [_legs(each, 4 * self.slack) for each in surveys]
        self._legs = np.concatenate([each for each, _ in legs])
        first_visits = np.searchsorted(self.series, np.arange(len(surveys) + 1))
        self._gap = np.concatenate([v + k for (_, v), k in zip(legs, first_visits, strict=False)])
        own = [
            np.searchsorted(s.visits, s.times) + k
            for s, k in zip(surveys, first_visits[:-1], strict=True)
        ]
        visit_of_row = np.concatenate(own)
        values = np.concatenate([each.values for each in surveys])

        replicates, sums = np.zeros((2, len(self.times), values.shape[1]))
        np.add.at(replicates, visit_of_row, ~np.isnan(values))
        np.add.at(sums, visit_of_row, np.nan_to_num(values))
        self.given = replicates > 0  # [visit, column]
        inputs = [each.series(self.times + self.slack) for each in sightings.seen[1:]]
        with warnings.catch_warnings(action="ignore"):
            aims = np.column_stack([sums / replicates, self.times, *inputs, replicates])
        rows = aims[visit_of_row]
        rows[:, : values.shape[1]] = values
        self._inputs, self.stepped = used_inputs(equations), functools.lru_cache(4)(self._stepped)
        self.fields = {
            "series": len(surveys),
            "visits": len(self.times),
            "first_visits": first_visits,
            "first_rows": np.searchsorted(visit_of_row, np.arange(len(self.times) + 1)),
            "rows": np.ascontiguousarray(rows),
            "aim_rows": np.ascontiguousarray(aims),
            "row_size": aims.shape[1],
        }

    @property
    def usual_gap(self) -> float:
        gaps = np.diff(self.times)[np.diff(self.series) == 0]
        return float(np.median(gaps)) if len(gaps) else math.inf

    def steps(self, dt: float) -> Array:
        lengths = self._legs["until"] - self._legs["since"]
        return np.asarray(np.maximum(np.ceil(lengths / dt * (1 - 1e-9)), 1))

    def _stepped(self, dt: float, window: float, tail: float) -> dict[str, Any]:
        """The legs, with what depends on them. A tail ends each gap in ever shorter steps."""
        ends_gap, steps = self._legs["until"] == self._legs["visit"], self.steps(dt)
        depth = round(math.log(tail, _TAPER)) if tail else 0
        own = np.repeat(np.arange(len(steps)), 1 + ends_gap * depth)
        legs, gap, level = (
            self._legs[own],
            self._gap[own],
            np.arange(len(own)) - own.searchsorted(own),
        )
        (tails,) = level.nonzero()
        lengths = (legs["until"] - legs["since"]) / steps[own] * _TAPER**level
        legs["since"][tails] = legs["until"][tails - 1] = (legs["until"] - lengths)[tails]
        legs["steps"], legs["fires"][tails] = np.where(level, 1, steps[own]), NO_STOP

        # Steering cannot foresee a timed event, so it begins after the last one of its gap.
        begins = legs["visit"] - window * (legs["visit"] - self.times[gap - 1])
        fired = np.full(len(self.times), -math.inf)
        np.maximum.at(fired, gap, np.where(legs["fires"] > 0, legs["since"], -math.inf))
        share = (np.maximum(begins, fired[gap]) - legs["since"]) / (legs["until"] - legs["since"])
        most = legs["steps"] - (ends_gap[own] & (window > 0))
        legs["blind"] = np.clip(np.rint(share * legs["steps"]), 0, most)
        legs["window"] = np.maximum(legs["visit"] - np.maximum(begins, fired[gap]), 1e-300)
        middles = (legs["since"] + legs["until"]) / 2
        pieces = [each.series.piece_at(middles) for each in self._inputs]
        return {
            "legs": legs,
            "first_legs": np.searchsorted(gap, np.arange(len(self.times) + 1)),
            "leg_inputs": np.ascontiguousarray(np.vstack(pieces).T) if pieces else 0,
        }


def _legs(survey: Survey, near: float) -> tuple[Array, Array]:
    """The legs of a series, and the visit that each leads to."""
    visits, times = survey.visits, survey.stops.times
    nearest = visits[np.searchsorted((visits[1:] + visits[:-1]) / 2, times)]
    times = np.where(abs(times - nearest) <= near, nearest, times)
    ends = np.union1d(visits, times[(times > visits[0]) & (times < visits[-1])])
    fires, inside = np.zeros(len(ends), np.int64), np.isin(times, ends)
    np.bitwise_or.at(fires, np.searchsorted(ends, times[inside]), survey.stops.fires[inside])
    legs, leads_to = np.zeros(len(ends) - 1, LEG), np.searchsorted(visits, ends[1:])
    legs["since"], legs["until"], legs["fires"] = ends[:-1], ends[1:], fires[:-1]
    legs["visit"] = visits[leads_to]
    return legs, leads_to
