"""The risks that a forecast's plain paths saw too seldom, by splitting."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array
from ecosde.ensembles.running.pool import Pool
from ecosde.ensembles.splitting.findings import RareRisk
from ecosde.ensembles.splitting.need import SPLITTING, aim, is_rough, reseeded, verdict
from ecosde.ensembles.splitting.risk import rare_risk
from ecosde.stochastic.plan import Plan
from .departure import Departure
from .maximum_error import Shift, shifted
from .outlook import FIRST_PATHS, Outlook

_SHARE = 0.03  # the relative error aimed at
_ROUGHER = 2  # times that, with the estimates moved

_Estimator = Callable[[Plan, float], RareRisk]  # of one column, to so many times the usual error


def check_splittable(departures: list[Departure]) -> None:
    shown = [(each, name) for each in departures for name in each.at_risk]
    if not shown:
        raise EcosdeError("no state has a threshold, so there is no risk to split: give --below")
    if all(each.already_below[name] == 1 for each, name in shown):
        each, name = shown[0]
        level = each.plan.settings["below"][name]
        raise EcosdeError(
            f"{name} is {each.present[name]:.4g} at the last count, already "
            f"{'below' if level else 'at'} its threshold of {level:g}: give a lower --below"
        )


def split_small_risks(outlooks: list[Outlook], pool: Pool, report: Callable[[float], None]) -> None:
    paths = outlooks[0].paths
    share = aim(_SHARE, paths, FIRST_PATHS)
    wanted = [
        (each, name)
        for each in outlooks
        for name in each.departure.at_risk
        if each.has_noise and is_rough(each.extinction[name]["probability"], paths, share)
    ]
    calls, done = sum(1 + len(each.departure.shifts) for each, _ in wanted), 0

    def progress(part: float) -> None:
        report((done + part) / calls)

    def estimate(plan: Plan, times: float) -> RareRisk:
        nonlocal done
        column = plan.columns.index(name)
        rare = rare_risk(plan, column, pool, share=times * share, progress=progress)
        done += 1
        return rare

    for each, name in wanted:
        with each.clock.in_errors():
            cautions = _split(each, name, estimate)
        each.cautions += [f"in splitting for {name}, {each.clock.reworded(c)}" for c in cautions]


def _split(outlook: Outlook, name: str, estimate: _Estimator) -> list[str]:
    """Put the risk from splitting in place of the plain paths', and give the cautions."""
    rare, risk, times = estimate(outlook.plan, 1), outlook.extinction[name], outlook.plan.times
    is_better, cautions = verdict(rare, int(risk["events"]), outlook.paths)
    if not is_better:
        return cautions
    inherited, doubts = _inherited(rare, outlook.departure.shifts, estimate)
    curve = rare.curve | _widened(rare.curve, inherited)
    for key, end in (("probability", ""), ("low", "_low"), ("high", "_high")):
        outlook.course[name][f"extinction{end}"] = np.interp(times, curve["t"], curve[key])
        risk[key] = float(curve[key][-1])
    error = math.hypot(rare.error, rare.probability * inherited[-1])
    risk |= {"error": error, "method": SPLITTING, "trusted": rare.trusted and not doubts}
    risk["already_below"] = min(outlook.departure.already_below[name], curve["high"][0])
    outlook.step_error["extinction"][name] = rare.bias
    outlook.limited[name] = error**2 > 2 * _sampling_variance(rare)
    return cautions + doubts


@np.errstate(invalid="ignore")
def _inherited(rare: RareRisk, shifts: list[Shift], run: _Estimator) -> tuple[Array, list[str]]:
    """The error in the risk's logarithm that comes from the estimates, at each time; and doubts.

    The logarithm of a tiny risk is nearly linear in the estimates, where the risk is far from it.
    """
    times = rare.curve["t"]
    variance, doubts = np.zeros(len(times)), []
    for k, shift in enumerate(shifts if rare.resolved else []):
        plan = dataclasses.replace(shifted(rare.plan, shift), free_step=False)
        moved = run(reseeded(plan, k), _ROUGHER)
        if not (moved.resolved and moved.trusted):
            doubts = ["the error that the risk inherits from the estimates could not be measured"]
        (one, one_noise), (other, other_noise) = _logarithm(rare), _logarithm(moved)
        square = (other - one) ** 2 - one_noise - other_noise
        if (known := np.isfinite(square)).any():
            variance += np.interp(times, times[known], square[known]) / shift.reach**2
    return np.sqrt(variance.clip(0)), doubts


@np.errstate(all="ignore")
def _logarithm(rare: RareRisk) -> tuple[Array, Array]:
    """Of the risk at each time, and its variance; not finite where the risk is only bounded.

    Errors of the draws and of the step are left out: they are the same with the estimates moved.
    """
    curve = rare.curve
    whole = (np.log(curve["high"] / curve["low"]) / (2 * 1.96)) ** 2
    own = np.divide(_sampling_variance(rare), rare.probability**2)
    return np.log(curve["probability"]), own + np.maximum(whole - whole[-1], 0)


def _sampling_variance(rare: RareRisk) -> float:
    return float(rare.repeats.var(ddof=1)) / len(rare.repeats)


@np.errstate(all="ignore")
def _widened(curve: dict[str, Array], error: Array) -> dict[str, Array]:
    """Its bounds, with an independent error in the logarithm."""
    risk, low, high = (curve[key] for key in ("probability", "low", "high"))
    centre = np.where(low > 0, risk, high)  # a mere bound takes the whole of the error
    below, above = (np.hypot(np.log(end / centre), 1.96 * error) for end in (low, high))
    return {
        "low": np.where(error > 0, centre * np.exp(-below), low),
        "high": np.where(error > 0, np.minimum(centre * np.exp(above), 1), high),
    }
