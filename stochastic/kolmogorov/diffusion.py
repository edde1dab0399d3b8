"""A model's drift and noise as numbers, and what they do to a density at zero."""

from __future__ import annotations

import enum
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy.codegen.rewriting import expm1_opt, log1p_opt, optimize

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, equations_of, parameter_vector, start_vector
from ecosde.deterministic.model.equations import TIME, Equations
from ecosde.deterministic.model.numeric import Function, numpy_function
from ..ito import ito_drift

# Limits at zero are read off at RARE. No grid goes below FLOOR, so their product is still a float.
RARE = 1e-150
FLOOR = 1e-100
LESS_RARE = 1e-120
_NOTHING = 1e-30


class UnsuitableError(EcosdeError):
    """The model is sound, but this method cannot answer for it. Simulation may."""


class Zero(enum.Enum):
    """What happens to a state near zero."""

    SIGNED = enum.auto()  # nothing: it may be negative
    PROPORTIONAL = enum.auto()  # it has a finite growth rate per head, and never gets there
    REPELLING = enum.auto()  # immigration keeps it away
    REFLECTING = enum.auto()  # noise may take it there, and it leaves again
    ABSORBING = enum.auto()  # it gets there in finite time, and stays

    @property
    def logarithmic(self) -> bool:
        return self in (Zero.PROPORTIONAL, Zero.REPELLING)

    @property
    def lifted(self) -> bool:
        return self in (Zero.REPELLING, Zero.REFLECTING)


@dataclass(frozen=True)
class Diffusion:
    """The Itô system of the states in `free`, with the model's other states held at zero."""

    model: Model
    free: tuple[int, ...]

    @classmethod
    def of(cls, model: Model) -> Diffusion:
        return cls(model, tuple(range(len(model.states))))

    def only(self, *states: int) -> Diffusion:
        return Diffusion(self.model, states)

    def without(self, state: int) -> Diffusion:
        return self.only(*(other for other in self.free if other != state))

    def name(self, state: int) -> str:
        return self.model.states[state]

    def start(self, state: int) -> float:
        return float(start_vector(self.model)[state])

    @property
    def forced(self) -> bool:
        """Whether time is left in the equations once the parameters that are zero are gone."""
        return _forced(equations_of(self.model), tuple(parameter_vector(self.model) == 0))

    @property
    def noisy(self) -> bool:
        """Whether any free state has noise, at a few of its values."""
        probes = [(state, self.start(state) + gap) for state in self.free for gap in (0.013, 1.7)]
        return any(self._probe(state, value, log=False)[1].any() for state, value in probes)

    def coefficients(
        self, state: int, values: Sequence[ArrayLike], log: bool, t: ArrayLike = 0.0
    ) -> tuple[Array, Array]:
        """The drift of `state`, or of its logarithm, and its noise with a row for each process.

        `values` holds those of the free states.
        """
        x = np.zeros(
            (len(self.model.states), *np.broadcast_shapes(*map(np.shape, values), np.shape(t)))
        )
        for index, value in zip(self.free, values, strict=True):
            x[index] = value
        rows = _row(equations_of(self.model), state)(t, x, parameter_vector(self.model))
        if not log:
            return rows[0], rows[1:]
        with np.errstate(all="ignore"):
            rows /= x[state]
            return rows[0] - (rows[1:] ** 2).sum(0) / 2, rows[1:]

    def zero(self, state: int) -> Zero:
        if equations_of(self.model).signed[state]:
            return Zero.SIGNED
        growth, per_head = self._probe(state, RARE, log=True)
        growth_above, per_head_above = self._probe(state, LESS_RARE, log=True)
        if _diverges(per_head, per_head_above).any():
            drift, noise = self._probe(state, RARE, log=False)
            if (drift > _NOTHING).any() or (abs(noise) > _NOTHING).any():
                return Zero.REFLECTING
        unbounded = _diverges(growth, growth_above)
        if (unbounded & (growth < 0)).any():
            return Zero.ABSORBING
        return Zero.REPELLING if unbounded.any() else Zero.PROPORTIONAL

    def absent(self, state: int) -> bool:
        """Whether `state` starts at zero, and nothing ever lifts it."""
        if self.start(state) != 0 or equations_of(self.model).signed[state]:
            return False
        drift, noise = self._probe(state, RARE, log=False)
        return not ((drift > _NOTHING).any() or (abs(noise) > _NOTHING).any())

    def _probe(self, state: int, value: float, log: bool) -> tuple[Array, Array]:
        """The coefficients with `state` at `value`, at a few times and values of the others."""
        values: list[ArrayLike] = []
        for other in self.free:
            if other == state:
                values.append(np.full(3, value))
            elif equations_of(self.model).signed[other]:
                values.append(self.start(other) + np.array([0.0, -0.7, 0.7]))
            else:
                values.append((self.start(other) or 1.0) * np.array([1.0, 0.03, 30.0]))
        return self.coefficients(state, values, log, np.array([0.0, 0.73, 4.1]))


def _diverges(nearer: Array, farther: Array) -> Array:
    return np.asarray(np.isinf(nearer) | (abs(nearer) > 1.1 * abs(farther) + _NOTHING))


@functools.lru_cache(maxsize=256)
def _row(equations: Equations, state: int) -> Function:
    # Near zero, 1 - exp(-x) and log(1 + x) round to nothing, and the rate per head with them.
    parts = [
        optimize(part, [expm1_opt, log1p_opt]) if part.has(sympy.exp, sympy.log) else part
        for part in (ito_drift(equations)[state], *equations.noise[state])
    ]
    return numpy_function(equations, parts)


@functools.lru_cache(maxsize=256)
def _forced(equations: Equations, zeros: tuple[bool, ...]) -> bool:
    gone = {p: sympy.S.Zero for p, zero in zip(equations.parameters, zeros, strict=True) if zero}
    parts = (*equations.drift, *sum(equations.noise, ()))
    return any(part.xreplace(gone).has(TIME) for part in parts if part.has(TIME))
