"""A model's drift and noise as numbers, with some states held at zero."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence

import numpy as np
import sympy
from numpy.typing import ArrayLike
from sympy.codegen.rewriting import expm1_opt, log1p_opt, optimize

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import (
    Array,
    Model,
    conservation_laws,
    equations_of,
    parameter_vector,
    scales_of,
    start_vector,
)
from ecosde.deterministic.model.equations import TIME, Equations
from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.numeric import Function, numpy_function
from ecosde.deterministic.model.scales import Scales
from ..ito import ito_drift
from .edges import LESS_RARE, RARE, Edge, Zero, log_rows
from .totals import onto_totals, rank

_PROBES = 64


class UnsuitableError(EcosdeError):
    """The model is sound, but this method cannot answer for it. Simulation may."""


class Diffusion:
    """The Itô system of the states in `free`, with the model's other states held at zero."""

    def __init__(
        self, model: Model, free: tuple[int, ...], scales: Scales, whole: Diffusion | None = None
    ) -> None:
        self.model, self.free, self.scales = model, free, scales
        self.equations = equations_of(model)
        self._whole = whole or self
        self._parameters: Array = whole._parameters if whole else parameter_vector(model)
        self._faces: dict[tuple[int, ...], Diffusion] = whole._faces if whole else {free: self}
        self._edges: dict[int, Edge] = {}

    @classmethod
    def of(cls, model: Model, scales: Scales | None = None) -> Diffusion:
        """A scan saves most of its time by giving every value the same `scales`."""
        return cls(model, tuple(range(len(model.states))), scales or scales_of(model))

    def only(self, *states: int) -> Diffusion:
        free = tuple(sorted(states))
        if free not in self._faces:
            self._faces[free] = Diffusion(self.model, free, self.scales, self._whole)
        return self._faces[free]

    def without(self, *states: int) -> Diffusion:
        return self.only(*(other for other in self.free if other not in states))

    def name(self, state: int) -> str:
        return self.model.states[state]

    def names(self, states: Collection[int]) -> str:
        *others, last = map(self.name, states)
        return f"{', '.join(others)} and {last}" if others else last

    @property
    def densities(self) -> list[int]:
        return [state for state in self.free if not self.equations.signed[state]]

    @functools.cached_property
    def laws(self) -> Array:
        """The whole model's conserved totals, [law, state], but for a lone state that is gone."""
        if self is not self._whole:
            laws = self._whole.laws
            return np.asarray(laws[laws[:, self.free].any(1) | (np.count_nonzero(laws, 1) > 1)])
        if self._directions == len(self.free):  # the usual case, and far quicker to see
            return np.zeros((0, len(self.free)))
        return conservation_laws(self.model)

    @functools.cached_property
    def dimension(self) -> int:
        """How many states are left once the totals have fixed the others."""
        return len(self.free) - rank((self.laws * self.scales.sizes)[:, self.free].T)

    @property
    def drifts_freely(self) -> bool:
        """Whether a sum of states stands still that the whole model would change."""
        return self._directions < self.dimension

    @functools.cached_property
    def start(self) -> Array:
        """The model's, with the totals shared among the free states. NaN if they cannot be."""
        start, signed = start_vector(self.model), np.array(self.equations.signed)
        return onto_totals(start, self._present, signed, self.laws, self.scales.sizes)

    @property
    def possible(self) -> bool:
        """Whether the totals let the other states all be zero."""
        return not np.isnan(self.start).any()

    def symbols(self, states: Collection[int]) -> set[Expr]:
        """What the equations of these states depend on, once all that is zero is gone."""
        zeros = (*~self._present, *(self._parameters == 0))
        return set().union(*(_symbols(self.equations, state, zeros) for state in states))

    @property
    def forced(self) -> bool:
        return TIME in self.symbols(self.free)

    @functools.cached_property
    def noisy(self) -> bool:
        return any((abs(self.probed[state][1:]) > 0).any() for state in self.free)

    def rows(self, state: int, x: Array, t: ArrayLike = 0.0) -> Array:
        """The drift of `state`, and then its noise from each process, at x[state, ...]."""
        return _row(self.equations, state)(t, x, self._parameters)

    def coefficients(
        self, state: int, values: Sequence[ArrayLike], log: bool
    ) -> tuple[Array, Array]:
        """The drift and noise of `state`, or of its logarithm, at `values` of the free states."""
        x = np.zeros((len(self.model.states), *np.broadcast_shapes(*map(np.shape, values))))
        for index, value in zip(self.free, values, strict=True):
            x[index] = value
        rows = log_rows(self.rows(state, x), x[state]) if log else self.rows(state, x)
        return rows[0], rows[1:]

    @functools.cached_property
    def probes(self) -> tuple[Array, Array]:
        """Scattered values x[state, probe], the first at the start, and a time for each."""
        sizes, start = self.scales.sizes[:, None], start_vector(self.model)[:, None]
        unit, signed = _scatter(len(sizes) + 1), np.array(self.equations.signed)[:, None]
        x = np.where(signed, start + sizes * (4 * unit[1:] - 2), sizes * 1e3 ** (2 * unit[1:] - 1))
        x[:, :1] = np.where(signed | (start > 0), start, sizes)
        times = self.scales.time * np.append(0, 10 ** (6 * unit[0, 1:] - 1))
        return x * self._present[:, None], times

    @functools.cached_property
    def probed(self) -> dict[int, Array]:
        """The rows of each free state at the probes."""
        return {state: self.rows(state, *self.probes) for state in self.free}

    def near_zero(self, states: Collection[int]) -> Array:
        """The probes with these states very rare and then less so: x[state, 2, probe]."""
        x = np.stack([self.probes[0]] * 2, axis=1)
        for state in states:
            x[state] = self.scales.sizes[state] * np.array([[RARE], [LESS_RARE]])
        return x

    def edge(self, state: int) -> Edge:
        """What happens to a density near zero."""
        if state not in self._edges:
            x = self.near_zero([state])
            self._edges[state] = Edge(self.rows(state, x, self.probes[1]), x[state])
        return self._edges[state]

    def zero(self, state: int) -> Zero:
        return Zero.SIGNED if self.equations.signed[state] else self.edge(state).kind

    @functools.cached_property
    def _present(self) -> Array:
        present = np.zeros(len(self.model.states), bool)
        present[list(self.free)] = True
        return present

    @functools.cached_property
    def _directions(self) -> int:
        """In how many independent directions drift and noise move the free states."""
        moves = [self.probed[state].ravel() / self.scales.sizes[state] for state in self.free]
        return rank(np.array(moves)) if moves else 0


