"""The statistics whose bias decides the step, for each kind of run."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import Array, equations_of, scales_of
from ecosde.stochastic.plan import Batch, Plan
from .marginals import QUANTILES
from .sample import fell

_NEGLIGIBLE = 1e-6  # of a state's greatest size, or in its logarithm
_AT_ONCE = 0.05  # of the model's time scale
_COURSE = {f"course {record}": record for record in (1, 2, 4, 7)}
OVER_TIME = ("mean", *_COURSE)


@dataclass(frozen=True)
class Watched:
    words: str
    values: Array  # [path, state]: their mean is the statistic, and their scatter gives its error
    floor: Array | float  # a bias under this is not worth a shorter step
    is_crossing: bool = False
    hidden_sd: float = 0.0  # what so few paths may fail to show
    listed: bool = True  # in `step_error`
    drives: bool = True  # if not, its bias only widens its interval


@dataclass(frozen=True)
class Watch:
    measure: Callable[[Plan, Batch], dict[str, Watched]]  # every path has samples
    records: int = 11


def _floors(batch: Batch) -> Array:
    sizes = np.nan_to_num(abs(batch.samples))
    return np.asarray(_NEGLIGIBLE * sizes.mean(axis=2).max(axis=0))


def _centre(values: Array) -> Array:
    return np.asarray(np.nansum(values, axis=0) / (~np.isnan(values)).sum(axis=0))


def _spread(squared_deviations: Array) -> Array:
    """Values whose mean is the sd, by the delta method."""
    sd = np.sqrt(np.maximum(_centre(squared_deviations), 0))
    return np.where(sd > 0, (squared_deviations / sd + sd) / 2, 0 * squared_deviations)


def _growth(plan: Plan, batch: Batch, time: float) -> Watched:
    rates = np.where(equations_of(plan.model).signed_columns, np.nan, batch.outcomes["growth"])
    return Watched("growth rate", rates, _NEGLIGIBLE * (1 / time + abs(_centre(rates))))


def _of_run(plan: Plan, batch: Batch) -> dict[str, Watched]:
    own, floor = batch.outcomes, _floors(batch)
    return {
        "mean": Watched("final mean", own["final"], floor),
        "sd": Watched("final sd", _spread((own["final"] - _centre(own["final"])) ** 2), floor),
        "time_mean": Watched("time average", own["time_mean"], floor),
        "growth": _growth(plan, batch, plan.t_end - plan.burn_in_steps * plan.dt),
        "extinction": Watched(
            "risk",
            fell(own),
            _NEGLIGIBLE,
            is_crossing=True,
            hidden_sd=(2 * len(own)) ** -0.5 * (len(own) > 1),
        ),
    } | {
        name: Watched(
            "mean over time", batch.samples[min(k, plan.records - 1)].T, floor, listed=False
        )
        for name, k in _COURSE.items()
    }


RUN_WATCH = Watch(_of_run)


def _of_forecast(plan: Plan, batch: Batch) -> dict[str, Watched]:
    run = _of_run(plan, batch)
    return {name: run[name] for name in (*OVER_TIME, "sd", "extinction")}


FORECAST_WATCH = Watch(_of_forecast)


def fall_watch(states: Collection[int]) -> Watch:
    """Where no path of the pilot falls, the means and spreads stand guard, more loosely."""

    def measure(plan: Plan, batch: Batch) -> dict[str, Watched]:
        run, own = _of_run(plan, batch), batch.outcomes
        chosen = np.where(np.isin(np.arange(own.shape[1]), list(states)), 1.0, np.nan)
        times = np.clip(own["first_below"] - plan.lateness, 0, plan.t_end) * chosen
        # From a start on the threshold paths fall in their first step, however short it is.
        at_once = _centre(times) < plan.dt
        floor = np.where(at_once, _AT_ONCE * scales_of(plan.model).time, 1e-3 * _centre(times))
        return {
            "extinction": dataclasses.replace(run["extinction"], values=fell(own) * chosen),
            "mean_time": Watched("time to fall", times, floor, is_crossing=True),
        } | {
            name: dataclasses.replace(run[name], floor=1e3 * run[name].floor, listed=False)
            for name in ("time_mean", "sd", "course 1")
        }

    return Watch(measure)


def _of_law(plan: Plan, batch: Batch) -> dict[str, Watched]:
    own, floor = batch.outcomes, _floors(batch)
    means, mean = own["time_mean"], _centre(own["time_mean"])
    squares = own["time_square"] - 2 * mean * means + mean * mean
    spreads = _spread(np.where(_centre(squares) > 1e-11 * mean * mean, squares, 0 * squares))
    ratios = (spreads - _centre(spreads) * (means / mean - 1)) / mean
    ratios[:, list(equations_of(plan.model).signed_columns)] = np.nan
    late = batch.samples[plan.record_steps > plan.burn_in_steps]
    # Near zero a quantile converges so slowly that no step would do.
    quantiles = zip(QUANTILES, np.quantile(late, list(QUANTILES.values()), axis=0), strict=True)
    return {
        "mean": Watched("mean", means, floor),
        "sd": Watched("sd", spreads, floor),
        "cv": Watched("CV", ratios, floor / abs(mean)),
        "growth": _growth(plan, batch, scales_of(plan.model).time),
    } | {name: Watched(name, each.T, floor, drives=False) for name, each in quantiles}


LAW_WATCH = Watch(_of_law, records=41)


def _roughly(plan: Plan, batch: Batch) -> dict[str, Watched]:
    law = _of_law(plan, batch)
    floor = 2e-4 * _centre(law["sd"].values) + law["sd"].floor
    return {name: dataclasses.replace(law[name], floor=floor) for name in ("mean", "sd")}


ROUGH_WATCH = Watch(_roughly)
