"""Checks on the paths of an SDE: that they stay positive, stay bounded, or converge."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ecosde.commands.simulate.result import Run
from ecosde.deterministic.model import Array, Model
from ecosde.ensembles.estimators.sample import mean_of
from ecosde.results.settings import fitting_end
from ecosde.stochastic.kolmogorov.diffusion import Diffusion
from ..claim import INCONCLUSIVE, REFUTED, SUPPORTED, Finding, Trial
from .base import ABSENT, FAR, exact, from_afar, holds, interior, point, statistical
from .formulas import TIE
from .sampling import ensemble, share_interval

_STEPS = (100, 1000, 10_000)
_FEW = 0.05  # a share of paths
_TIMES = (0.75, 1.5)  # in the model's horizons
_LEVEL = math.log(1.25)  # moments this close, as a log ratio, have levelled off
_TAIL = 0.1
_NEAR = 1e-4  # a relative distance from an equilibrium


@statistical
def never_reach_zero(model: Model, trial: Trial) -> Finding:
    """One test. It uses Euler's scheme: one that is positive by construction is no evidence."""
    diffusion = Diffusion.of(model)
    reachable = [diffusion.name(i) for i in diffusion.free if not diffusion.zero(i).logarithmic]
    t_end = fitting_end(model) / 10
    steps = [t_end / count for count in _STEPS]
    runs = [ensemble(model, trial, scheme="euler", t_end=t_end, dt=dt) for dt in steps]
    lost = [int(_ever_lost(run).sum()) for run in runs]
    low, high = share_interval(lost[-1], trial)
    shares = [count / trial.paths for count in lost]
    evidence = {f"share_lost at dt={dt:g}": share for dt, share in zip(steps, shares, strict=True)}
    evidence |= {"share_low": low, "share_high": high, "boundaries_reachable": len(reachable)}
    course = (
        f"the share of Euler paths that cross zero or overflow goes "
        f"{', '.join(f'{share:.1%}' for share in shares)} as dt shrinks from {steps[0]:g} to "
        f"{steps[-1]:g}"
    )
    boundary = f"{' and '.join(reachable)} can" if reachable else "No density can"
    verdict = INCONCLUSIVE
    if not reachable and high < _FEW:
        verdict = SUPPORTED
    elif low > shares[-2] / 2 and (reachable or runs[-1].failed == lost[-1]):
        verdict = REFUTED
    reason = f"{boundary} reach zero, by the drift and noise near it, and {course}."
    command = f"simulate --scheme euler --t-end {t_end:g} --dt {steps[-1]:g} --seed {runs[-1].seed}"
    return Finding(verdict, reason, evidence, command=command)


