"""Checks on what noise does in the long run, and on what a parameter does about it."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ecosde.commands.threshold.function import threshold
from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model
from ecosde.ensembles.estimators.rhythm import PEAK_RATIO
from ecosde.results.settings import fitting_below, fitting_end
from ecosde.stochastic.invasion import fates
from ecosde.stochastic.kolmogorov.backward import passage_probability
from ecosde.stochastic.kolmogorov.diffusion import Diffusion
from ..claim import INCONCLUSIVE, NOT_APPLICABLE, REFUTED, SUPPORTED, Finding, Trial
from .base import exact, statistical
from .sampling import ensemble, long_run, share_interval

_GRID = 128
_APPRECIABLE = 0.1  # a smaller relative fall in the CV does not count as damping


@exact
def all_persist(model: Model) -> Finding:
    """By the sign of each species' invasion rate, from quadrature."""
    found = {model.states[i]: fate for i, fate in fates(Diffusion.of(model)).items()}
    evidence = {
        f"invasion_rate_{state}": fate.rate
        for state, fate in found.items()
        if math.isfinite(fate.rate)
    }
    for state, fate in found.items():
        if fate.lost:
            reason = f"{state} dies out: when rare, it grows at rate {fate.rate:.3g}."
            return Finding(REFUTED, reason, evidence, command="stationary --method kolmogorov")
    reason = "; ".join(fate.reason for fate in found.values()) + "."
    known = all(fate.outcome == "persists" for fate in found.values())
    return Finding(SUPPORTED if known else INCONCLUSIVE, reason, evidence)


@statistical
def fluctuates_as(model: Model, trial: Trial, *, cycle: bool) -> Finding:
    """A test a state. Every species lasts, in a quasi-cycle or else in a noisy steady state.

    Only an extinction refutes it, since authors differ on what the two terms ask of a spectrum.
    """
    lasting = all_persist()(model, trial)
    if lasting.verdict != SUPPORTED:
        return lasting
    law = long_run(model, trial)
    ratios, errors = law["peak_ratio"].to_numpy(), trial.z * law["peak_ratio_error"].to_numpy()
    peaked, flat = (ratios - errors > PEAK_RATIO).any(), (ratios + errors < PEAK_RATIO).all()
    top = int(np.nan_to_num(ratios).argmax())
    evidence = dict(lasting.evidence) | {
        f"peak_ratio_{s}": float(r) for s, r in law["peak_ratio"].items()
    }
    shape = f"a peak of {ratios[top]:.2g} times the power at frequency zero"
    if peaked:
        evidence["period"] = float(law["period"].iloc[top])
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
def lowers_risk(model: Model, trial: Trial, name: str, noise: Sequence[str]) -> Finding:
    """Two tests a state. Each species is less often quasi-extinct than with `name` at zero."""
    level, predator = model.parameters[name], model.states[-1]
    cases = {0.0: model.with_params({name: 0}), level: model}
    evidence: dict[str, float | None] = {}
    risks, bounds = {}, {}
    t_end, below = fitting_end(model), min(fitting_below(model).values())
    for stream, (at, case) in enumerate(cases.items()):
        run = ensemble(case, trial, stream, t_end=t_end, below=below)
        if run.failed:
            return Finding(INCONCLUSIVE, f"{run.failed:,} paths overflow at {name} = {at:g}.")
        for state, share in run.summary()["extinction"].items():
            risks[state, at] = f"{share:.3g}"
            low, high = bounds[state, at] = share_interval(round(share * run.paths), trial)
            label = f"{state} at {name}={at:g}"
            evidence |= {f"risk_{label}": share, f"low_{label}": low, f"high_{label}": high}
            if not share:
                solved = _small_risk(case, state, below, t_end)
                evidence[f"kolmogorov_{label}"] = solved
                risks[state, at] = f"{solved:.1e}" if solved else f"under {high:.2g}"
        evidence[f"critical_noise at {name}={at:g}"] = _critical_noise(case, predator, noise)

    falls = all(bounds[s, level][1] < bounds[s, 0.0][0] for s in model.states)
    rises = any(bounds[s, level][0] > bounds[s, 0.0][1] for s in model.states)
    changes = " and ".join(
        f"from {risks[s, 0.0]} to {risks[s, level]} for {s}" for s in reversed(model.states)
    )
    before, after = (evidence[f"critical_noise at {name}={at:g}"] for at in cases)
    critical = ""
    if before and after:
        critical = f", and the noise that kills {predator} goes from {before:.3g} to {after:.3g}"
    return Finding(
        SUPPORTED if falls else REFUTED if rises else INCONCLUSIVE,
        f"As {name} goes from 0 to {level:g}, the risk of falling below {below:g} by "
        f"t = {t_end:g} goes {changes}{critical}.",
        evidence,
        command=f"extinction --t-end {t_end:g} --below {below:g} --seed {run.seed}",
    )


@statistical
def damps(model: Model, trial: Trial, name: str, state: str) -> Finding:
    """One test. The stationary CV of `state` is appreciably lower than with `name` at zero."""
    level = model.parameters[name]
    laws = {
        at: long_run(model.with_params({name: at}), trial, int(not at)).loc[state]
        for at in (0, level)
    }
    for at, law in laws.items():
        if not law["cv"] > 0:
            verdict = NOT_APPLICABLE if law["outcome"] == "dies out" else INCONCLUSIVE
            return Finding(verdict, f"{state} has no stationary spread at {name} = {at:g}.")
    before, after = laws.values()
    ratio = after["cv"] / before["cv"]
    error = trial.z * ratio * math.hypot(*(law["cv_error"] / law["cv"] for law in laws.values()))
    evidence = {
        f"{key} at {name}={at:g}": float(law[key])
        for at, law in laws.items()
        for key in ("cv", "cv_error", "sd", "mean")
    } | {"cv_ratio": ratio, "ratio_low": ratio - error, "ratio_high": ratio + error}
    limit = 1 - _APPRECIABLE
    slight = ": too little to call damping" * bool(limit < ratio - error <= 1)
    doubts = "".join(f" Note that {law['caution']}." for law in laws.values() if law["caution"])
    return Finding(
        SUPPORTED if ratio + error < limit else REFUTED if ratio - error > 1 else INCONCLUSIVE,
        f"As {name} goes from 0 to {level:g}, the CV of {state} goes from {before['cv']:.2f} to "
        f"{after['cv']:.2f}, a change of {ratio - 1:+.0%} (its sd from {before['sd']:.2f} to "
        f"{after['sd']:.2f}){slight}.{doubts}",
        evidence,
        command="stationary --method kolmogorov",
    )


def _small_risk(model: Model, state: str, below: float, t_end: float) -> float | None:
    """A risk that no path showed, from the backward equation if that resolves it."""
    diffusion = Diffusion.of(model)
    if diffusion.forced or len(model.states) > 2:
        return None
    try:
        solved = passage_probability(diffusion, model.states.index(state), below, t_end, _GRID)[0]
    except EcosdeError:
        return None
    return float(solved.value) if solved.error < 0.2 * solved.value else None


def _critical_noise(model: Model, state: str, noise: Sequence[str]) -> float | None:
    top = 30 / math.sqrt(fitting_end(model))  # noise per head goes as the root of a rate
    try:
        found = threshold(
            model, species=state, vary={",".join(noise): (0, top)}, method="quadrature"
        )
    except EcosdeError:
        return None
    return found.critical
