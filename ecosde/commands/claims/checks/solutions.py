"""Checks on all solutions of an ODE: that they stay positive, and that they are bounded."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Mapping

import numpy as np
from scipy.optimize import minimize_scalar

from ecosde.deterministic.criteria.bounds import ultimate_bound
from ecosde.deterministic.cycles.outcome import path_of
from ecosde.deterministic.model import Model, scales_of
from ecosde.deterministic.solving.field import Field
from ecosde.deterministic.solving.flow import integrate
from ecosde.results.settings import fitting_end
from ..claim import INCONCLUSIVE, REFUTED, SUPPORTED, Finding
from .base import FAR, attractor, exact, from_afar
from .formulas import scattered, value, values

_SLACK = 1e-6
_ESCAPE = 1e12  # an unsettled sum that grows by this factor has no bound


@exact
def stays_positive(model: Model) -> Finding:
    """No drift points out of the orthant, and no solution ends in a finite time."""
    field, x = Field.of(model), scattered(model, 6, count=300)
    least = np.inf
    for index, state in enumerate(model.states):
        face = np.where(np.arange(len(x))[:, None] == index, 0.0, x)
        rates = field.rates(face)[index]
        if (rates < 0).any():
            first = int((rates < 0).argmax())
            reason = f"At {state} = 0 its drift is {rates[first]:.4g}, which points below zero."
            there = model.with_start(field.named(face[:, first]))
            return Finding(REFUTED, reason, {"drift_at_zero": float(rates[first])}, model=there)
        least = min(least, float(rates.min()))
    for start in (model, from_afar(model)):
        position = field.position(np.array(list(start.start.values())))
        path = integrate(field, position, fitting_end(model), tolerance=1e-6, budget=20_000)
        if path.ending in ("blow-up", "singular"):
            reason = f"Not every solution lasts: {path.failure}."
            return Finding(REFUTED, reason, {"ends_at": float(path.t[-1])}, model=start)
    return Finding(
        SUPPORTED,
        f"Where a density is zero its drift is never below {least + 0:.4g}, over twelve decades of "
        f"the others, and no solution tried ends before t = {fitting_end(model):g}.",
        {"least_drift_at_zero": least + 0.0, "boundary_points": x.size},
    )


@exact
def bounded(
    model: Model,
    weights: Mapping[str, str],
    stated: str | None = None,
    *,
    proved: Callable[[Model], tuple[float, float]] | None = None,
) -> Finding:
    """The sum of the densities with these weights ends below a bound.

    A paper's own bound is `stated` as a formula, or `proved` as its best gamma/rho and that rho.
    """
    numbers = tuple(value(model, weights.get(state, "1")) for state in model.states)
    bound, rho = proved(model) if proved else _best_bound(model, numbers)
    limit = value(model, stated) if stated else bound if proved and bound else math.inf
    evidence = {"best_bound": bound, "best_rho": rho} if bound is not None else {}
    evidence |= {} if stated is None else {"stated_bound": limit}

    peaks = []
    # With no inequality to rest on, the evidence is that ever larger starts end no higher.
    for start in [from_afar(model)] + [from_afar(model, FAR**2)] * (bound is None):
        found = attractor(start)
        path = path_of(found)
        if found.range is None or path is None:
            diverges = path is not None and path.ending in ("blow-up", "unbounded")
            reason = f"From a distant start, {found.note}."
            return Finding(REFUTED if diverges else INCONCLUSIVE, reason, evidence, model=start)
        sums = np.array(numbers) @ path.x
        peaks.append(float(sums.max()))
        evidence["peak"] = max(peaks)
        if found.kind == "other" and (bound is None or peaks[-1] > min(bound, limit)):
            escapes = sums[-1] > _ESCAPE * max(start.start.values())
            reason = f"From a distant start the sum does not settle, and reaches {peaks[-1]:.3g}."
            return Finding(REFUTED if escapes else INCONCLUSIVE, reason, evidence, model=start)
        if peaks[-1] > limit * (1 + _SLACK):
            reason = f"The sum keeps reaching {peaks[-1]:.4g}, above the bound of {limit:.4g}."
            return Finding(REFUTED, reason, evidence)
    if bound is None:
        level = peaks[1] <= peaks[0] * 1.001
        reason = (
            f"From starts {FAR:g} and {FAR**2:g} times as large, the sum of the densities ends up "
            f"peaking at {peaks[0]:.4g} and {peaks[1]:.4g}."
        )
        return Finding(SUPPORTED if level else INCONCLUSIVE, reason, evidence)
    if peaks[0] > bound * 1.001:  # the bound is itself numerical, so this refutes nothing
        reason = f"The sum reaches {peaks[0]:.4g}, above the computed bound of {bound:.4g}."
        return Finding(INCONCLUSIVE, reason, evidence)
    evidence["tightness"] = peaks[0] / bound if bound else 1.0
    reason = (
        f"The weighted sum ends below {bound:.4g} (rho = {rho:.7g}), and from a distant start "
        f"it ends up peaking at {peaks[0]:.4g}, {evidence['tightness']:.0%} of that."
    )
    if stated is not None:
        reason = f"{reason.removesuffix('.')}; the stated bound is {limit:.4g}."
    return Finding(SUPPORTED, reason, evidence)


def best_quotient(model: Model, gain: str, top: str) -> tuple[float, float]:
    """The least gamma/rho for rho strictly between 0 and `top`, and that rho.

    gamma is the peak of gain + rho x, where the formula `gain` is in the first state, x, alone.
    """
    x = np.zeros((len(model.states), 120_001))
    x[0] = scales_of(model).sizes[0] * np.geomspace(1e-6, 1e6, x.shape[1])
    gains, most = values(model, gain, x), value(model, top) * (1 - 1e-7)

    def quotient(rho: float) -> float:
        return float((gains / rho + x[0]).max())

    rho = min(most, minimize_scalar(quotient, bounds=(0, most), method="bounded").x, key=quotient)
    return quotient(rho), float(rho)


@functools.lru_cache(maxsize=256)
def _best_bound(model: Model, weights: tuple[float, ...]) -> tuple[float | None, float | None]:
    found = ultimate_bound(model, dict(zip(model.states, weights, strict=True)))
    return found.value, found.rho
