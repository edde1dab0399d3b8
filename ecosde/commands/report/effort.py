"""How many exact jumps, and how much splitting, a report can afford.

It runs some tens of thousands of paths. No clock decides, so that a seed always gives one page.
"""

from __future__ import annotations

import dataclasses
import functools
import warnings
from typing import Any

import numpy as np

from ecosde.commands.simulate.function import simulate
from ecosde.deterministic.errors import EcosdeError, EcosdeWarning
from ecosde.deterministic.model import Model, equations_of, scales_of
from ecosde.deterministic.model.probe import probe
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import EXACT
from .outline import Dial, Outline

MOST_JUMPS = 50_000  # a path
FEW_FALLS = 10  # below which an ensemble gives no more than a risk's order of magnitude
MOST_FORECAST_SPLITS = 4
_PATHS_A_SPLIT = 2000  # of --paths, whose ensembles take about as long as one splitting does
_PATHS, _HALVINGS = 64, 6
_LONG_RUN = 1000  # of the model's time scales


def cases_to_split(paths: int, dials: int) -> int:
    """A map over two dials has most of a report's work, and so allows twice as many."""
    return paths * max(dials, 1) // _PATHS_A_SPLIT


@functools.lru_cache(maxsize=8)
def jumps_a_path(model: Model, t_end: float, uncertain: bool) -> float:
    """Along a few paths of the diffusion. It is infinite if they blow up."""
    rates = [each.rate for each in equations_of(model).reactions]
    try:
        run = _trial(model, keep=_PATHS, t_end=t_end, uncertain=uncertain)
    except EcosdeError:
        return np.inf
    kept = run.to_xarray()["kept"]
    x, t = kept.to_numpy().T[: len(model.states)], kept["kept_time"].to_numpy()[:, None]
    with np.errstate(over="ignore"):
        total = abs(probe(model, rates, x, t)[0]).sum(0)
        return np.inf if np.isnan(x).any() else float(np.nan_to_num(total).mean() * t_end)


def check_exact(plan: Plan) -> None:
    """Only a run shows that an event leaves a count that is not whole, or one below zero."""
    _trial(plan.model, scheme=EXACT, t_end=plan.t_end, dt=plan.dt, uncertain=plan.uncertain)


def _trial(model: Model, **options: Any) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EcosdeWarning)
        return simulate(model, paths=_PATHS, seed=0, progress=False, **options)


def too_many_jumps(plan: Plan, variant: Model) -> bool:
    """Whether a map cannot afford to run this variant of the plan's model."""
    if plan.scheme != EXACT:
        return False
    own, other = (jumps_a_path(each, plan.t_end, plan.uncertain) for each in (plan.model, variant))
    return other > 2 * max(MOST_JUMPS, own)


def outgrows(plan: Plan) -> bool:
    """Whether a run as long as a stationary law needs would have far too many jumps."""
    horizon = max(4 * plan.t_end, _LONG_RUN * scales_of(plan.model).time)
    return jumps_a_path(plan.model, horizon, plan.uncertain) > 100 * MOST_JUMPS


def narrowed(outline: Outline, plan: Plan) -> Outline:
    """With each end of the control drawn towards the model's own value, until it is affordable."""
    control = outline.control
    if control is None or (own := control.value(outline.model)) is None:
        return outline
    span = control.span

    def drawn_in(end: float) -> float:
        for _ in range(_HALVINGS):
            if not too_many_jumps(plan, span.applied(outline.model, end)):
                break
            end = (end + own) / 2
        return end

    span = dataclasses.replace(span, low=drawn_in(span.low), high=drawn_in(span.high))
    levels = tuple(sorted({span.low, own, span.high}))
    return dataclasses.replace(outline, control=Dial(span, control.title, levels))
