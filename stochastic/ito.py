"""A model as an Itô system."""

from __future__ import annotations

import dataclasses
import functools

import sympy

from ecosde.deterministic.model.equations import Equations, derivative
from ecosde.deterministic.model.expressions import Expr


def along_noise(equations: Equations, process: int, expression: Expr) -> Expr:
    """L_j f = sum_k g_kj df/dx_k: how `expression` changes along one Wiener process."""
    return sympy.Add(
        *(
            # Term by term, sqrt(x) times the derivative of sqrt(x) cancels, and is defined at 0.
            row[process] * term
            for state, row in zip(equations.states, equations.noise, strict=True)
            if row[process] != 0
            for term in sympy.Add.make_args(derivative(expression, state))
        )
    )


@functools.lru_cache(maxsize=64)
def ito_drift(equations: Equations) -> tuple[Expr, ...]:
    """The drift, plus 1/2 sum_j L_j g_ij where the model is written in Stratonovich's sense."""
    if not equations.stratonovich:
        return equations.drift
    own = range(equations.own_processes)  # a reaction's noise is Itô's in any case
    return tuple(
        drift + sympy.Add(*(along_noise(equations, j, row[j]) / 2 for j in own))
        for drift, row in zip(equations.drift, equations.noise, strict=True)
    )


def covariance(equations: Equations, i: int, j: int) -> Expr:
    """(g g^T)_ij: the covariance of the noise on two states, per unit time."""
    return sympy.Add(*(a * b for a, b in zip(equations.noise[i], equations.noise[j], strict=True)))


def variance_of(equations: Equations, expression: Expr) -> Expr:
    """What the noise gives any function of the states, per unit time."""
    processes = range(len(equations.processes))
    return sympy.Add(*(along_noise(equations, j, expression) ** 2 for j in processes))


@functools.lru_cache(maxsize=1024)
def proportional_rates(equations: Equations, state: int) -> tuple[Expr, ...] | None:
    """The c_j, if the noise on this state is x sum_j c_j dW_j and no state appears in them."""
    symbol = equations.states[state]
    rates = []
    for entry in equations.noise[state]:
        rate = entry / symbol
        if rate.has(symbol):
            rate = sympy.factor_terms(entry) / symbol  # a*x + b*x
        rates.append(rate)
    return None if any(rate.has(*equations.states) for rate in rates) else tuple(rates)


def radicals(equations: Equations, expression: Expr) -> list[Expr]:
    """The roots of the states in it, such as sqrt(b*x)."""
    powers = (power for power in expression.atoms(sympy.Pow) if power.base.has(*equations.states))
    return [power for power in powers if not (power.exp.is_integer or power.exp.is_negative)]


@functools.lru_cache(maxsize=64)
def demographic_states(equations: Equations) -> tuple[int, ...]:
    """The densities whose noise holds a root of the states, as that of births and deaths does."""
    rows = ((i, equations.noise[i]) for i in equations.densities)
    return tuple(i for i, row in rows if any(radicals(equations, g) for g in row))


def count_states(equations: Equations) -> tuple[int, ...]:
    """Those that are whole numbers in the jump process: reactions change them, and no flow."""
    changed = {i for reaction in equations.reactions for i, _ in reaction.change}
    return tuple(sorted(changed - set(flowing_states(equations))))


def flowing_states(equations: Equations) -> tuple[int, ...]:
    """Those with a drift or noise of their own."""
    own = zip(equations.own_drift, equations.noise, strict=True)
    rows = ((drift, *noise[: equations.own_processes]) for drift, noise in own)
    return tuple(i for i, row in enumerate(rows) if any(part != 0 for part in row))


@functools.lru_cache(maxsize=64)
def without_reactions(equations: Equations) -> Equations:
    """What goes on between jumps. A count is marked as signed, so that no scheme rounds it."""
    own, flowing = equations.own_processes, flowing_states(equations)
    return dataclasses.replace(
        equations,
        signed=tuple(signed or i not in flowing for i, signed in enumerate(equations.signed)),
        drift=equations.own_drift,
        noise=tuple(row[:own] for row in equations.noise),
        processes=equations.processes[:own],
        reactions=(),
    )
