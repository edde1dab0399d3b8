"""What a user must be told about a set of paths."""

from __future__ import annotations

import functools

import numpy as np
import sympy

from ecosde.deterministic.model import Array, equations_of, parameter_vector, start_vector
from ecosde.deterministic.model.equations import Equations, derivative
from ecosde.deterministic.model.forcing import model_forcing
from ecosde.deterministic.model.numeric import Function, numpy_function
from ecosde.stochastic.kernel.events import FLOOR
from ecosde.stochastic.plan import Plan

_MAX_STATES_FOR_RATES = 20


def failed_paths(outcomes: Array) -> Array:
    return np.asarray(np.isfinite(outcomes["failed_at"][:, 0]))


def cut_paths(outcomes: Array) -> Array:
    return np.asarray(outcomes["cut"].any(axis=1))


def stepping_cautions(plan: Plan, outcomes: Array) -> list[str]:
    """Failed paths, cuts at zero, too long a step, and densities too small to follow."""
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
            f"{rest}. If a smaller dt does not cure it, the model itself blows up, or leaves "
            "the domain of a term: for sqrt(1 - x), write sqrt(max(1 - x, 0))"
        )
    if cut := cut_paths(outcomes).sum():
        cautions.append(
            f"{cut:,} of {paths:,} paths stepped below zero and were cut at zero. Unless the "
            "model can reach zero, that is step error: use a smaller dt"
        )
    if (rate := _fastest_rate(plan, outcomes[np.flatnonzero(~failed)[:200]])) * plan.dt > 1:
        cautions.append(
            f"dt = {plan.dt:.3g} is long beside the model's fastest time scale, {1 / rate:.3g}, "
            "so the numbers may be far off: use a smaller dt"
        )
    if names := _lost_in_rescaling(plan, outcomes):
        cautions.append(
            f"the growth rates of {', '.join(names)} are wrong: one feeds another, and their ratio "
            f"is lost below {FLOOR:.0e}. Use a shorter t_end"
        )
    return cautions


def _fastest_rate(plan: Plan, outcomes: Array) -> float:
    """Of the forcing, of the drift at the start, and of the drift at a quarter of the ends."""
    forcing = model_forcing(plan.model)
    rates = [forcing.fastest if forcing else 0.0]
    if len(outcomes) and len(plan.model.states) <= _MAX_STATES_FOR_RATES:
        # A rare species soon leaves the stiffness of a term such as m/x or sqrt(x) behind.
        start, usual = start_vector(plan.model), np.abs(outcomes["time_mean"]).mean(axis=0)
        rare = (start >= 0) & (start < 1e-2) & (start < usual / 10)
        early = _eigenvalues(plan, 0.0, np.where(rare, np.minimum(usual / 10, 1), start)[None])
        late = _eigenvalues(plan, plan.t_end, outcomes["final"])
        decay = np.maximum(-late.real, np.abs(late.imag)).max(axis=1)
        rates += [np.abs(early).max(), np.quantile(decay, 0.75)]
    return float(max(rates))


def _eigenvalues(plan: Plan, t: float, x: Array) -> Array:
    """Of the drift's Jacobian at each row of `x`."""
    entries = _jacobian(equations_of(plan.model))(t, x.T, parameter_vector(plan.model))
    matrices = np.nan_to_num(entries.T.reshape(*x.shape, -1), posinf=0, neginf=0)
    # An absent species has no dynamics to resolve.
    return np.asarray(np.linalg.eigvals(matrices * (np.abs(x) > 1e-30)[:, :, None]))


def _lost_in_rescaling(plan: Plan, outcomes: Array) -> list[str]:
    """The kernel rescales each dying density on its own, which upsets those that it feeds."""
    final, dying = outcomes["final"], np.isfinite(outcomes["growth"])
    rescaled = dying & (final < FLOOR)
    if plan.engine != "numba" or not rescaled.any():
        return []
    equations, lost = equations_of(plan.model), set()
    values = parameter_vector(plan.model).tolist()
    for fed, (x, drift) in enumerate(zip(equations.states, equations.drift, strict=True)):
        inflow = equations.at(drift, values).xreplace({x: sympy.S.Zero})
        tiny = dying[:, fed] & (final[:, fed] < FLOOR**0.5)
        for source, symbol in enumerate(equations.states):
            if inflow.has(symbol) and (tiny & rescaled[:, source]).any():
                lost |= {fed, source}
    return [plan.model.states[index] for index in sorted(lost)]


@functools.lru_cache(maxsize=64)
def _jacobian(equations: Equations) -> Function:
    entries = [derivative(f, x) for f in equations.drift for x in equations.states]
    return numpy_function(equations, entries)
