"""Whether an ensemble shows that a species is lost for good."""

from __future__ import annotations

import numpy as np

from ecosde.deterministic.model import Array, equations_of
from ecosde.deterministic.model.probe import probe
from ecosde.stochastic.plan import Batch, Plan
from ..running.cautions import failed_paths
from .far_starts import FADED
from .sample import mean_of

_GONE = 0.95  # of the paths
_ENDS, _TIMES = 100, 37


@np.errstate(invalid="ignore")  # an output may be infinite
def dies_out(plan: Plan, batch: Batch, column: int) -> bool:
    """Whether a density is gone from every path, or is negligible in 95% and still falling."""
    sound = batch.outcomes[~failed_paths(batch.outcomes)]
    if equations_of(plan.model).signed_columns[column] or not len(sound):
        return False
    own, negligible = sound[:, column], FADED * batch.moments[:, column, 1].max()
    at_zero = np.isneginf(own["growth"])
    if not (at_zero.all() or np.quantile(own["final"], _GONE) < negligible):
        return False
    if not at_zero.any():
        rate = mean_of(own["growth"])
        return bool(rate.mean + 4 * np.nan_to_num(rate.se) < 0)
    late = batch.samples[-(len(batch.samples) // 4) :, column]
    returned = ((late[:-1] == 0) & (late[1:] > negligible)).any(axis=0)
    fed = _is_fed(plan, sound["final"][at_zero][:_ENDS], column, negligible)
    return bool(max(returned.mean(), fed.mean()) <= 1 - _GONE)


def _is_fed(plan: Plan, ends: Array, column: int, negligible: float) -> Array:
    """For each of these final states, whether immigration or restocking would lift the column."""
    model, equations = plan.model, equations_of(plan.model)
    x = ends[:, : len(model.states)].T[..., None]
    t = plan.t_end * (1 - np.arange(_TIMES) ** 2 * 0.618 % 1 / 4)  # at no one phase of a season
    moves = [x + plan.t_end * probe(model, equations.drift, x, t)[0].clip(0)]
    for event in equations.events:
        if event.every is not None or event.rate is not None:
            values = [dict(event.sets).get(i, own) for i, own in enumerate(equations.states)]
            fires = event.rate is None or probe(model, [event.rate], x, t)[0] > 0
            moves.append(np.where(fires, probe(model, values, x, t)[0], x))
    lifted = probe(model, [equations.columns[column]], np.stack(moves, axis=2), t)[0][0]
    return np.asarray((lifted > negligible).any(axis=(1, 2)))
