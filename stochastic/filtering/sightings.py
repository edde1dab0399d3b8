"""A model's observations as the filter sees them, and where each lets it steer the noise."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import sympy

from ecosde.deterministic.model.equations import TIME, Equations, Observed, derivative, terms_of
from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.functions import Input
from ..ito import along_noise, covariance, demographic_states, ito_drift
from ..kernel.program import Program

EXACT_COLUMN = "exact"


@dataclass(frozen=True)
class Aim:
    """A function of the states that a column measures, with about normal error."""

    column: int
    value: Expr
    drift: Expr  # Itô's
    noise: tuple[Expr, ...]
    target: Expr  # these two hold the row's symbols
    variance: Expr

    def is_steady(self, equations: Equations) -> bool:
        """Whether it is a Brownian motion with drift, whose every step is exactly normal."""
        return not any(part.has(TIME, *equations.states) for part in (self.drift, *self.noise))


@dataclass(frozen=True, eq=False)
class Sightings:
    program: Program
    observed: tuple[Observed, ...]  # as the model has them

    @functools.cached_property
    def seen(self) -> tuple[Expr, ...]:
        """The time and the inputs, whose values at a visit come in its rows."""
        inputs = {i for each in self.observed for a in each.arguments for i in a.atoms(Input)}
        return (TIME, *sorted(inputs, key=str))

    @functools.cached_property
    def symbols(self) -> tuple[Expr, ...]:
        """Of a row's cells."""
        return tuple(sympy.symbols(f"cell:{2 * len(self.observed) + len(self.seen)}", real=True))

    @functools.cached_property
    def laws(self) -> tuple[tuple[str, tuple[Expr, ...]], ...]:
        cells = dict(zip(self.seen, self.symbols[len(self.observed) :], strict=False))
        return tuple(
            (each.family, tuple(a.xreplace(cells) for a in each.arguments))
            for each in self.observed
        )

    @functools.cached_property
    def exact(self) -> dict[int, int]:
        """The state of each exact column."""
        states, laws = self.program.equations.states, enumerate(self.laws)
        return {c: states.index(given[0]) for c, (family, given) in laws if family == EXACT_COLUMN}

    @functools.cached_property
    def aims(self) -> tuple[Aim, ...]:
        found = (self._aim(column) for column in range(len(self.observed)))
        return tuple(aim for aim in found if aim and any(g != 0 for g in aim.noise))

    @property
    def has_surprises(self) -> bool:
        """Whether a path may jump at a time that steering cannot foresee."""
        return bool(self.program.reactions or self.program.hazards or self.program.conditions)

    @functools.cached_property
    def identity(self) -> str:
        return f"{sympy.srepr(self.laws)} {len(self.symbols)} {self.program.identity}"

    def _aim(self, column: int) -> Aim | None:
        equations, y = self.program.equations, self.symbols[column]
        if column in self.exact:
            state = self.exact[column]
            x, shape = equations.states[state], _shape(equations, state)
            return _aim_at(equations, column, shape(x), shape(y), sympy.S.Zero)
        family, arguments = self.laws[column]
        if not (moments := _moments(family, y, *arguments)):
            return None
        centre, target, variance = moments
        variance /= self.symbols[column - len(self.observed)]
        plain = _aim_at(equations, column, centre, target, variance)
        if not any(g.has(*equations.states) for g in plain.noise):
            return plain
        logged = _aim_at(
            equations, column, sympy.log(centre), sympy.log(target), variance / target**2
        )
        steadier = not any(g.has(*equations.states) for g in logged.noise)
        return logged if steadier or family == "lognormal" else plain


def _shape(equations: Equations, state: int) -> Expr:
    """The scale on which a state's noise is most nearly constant."""
    x = equations.states[state]
    if (
        equations.signed[state]
        or covariance(equations, state, state).xreplace({x: sympy.S.Zero}) != 0
    ):
        return sympy.Id
    return sympy.sqrt if state in demographic_states(equations) else sympy.log


def _moments(family: str, y: Expr, *arguments: Expr) -> tuple[Expr, Expr, Expr] | None:
    """What a count measures, the value that it suggests, and its variance there."""
    first, last, count = arguments[0], arguments[-1], y + sympy.S.Half
    return {
        "normal": (first, y, last**2),
        "lognormal": (sympy.exp(first), y, (y * last) ** 2),
        "gamma": (first / last, y, y**2 / first),
        "beta": (first / (first + last), y, y * (1 - y) / (first + last)),
        "poisson": (first, count, count),
        "negbinomial": (first, count, count + count**2 / last),
        "binomial": (first * last, count, count * (1 - last) + 1),
    }.get(family)


def _aim_at(equations: Equations, column: int, value: Expr, target: Expr, variance: Expr) -> Aim:
    states, processes = equations.states, range(len(equations.processes))
    slopes = [derivative(value, x) for x in states]
    drift = sympy.Add(*(s * f for s, f in zip(slopes, ito_drift(equations), strict=True)))
    for i, slope in enumerate(slopes):
        for j, x in enumerate(states):
            if (bend := derivative(slope, x)) != 0:
                drift += bend * covariance(equations, i, j) / 2
    noise = (along_noise(equations, j, value) for j in processes)
    drift, *noises = (sympy.Add(*terms_of(each)) for each in (drift, *noise))
    return Aim(column, value, drift, tuple(noises), target, variance)
