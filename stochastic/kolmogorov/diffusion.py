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
from ecosde.deterministic.model.jumps import switches_in
from ecosde.deterministic.model.numeric import Function, numpy_function
from ecosde.deterministic.model.probe import probe
from ecosde.deterministic.model.scales import Scales
from ..ito import ito_drift
from .edges import LESS_RARE, RARE, Edge, Zero, log_rows
from .effects import Effect, effects_of
from .totals import onto_totals, rank

_PROBES = 64


class UnsuitableError(EcosdeError):
    """The model is sound, but this method cannot answer for it. Simulation may."""


class Diffusion:
    """The Itô system of the states in `free`, with the model's other states held at zero.

    A cull counts in the drift by what it takes from the logarithm. That gives the right growth in
    the long run, but not the right law. No other event is in the drift at all: see `effects`.
    """

    def __init__(
        self, model: Model, free: tuple[int, ...], scales: Scales, whole: Diffusion | None = None
    ) -> None:
        self.model, self.free, self.scales = model, free, scales
        self.equations = equations_of(model)
        self._whole = whole or self
        self._parameters: Array = whole._parameters if whole else parameter_vector(model)
        self._faces: dict[tuple[int, ...], Diffusion] = whole._faces if whole else {free: self}
        self._edges: dict[int, Edge] = {}
        self._effects: list[Effect] = whole._effects if whole else effects_of(model)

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
        return set().union(*(_symbols(part) for part in self._parts(states)))

    def switches(self, states: Collection[int]) -> list[Expr]:
        """The functions in their equations that jump, and the inputs. Probes can miss a branch."""
        return [each for part in self._parts(states) for each in _switches(part)]

    def switch_on(self, states: Collection[int], causes: Collection[int]) -> str | None:
        """The text of a function in the equations of `states` that jumps as `causes` change."""
        symbols = [self.equations.states[state] for state in causes]
        found = (each for each in self.switches(states) if each.has(*symbols))
        return next(map(self.equations.text, found), None)

    def effects(self, states: Collection[int] | None = None) -> list[Effect]:
        """What events do to these states; by default, to the free ones."""
        own = self.free if states is None else states
        return [effect for effect in self._effects if effect.state in own]

    def counts(self, states: Collection[int]) -> list[int]:
        """Those of the states that reactions change."""
        changed = {state for each in self.equations.reactions for state, _ in each.change}
        return [state for state in states if state in changed]

    def may_jolt(self, state: int) -> bool:
        """Whether an event or a switched term may lift this absent state from zero."""
        set_to = (self._left(effect.value) for effect in self.effects([state]))
        drift = self._left(ito_drift(self.equations)[state])
        return any(value != 0 for value in set_to) or bool(_switches(drift))

    @property
    def forced(self) -> bool:
        return TIME in self.symbols(self.free) or any(
            e.event.every is not None for e in self.effects()
        )

    @functools.cached_property
    def noisy(self) -> bool:
        return any((abs(self.probed[state][1:]) > 0).any() for state in self.free)

    def rows(self, state: int, x: Array, t: ArrayLike = 0.0) -> Array:
        """The drift of `state`, and then its noise from each process, at x[state, ...]."""
        rows = _row(self.equations, state)(t, x, self._parameters)
        for effect in self.effects([state]):
            if effect.log_share:
                frequency = probe(self.model, [effect.frequency], x, t)[0][0]
                rows[0] += effect.log_share * frequency * x[state]
        return rows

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

    def _parts(self, states: Collection[int]) -> list[Expr]:
        rows = ((ito_drift(self.equations)[i], *self.equations.noise[i]) for i in states)
        parts = (*rows, *(effect.parts for effect in self.effects(states)))
        return [self._left(part) for group in parts for part in group if part != 0]

    def _left(self, part: Expr) -> Expr:
        return _without_zeros(self.equations, part, self._zeros)

    @functools.cached_property
    def _zeros(self) -> tuple[bool, ...]:
        return (*(~self._present).tolist(), *(self._parameters == 0).tolist())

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


@functools.lru_cache(maxsize=16384)
def _without_zeros(equations: Equations, part: Expr, zeros: tuple[bool, ...]) -> Expr:
    symbols = (*equations.states, *equations.parameters)
    gone = {symbol: sympy.S.Zero for symbol, zero in zip(symbols, zeros, strict=True) if zero}
    try:
        left = part.xreplace(gone)
    except (ValueError, TypeError):  # a min or max of what is undefined at zero
        return part
    return part if left.has(sympy.nan, sympy.zoo) else left


@functools.lru_cache(maxsize=16384)
def _symbols(part: Expr) -> frozenset[Expr]:
    return frozenset(part.free_symbols)


@functools.lru_cache(maxsize=16384)
def _switches(part: Expr) -> tuple[Expr, ...]:
    return tuple(switches_in([part]))
