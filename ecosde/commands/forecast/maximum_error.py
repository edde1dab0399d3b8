"""A filter finds the maximum only to within a Monte Carlo error, which a forecast inherits.

Its first paths are run again with the estimates moved along each principal axis of that error, and
the last state with them.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import Array
from ecosde.ensembles.fitting.findings import Maximum
from ecosde.ensembles.fitting.last_state import principal_axes
from ecosde.ensembles.running.request import Request, Runner
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.stochastic.plan import Deck, Plan

_REACH = 2.0  # in Monte Carlo errors: far enough for a change to stand out from the paths' noise
_SHARE, _LEAST_PATHS = 0.5, 5000  # of the forecast's paths, for all the axes together


@dataclass(frozen=True)
class Shift:
    parameters: dict[str, float]  # their new values
    states: dict[str, float]  # the changes of their means at the last count
    reach: float


def shifts_of(data: FitData, series: int, names: Collection[str]) -> list[Shift]:
    """Of those parameters and states. The errors are correlated as the estimates."""
    if not isinstance(found := data.found, Maximum):
        return []
    slopes = data.predictions.last_slopes[:, series] * [k in names for k in data.model.states]
    acts = [each.series is None and each.name in names for each in data.unknowns]
    free = {
        k: each
        for k, each in enumerate(data.unknowns)
        if each.series in (None, series) and (acts[k] or slopes[k].any())
        if not each.whole and found.mcse[k] > 0
    }
    if not (own := list(free)):
        return []
    best, shifts = found.estimate[own], []
    low, high = np.array([each.prior.support for each in free.values()]).T

    def room(step: Array) -> float:
        with np.errstate(all="ignore"):
            gaps = np.where(step > 0, high - best, best - low) / abs(step)
        return min(_REACH, float(gaps[step != 0].min(initial=np.inf)) / 2)

    for axis in principal_axes(found.correlation[np.ix_(own, own)]) * found.mcse[own]:
        step = max(axis, -axis, key=room)
        if (reach := room(step)) > 0:
            moved = zip(own, (best + reach * step).tolist(), strict=True)
            states = dict(zip(data.model.states, reach * step @ slopes[own], strict=True))
            shifts.append(Shift({free[k].name: v for k, v in moved if acts[k]}, states, reach))
    return shifts


def inherited_errors(
    plan: Plan, outcomes: Array, shifts: list[Shift], run: Runner
) -> tuple[Array, Array]:
    """Of each final mean, [column], and of each risk, [column, record]."""
    means, risks = np.zeros(len(plan.columns)), np.zeros((len(plan.columns), plan.records))
    for shift in shifts:
        own = outcomes[: max(int(_SHARE * len(outcomes) / len(shifts)), _LEAST_PATHS)]
        moved = run(Request(shifted(plan, shift), len(own))).outcomes
        with np.errstate(invalid="ignore"):  # an output may be infinite
            change = np.nan_to_num(moved["final"] - own["final"], posinf=0, neginf=0)
        means += _square(change.mean(0), (change**2).mean(0), len(own)) / shift.reach**2
        pair = np.array([moved["first_below"], own["first_below"]])
        one, other, either, both = (
            _fallen(times, plan.times) for times in (*pair, pair.min(0), pair.max(0))
        )
        risks += _square(one - other, either - both, len(own)) / shift.reach**2
    return np.sqrt(means.clip(0)), np.sqrt(risks.clip(0))


def shifted(plan: Plan, shift: Shift) -> Plan:
    if deck := plan.deck:
        columns = zip(deck.names, deck.values.T, strict=True)
        values = np.column_stack([_moved(own, shift.states.get(k, 0.0)) for k, own in columns])
        deck = Deck(deck.names, values, deck.families)
    model = plan.model.with_params(shift.parameters)
    return dataclasses.replace(plan, model=model, deck=deck, records=0)


def _moved(draws: Array, change: float) -> Array:
    """With that change of their mean. Sizes keep their sign, and whole counts stay whole."""
    moved = draws + change if draws.min() < 0 else draws * max(1 + change / draws.mean(), 0)
    return moved if (draws % 1).any() else np.diff(np.rint(moved.cumsum()), prepend=0)


def _square(mean: Array, mean_square: Array, paths: int) -> Array:
    """That of a mean change, less what the noise of so many paths adds to it."""
    return np.asarray(mean**2 - (mean_square - mean**2) / paths)


def _fallen(first_below: Array, times: Array) -> Array:
    """[column, time]: the share of the paths."""
    counts = [np.sort(own).searchsorted(times, "right") for own in first_below.T]
    return np.array(counts) / len(first_below)