@functools.lru_cache(maxsize=16)
def _scatter(count: int) -> Array:
    """Even steps from 0 to 1 in each row, in orders that have nothing to do with each other."""
    steps = np.tile(np.linspace(0, 1, _PROBES), (count, 1))
    return np.random.default_rng(0).permuted(steps, axis=1)


@functools.lru_cache(maxsize=256)
def _row(equations: Equations, state: int) -> Function:
    # Near zero, 1 - exp(-x) and log(1 + x) round to nothing, and the rate per head with them.
    parts = [
        optimize(part, [expm1_opt, log1p_opt]) if part.has(sympy.exp, sympy.log) else part
        for part in (ito_drift(equations)[state], *equations.noise[state])
    ]
    return numpy_function(equations, parts)


@functools.lru_cache(maxsize=4096)
def _symbols(equations: Equations, state: int, zeros: tuple[bool, ...]) -> frozenset[Expr]:
    symbols = (*equations.states, *equations.parameters)
    gone = {symbol: sympy.S.Zero for symbol, zero in zip(symbols, zeros, strict=True) if zero}
    found: set[Expr] = set()
    for part in (ito_drift(equations)[state], *equations.noise[state]):
        try:
            left = part.xreplace(gone)
        except (ValueError, TypeError):  # a min or max of what is undefined at zero
            left = part
        found |= (part if left.has(sympy.nan, sympy.zoo) else left).free_symbols
    return frozenset(found)