@statistical
def bounded_in_probability(model: Model, trial: Trial) -> Finding:
    """Five tests. The mean root of the norm forgets start and time, and bounds the tail."""
    starts = {"low": from_afar(model, 1 / FAR), "high": from_afar(model)}
    early, late = (share * fitting_end(model) for share in _TIMES)
    roots = {}
    dt = None  # chosen for the first run; the plunge from a high start is soon forgotten
    evidence: dict[str, float] = {}
    for stream, (start, t_end) in enumerate(itertools.product(starts, (early, late))):
        run = ensemble(starts[start], trial, stream, t_end=t_end, dt=dt)
        dt = run.settings["dt"] if dt is None else dt
        command = f"simulate --t-end {t_end:g} --dt {dt!r} --seed {run.seed}"
        if run.failed:
            verdict = REFUTED if share_interval(run.failed, trial)[0] > _TAIL else INCONCLUSIVE
            reason = f"{run.failed:,} of {run.paths:,} paths overflow by t = {t_end:g}."
            return Finding(verdict, reason, {"failed": run.failed}, command=command)
        roots[start, t_end] = np.sqrt(np.hypot.reduce(_finals(run), axis=1))
        moment, name = mean_of(roots[start, t_end]), f"from {start} at t={t_end:g}"
        evidence |= {f"moment {name}": moment.mean, f"se {name}": moment.se}
    means = {key: float(each.mean()) for key, each in roots.items()}

    def gap(one: tuple[str, float], other: tuple[str, float]) -> tuple[float, float]:
        """The log ratio of two moments, and the half-width of its interval."""
        a, b = mean_of(roots[one]), mean_of(roots[other])
        if not (a.mean and b.mean):
            return 0.0, math.inf
        return math.log(a.mean / b.mean), trial.z * math.hypot(a.se / a.mean, b.se / b.mean)

    growths = [gap((start, late), (start, early)) for start in starts]
    if all(ratio - error > _LEVEL for ratio, error in growths):
        reason = (
            f"The mean root of the norm keeps growing, even from a high start: "
            f"{means['high', early]:.3g} at t = {early:g} and {means['high', late]:.3g} at t = "
            f"{late:g}."
        )
        return Finding(REFUTED, reason, evidence, command=command)
    # Chebyshev's radius comes from one run and is tried on another, or it could not fail.
    radius = (means["low", late] / _TAIL) ** 2
    beyond = int((roots["high", late] ** 2 > radius).sum())
    evidence |= {"chebyshev_radius": radius, "share_beyond": beyond / trial.paths}
    gaps = [*growths, gap(("high", late), ("low", late))]
    level = all(abs(ratio) + error < _LEVEL for ratio, error in gaps)
    if level and share_interval(beyond, trial)[1] < _TAIL:
        reason = (
            f"From starts {FAR**2:,.0f}-fold apart, the mean root of the norm levels off at "
            f"{means['low', late]:.3g} and {means['high', late]:.3g}, and "
            f"{beyond / trial.paths:.1%} of "
            f"paths lie beyond the radius where Chebyshev's bound allows {_TAIL:.0%}."
        )
        return Finding(SUPPORTED, reason, evidence)
    listed = ", ".join(f"{each:.3g}" for each in means.values())
    reason = f"The mean roots of the norm ({listed}) are not shown either to agree or to grow."
    return Finding(INCONCLUSIVE, reason, evidence)


@statistical
def converge(model: Model, trial: Trial) -> Finding:
    """One test. Paths end at the interior equilibrium, which needs the noise to vanish there."""
    if not interior(model):
        return ABSENT
    target, noise = interior(model)[0].state, _noise_at_equilibrium(model)
    x = np.array(list(target.values()))
    t_end = 4 * fitting_end(model)
    run = ensemble(model, trial, t_end=t_end)
    finals = _finals(run)
    away = int((~(np.abs(finals / x - 1).max(axis=1) < _NEAR)).sum())
    low, high = share_interval(away, trial)
    spread = dict(zip(model.states, (mean_of(column).sd for column in finals.T), strict=True))
    verdict = INCONCLUSIVE
    if noise > TIE and low > 0.5:
        verdict = REFUTED
    elif noise <= TIE and high < _FEW:
        verdict = SUPPORTED
    state = model.states[0]
    return Finding(
        verdict,
        f"The noise {'does not vanish' if noise > TIE else 'vanishes'} at the equilibrium "
        f"{point(target)}: at t = {t_end:g}, {away / run.paths:.0%} of paths are away from it, and "
        f"the sd of {state} is {spread[state]:.2g}.",
        {
            "noise_per_head": noise,
            "share_away": away / run.paths,
            "share_low": low,
            "share_high": high,
        }
        | {f"sd_{name}": sd for name, sd in spread.items()},
        command=f"simulate --t-end {t_end:g} --paths {run.paths} --seed {run.seed}",
    )


@exact
def noise_remains(model: Model) -> Finding:
    """The noise does not vanish at the interior equilibrium, so no path can come to rest there."""
    if not interior(model):
        return ABSENT
    noise = _noise_at_equilibrium(model)
    reason = f"The noise per head at the equilibrium is {noise:.3g}."
    return Finding(holds(noise > TIE), reason, {"noise_per_head": noise})


def _noise_at_equilibrium(model: Model) -> float:
    x, diffusion = list(interior(model)[0].state.values()), Diffusion.of(model)
    rows = [diffusion.coefficients(i, x, log=True)[1] for i in diffusion.free]
    return float(np.linalg.norm(rows))


def _finals(run: Run) -> Array:
    """[path, state]"""
    return np.asarray(run.per_path()["final"].to_numpy().reshape(run.paths, -1))


def _ever_lost(run: Run) -> Array:
    table = run.per_path()
    lost = table["cut"].to_numpy() | np.isfinite(table["failed_at"].to_numpy())
    return np.asarray(lost.reshape(run.paths, -1).any(axis=1))
