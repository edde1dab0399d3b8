"""What a user must be told about a set of paths."""

from __future__ import annotations

import functools

import numpy as np

from deterministic.equations import Equations, derivative
from deterministic.model import parameter_vector
from deterministic.numeric import Array, Function, numpy_function
from stochastic.plan import Plan

_MAX_STATES_FOR_RATES = 20


def failed_paths(outcomes: Array) -> Array:
    return np.asarray(np.isfinite(outcomes["failed_at"][:, 0]))


def cut_paths(outcomes: Array) -> Array:
    return np.asarray(outcomes["cut"].any(axis=1))


def stepping_cautions(plan: Plan, outcomes: Array) -> list[str]:
    """Failed paths, cuts at zero, and a step that is too long for the model."""
    cautions = []
    paths, failed = len(outcomes), failed_paths(outcomes)
    if failed.any():
        times = outcomes["failed_at"][failed, 0]
        when = f"near t = {np.median(times):.3g}"
        if times.min() < times.max():
            when += f", the first at t = {times.min():.3g}"
        rest = "There is no final state" if failed.all() else "Means leave them out, and are biased"
        cautions.append(
            f"{failed.sum():,} of {paths:,} paths failed: a blow-up or an undefined value {when}. "
            f"{rest}. If a smaller dt does not cure it, the model itself blows up"
        )
    if cut := cut_paths(outcomes).sum():
        cautions.append(
            f"{cut:,} of {paths:,} paths stepped below zero and were cut at zero. Unless the "
            "model can reach zero, that is step error: use a smaller dt"
        )
    if (rate := _fastest_rate(plan, outcomes["final"][~failed][:200])) * plan.dt > 1:
        cautions.append(
            f"dt = {plan.dt:.3g} is long beside the model's fastest time scale, {1 / rate:.3g}, "
            "so the numbers may be far off: use a smaller dt"
        )
    return cautions


def _fastest_rate(plan: Plan, final: Array) -> float:
    """The drift's largest decay rate or frequency, at the upper quartile of these states."""
    states = len(plan.model.states)
    if not len(final) or states > _MAX_STATES_FOR_RATES:
        return 0.0
    entries = _jacobian(plan.model._equations)(plan.t_end, final.T, parameter_vector(plan.model))
    matrices = np.nan_to_num(entries.T.reshape(-1, states, states), posinf=0, neginf=0)
    # An absent species has no dynamics to resolve.
    rates = np.linalg.eigvals(matrices * (np.abs(final) > 1e-30)[:, :, None])
    return float(np.quantile(np.maximum(-rates.real, np.abs(rates.imag)).max(axis=1), 0.75))


@functools.lru_cache(maxsize=64)
def _jacobian(equations: Equations) -> Function:
    entries = [derivative(f, x) for f in equations.drift for x in equations.states]
    return numpy_function(equations, entries)
