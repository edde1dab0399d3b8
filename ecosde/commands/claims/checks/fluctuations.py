"""Checks on the long-run fluctuations under noise: their size, and their rhythm."""

from __future__ import annotations

import dataclasses
import functools
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import signal

from ecosde.commands.stationary.function import stationary
from ecosde.deterministic.errors import EcosdeError, EcosdeWarning
from ecosde.deterministic.model import Model
from ecosde.ensembles.estimators.rhythm import PEAK_RATIO, Rhythm, rhythm_of
from ecosde.results.settings import fitting_end
from ..claim import INCONCLUSIVE, NOT_APPLICABLE, REFUTED, SUPPORTED, Finding, Trial
from .base import statistical
from .sampling import ensemble, long_run
from .survival import fated, fates

_GRID = 96
_SLIGHT = 0.1  # a relative change in the CV
_RECORDED_PATHS, _RECORDS = 256, 2001


@statistical
def fluctuates_as(model: Model, trial: Trial, *, cycle: bool) -> Finding:
    """A test a state. Every species lasts, in a quasi-cycle or else in a noisy steady state.

    Only an extinction refutes it, since authors differ on what the two terms ask of a spectrum.
    """
    lasting = fated()(model, trial)
    if lasting.verdict != SUPPORTED:
        return lasting
    rhythms = _rhythms(model, trial, 0)
    ratios = np.array([each.peak_ratio.mean for each in rhythms.values()])
    errors = trial.z * np.array([each.peak_ratio.se for each in rhythms.values()])
    peaked, flat = (ratios - errors > PEAK_RATIO).any(), (ratios + errors < PEAK_RATIO).all()
    top = int(ratios.argmax())
    evidence = dict(lasting.evidence)
    for state, (ratio, se, _) in ((state, each.peak_ratio) for state, each in rhythms.items()):
        evidence |= {f"peak_ratio_{state}": ratio, f"peak_ratio_error_{state}": se}
    shape = f"a peak of {ratios[top]:.1f} ± {errors[top]:.1f} times the power at frequency zero"
    if peaked:
        evidence["period"] = rhythms[model.states[top]].period.mean
        shape += f", at period {evidence['period']:.2g}"
    agrees = peaked if cycle else flat
    reason = (
        f"Every species persists, {'and' if agrees else 'but'} the spectrum has "
        f"{'no peak' if flat and ratios[top] < 1.05 else shape}"
    )
    if (peaked or flat) and not agrees:
        reason += ", so the label fits only in a looser sense"
    return Finding(SUPPORTED if agrees else INCONCLUSIVE, f"{reason}.", evidence)


@statistical
def damps(model: Model, trial: Trial, name: str, states: Sequence[str]) -> Finding:
    """A test a state. The stationary CV of one of these is lower than with `name` at zero."""
    level = model.parameters[name]
    laws = {}
    for at in (0, level):
        case = model.with_params({name: at})
        if lost := _lost(case, states, f"{name} = {at:g}"):
            return lost
        laws[at] = _spreads(case, trial, int(not at)).loc[list(states)]
        if not (laws[at]["cv"] > 0).all():
            reason = f"At {name} = {at:g}, {laws[at]['cv'].fillna(0).idxmin()} has no finite CV."
            return Finding(NOT_APPLICABLE, reason)
    evidence: dict[str, float] = {}
    courses, signs = [], set()
    for state in states:
        before, after = (law.loc[state] for law in laws.values())
        ratio = after["cv"] / before["cv"]
        error = (
            trial.z * ratio * math.hypot(*(law["cv_error"] / law["cv"] for law in (before, after)))
        )
        signs.add(np.sign(ratio - 1) * (abs(ratio - 1) > error))
        of = f"_{state}" * (len(states) > 1)
        evidence |= {
            f"{key}{of} at {name}={at:g}": float(law.loc[state, key])
            for at, law in laws.items()
            for key in ("cv", "cv_error", "sd", "mean")
        }
        evidence |= {
            f"cv_ratio{of}": ratio,
            f"ratio_low{of}": ratio - error,
            f"ratio_high{of}": ratio + error,
        }
        courses.append(
            f"the CV of {state} goes from {before['cv']:.3g} to {after['cv']:.3g}, a "
            f"{'slight ' * bool(abs(ratio - 1) < _SLIGHT)}change of {ratio - 1:+.0%} (its sd from "
            f"{before['sd']:.3g} to {after['sd']:.3g})"
        )
    return Finding(
        SUPPORTED if -1 in signs else REFUTED if signs == {1} else INCONCLUSIVE,
        f"As {name} goes from 0 to {level:g}, {', and '.join(courses)}.",
        evidence,
        command="stationary --method kolmogorov",
    )


