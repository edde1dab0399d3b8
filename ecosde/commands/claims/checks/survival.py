"""Checks on survival: lasting for ever, and not falling low, which need not go together."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence

from scipy.stats import fisher_exact

from ecosde.commands.threshold.function import threshold
from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model
from ecosde.results.settings import fitting_below, fitting_end
from ecosde.stochastic import invasion
from ecosde.stochastic.kolmogorov.backward import passage_probability
from ecosde.stochastic.kolmogorov.diffusion import Diffusion
from ..claim import INCONCLUSIVE, NOT_APPLICABLE, REFUTED, SUPPORTED, Check, Finding, Trial
from .base import exact, statistical
from .sampling import ensemble, share_interval

_GRID = 128


@exact
def fated(
    model: Model, *, lasting: Sequence[str] | None = None, lost: Sequence[str] = ()
) -> Finding:
    """By the sign of each invasion rate, these species last (all, by default) and those do not."""
    found = fates(model)
    evidence = {
        f"invasion_rate_{state}": fate.rate
        for state, fate in found.items()
        if math.isfinite(fate.rate)
    }
    judged = {state: found[state] for state in (*(found if lasting is None else lasting), *lost)}
    known = {s: fate for s, fate in judged.items() if fate.lost or fate.outcome == "persists"}
    for state, fate in known.items():
        if fate.lost != (state in lost):
            return Finding(
                REFUTED, f"{fate.reason}.", evidence, command="stationary --method kolmogorov"
            )
    reason = "; ".join(fate.reason for fate in judged.values()) + "."
    return Finding(SUPPORTED if known == judged else INCONCLUSIVE, reason, evidence)


def where_it_lasts(state: str, check: Check) -> Check:
    def guarded(model: Model, trial: Trial) -> Finding:
        fate = fates(model)[state]
        return Finding(NOT_APPLICABLE, f"{fate.reason}.") if fate.lost else check(model, trial)

    return guarded


@functools.lru_cache(maxsize=256)
def fates(model: Model) -> dict[str, invasion.Fate]:
    return {model.states[i]: fate for i, fate in invasion.fates(Diffusion.of(model)).items()}


def invasion_rate(model: Model) -> dict[str, float]:
    for fate in fates(model).values():
        if math.isnan(fate.rate):
            raise EcosdeError(fate.reason)
    return {state: fate.rate for state, fate in fates(model).items()}


@statistical
def lowers_risk(
    model: Model, trial: Trial, name: str, states: Sequence[str], noise: Sequence[str] = ()
) -> Finding:
    """A test a state. Each of these is less often quasi-extinct than with `name` at zero.

    Given the parameters of the `noise`, it adds two slow figures that decide nothing: the noise
    that kills the last state, and any risk that goes from likely to too small to sample.
    """
    level, predator = model.parameters[name], model.states[-1]
    cases = {0.0: model.with_params({name: 0}), level: model}
    t_end, below = fitting_end(model), min(fitting_below(model).values())
    evidence: dict[str, float | None] = {}
    falls: dict[str, list[int]] = {state: [] for state in states}
    shown: dict[str, list[str]] = {state: [] for state in states}
    for stream, (at, case) in enumerate(cases.items()):
        run = ensemble(case, trial, stream, t_end=t_end, below=below)
        if run.failed:
            return Finding(INCONCLUSIVE, f"{run.failed:,} paths overflow at {name} = {at:g}.")
        for state, share in run.summary()["extinction"][list(states)].items():
            falls[state].append(round(share * run.paths))
            low, high = share_interval(falls[state][-1], trial)
            label, text = f"{state} at {name}={at:g}", f"{share:.3g}"
            evidence |= {f"risk_{label}": share, f"low_{label}": low, f"high_{label}": high}
            if not share:
                wanted = noise and falls[state][0] > run.paths / 2
                solved = _small_risk(case, state, below, t_end) if wanted else None
                evidence[f"kolmogorov_{label}"] = solved
                text = f"{solved:.1e}" if solved else f"under {high:.2g}"
            shown[state].append(text)

    changes = " and ".join(f"from {' to '.join(shown[s])} for {s}" for s in reversed(states))
    if noise:
        critical = {
            f"critical_noise at {name}={at:g}": _critical_noise(
                case.with_params(dict.fromkeys(noise, 0)), predator, ",".join(noise)
            )
            for at, case in cases.items()
        }
        evidence |= critical
        if all(critical.values()):
            course = " to ".join(f"{each:.3g}" for each in critical.values())
            changes += f", and the noise that kills {predator} goes from {course}"
    return Finding(
        _verdict_on(falls, trial),
        f"As {name} goes from 0 to {level:g}, the risk of falling below {below:g} by "
        f"t = {t_end:g} goes {changes}.",
        evidence,
        command=f"extinction --t-end {t_end:g} --below {below:g} --seed {run.seed}",
    )


def _verdict_on(falls: Mapping[str, Sequence[int]], trial: Trial) -> str:
    """By Fisher's exact test on how many paths fall, before and after."""
    changes = [
        after - before
        for before, after in falls.values()
        if fisher_exact([[n, trial.paths - n] for n in (before, after)]).pvalue < trial.level
    ]
    if any(change > 0 for change in changes):
        return REFUTED
    return SUPPORTED if len(changes) == len(falls) else INCONCLUSIVE


@functools.lru_cache(maxsize=64)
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


@functools.lru_cache(maxsize=64)
def _critical_noise(model: Model, state: str, noise: str) -> float | None:
    top = 30 / math.sqrt(fitting_end(model))  # noise per head goes as the root of a rate
    try:
        return threshold(model, species=state, vary={noise: (0, top)}, method="quadrature").critical
    except EcosdeError:
        return None
