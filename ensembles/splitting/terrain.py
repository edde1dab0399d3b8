"""What a score is made from: a path's columns and the time, in forms that have no units."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ecosde.deterministic.model import Array, columns_of, equations_of, scales_of
from ecosde.deterministic.model.forcing import model_forcing
from ecosde.deterministic.model.probe import probe
from ecosde.stochastic.plan import Plan
from ..running.cautions import opening_rate
from ..running.columns import whole_columns
from .signals import with_signals

_SLIGHT = 1e-9  # of a column's size


class Way(NamedTuple):
    """To the threshold, by a feature that goes far in one direction."""

    row: int
    sign: int


class Terrain:
    def __init__(self, plan: Plan, column: int) -> None:
        self.model = model = with_signals(plan.model, column)
        equations, columns = equations_of(model), columns_of(model)
        self.column, self.t_end = column, plan.t_end
        self.time_scale = 1 / max(opening_rate(model), 3 / plan.t_end)
        sizes = probe(model, equations.columns, scales_of(model).sizes)[1]
        sizes = np.where(np.isfinite(sizes) & (sizes > 0), sizes, 1.0)
        slight = np.full(len(sizes), _SLIGHT)
        slight[column] = abs(plan.below[column]) / sizes[column] / 10 or _SLIGHT
        slight = np.where(np.isin(columns, whole_columns(plan)), 0.5 / sizes, slight)
        signed = np.array(equations.signed_columns, np.int64)
        features = 2 * len(sizes) - signed.sum()
        self.fields = {
            "columns": len(sizes),
            "features": features,
            "sizes": sizes,
            "slight": np.where(signed, 1.0, slight),  # is added before the logarithm is taken
            "signed": signed,
        }
        drawn = features + np.arange(len(plan.drawn_names))
        rows = [*range(len(model.states)), *range(len(plan.columns), len(columns)), *drawn.tolist()]
        # The other states, the signals and the drawn values, each going low or high.
        self.ways = [Way(row, sign) for row in rows if row != column for sign in (-1, 1)]
        forcing = model_forcing(model)
        period = forcing and forcing.period
        self._frequency = 2 * math.pi / period if period and period < plan.t_end else None

    def clock(self, t: Array) -> Array:
        """[feature, time]: what is left of the run, and the season."""
        left = 1 - t / self.t_end
        rows = [left, np.log(left + min(self.time_scale / self.t_end, 0.1) / 10)]
        if self._frequency:
            rows += [np.sin(self._frequency * t), np.cos(self._frequency * t)]
        return np.array(rows)