@statistical
def more_regular(model: Model, trial: Trial, name: str, state: str) -> Finding:
    """Three tests. The autocorrelation of `state` peaks higher than with `name` at zero."""
    level = model.parameters[name]
    peaks, errors = {}, {}
    for at in (0, level):
        case = model.with_params({name: at})
        if lost := _lost(case, model.states, f"{name} = {at:g}"):
            return lost
        peaks[at], errors[at] = _first_peak(_rhythms(case, trial, int(not at))[state])
    evidence = {
        f"{key} at {name}={at:g}": found[at]
        for key, found in (("peak", peaks), ("peak_error", errors))
        for at in peaks
    }
    if all(peaks[at] <= trial.z * errors[at] for at in peaks):
        reason = f"The autocorrelation of {state} shows no peak at {name} = 0 or {level:g}."
        return Finding(NOT_APPLICABLE, reason, evidence)
    gain = peaks[level] - peaks[0]
    decided = abs(gain) > trial.z * math.hypot(*errors.values())
    return Finding(
        INCONCLUSIVE if not decided else SUPPORTED if gain > 0 else REFUTED,
        f"As {name} goes from 0 to {level:g}, the first peak in the autocorrelation of {state} "
        f"goes from {peaks[0]:.2f} to {peaks[level]:.2f}.",
        evidence,
        command="stationary",
    )


def _lost(model: Model, states: Sequence[str], where: str) -> Finding | None:
    reasons = [fates(model)[state].reason for state in states if fates(model)[state].lost]
    return Finding(NOT_APPLICABLE, f"At {where}, {reasons[0]}.") if reasons else None


def _spreads(model: Model, trial: Trial, stream: int) -> Any:
    """The table of the stationary law, a row a state.

    The grid comes first: near a critical noise, paths take far longer to settle than they are run.
    """
    solved = _solved(model)
    return long_run(model, trial, stream) if solved is None else solved


@functools.lru_cache(maxsize=64)
def _solved(model: Model) -> Any:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", EcosdeWarning)  # its errors are read below
            law = stationary(model, method="kolmogorov", grid=_GRID).summary()
    except EcosdeError:
        return None
    return law.assign(cv_error=(law["sd_error"] + law["cv"] * law["mean_error"]) / law["mean"])


def _rhythms(model: Model, trial: Trial, stream: int) -> dict[str, Rhythm]:
    """Of each state, over the last three quarters of some long paths."""
    few = dataclasses.replace(trial, paths=min(trial.paths, _RECORDED_PATHS))
    t_end = 4 * fitting_end(model)
    run = ensemble(model, few, stream, t_end=t_end, records=_RECORDS, keep=few.paths)
    if run.failed:
        raise EcosdeError(f"{run.failed:,} paths overflow")
    kept = run.to_xarray()["kept"].transpose("state", "kept_time", ...)[:, _RECORDS // 4 :]
    gap = float(kept["kept_time"].diff("kept_time").mean())
    return {
        state: rhythm_of(values - values.mean(), gap)
        for state, values in zip(model.states, kept.to_numpy(), strict=True)
    }


def _first_peak(rhythm: Rhythm) -> tuple[float, float]:
    """The height of the autocorrelation's first crest, or zero if it has none, and its error."""
    heights, errors = rhythm.autocorrelation, rhythm.autocorrelation_error
    crests = signal.argrelmax(heights)[0]
    if not len(crests):
        return 0.0, 0.0
    return max(float(heights[crests[0]]), 0.0), float(errors[crests[0]])
