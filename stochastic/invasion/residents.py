"""The states that a rare species meets, and where they settle if they have no noise."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection
from typing import cast

import numpy as np

from ecosde.deterministic.cycles.attractors import settle
from ecosde.deterministic.cycles.outcome import Attractor, path_of
from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model
from ecosde.deterministic.model.functions import Input
from ecosde.deterministic.solving.field import Field
from ..kolmogorov.diffusion import Diffusion, UnsuitableError
from ..kolmogorov.edges import log_rows

_BUDGET = 20_000  # integrator steps, at each value of a scan


def declining(residents: Diffusion) -> list[int]:
    """The densities that fall wherever they are, as a predator does without its prey."""
    (x, t), found = residents.probes, []
    for state in residents.densities:
        if residents.switches([state]) or not all(e.is_cull for e in residents.effects([state])):
            continue
        if not (log_rows(residents.probed[state], x[state])[0] < 0).all():
            continue
        edge, rare = residents.edge(state), residents.near_zero(residents.densities)[:, 0]
        uncrowded = log_rows(residents.rows(state, rare, t), rare[state])[0]
        if not (edge.limits.any() or (edge.growth >= 0).any() or (uncrowded >= 0).any()):
            found.append(state)
    return found


def felt_by(residents: Diffusion, stages: Collection[int]) -> Diffusion:
    """Without the states that bear on the stages in no way, not even through a total."""
    symbols = residents.only(*residents.free, *stages).symbols(stages)
    felt: set[int] = set()
    while True:
        more = {i for i in residents.free if residents.equations.states[i] in symbols}
        more |= {i for i in residents.free if residents.laws[:, i].any()}
        if more <= felt:
            return residents.only(*felt)
        symbols |= residents.symbols(more - felt)
        felt |= more


def check_regular(residents: Diffusion) -> None:
    """To average over them, they may jump only at times that repeat, and then have no noise."""
    for effect in residents.effects():
        if effect.event.every is None or residents.noisy:
            name = residents.name(effect.state)
            raise UnsuitableError(f"the event {effect.event.name} changes {name}")
    if switch := residents.switch_on(residents.free, residents.free):
        raise UnsuitableError(f"the equations jump, at {switch}")


def course(residents: Diffusion) -> tuple[Callable[[Array], Array], float | None]:
    """x[state, time] on the attractor that the residents reach, and its period if it has one."""
    if not residents.free:
        return lambda t: np.zeros((len(residents.start), len(t))), None
    by_chance = any(effect.event.rate is not None for effect in residents.effects())
    if by_chance or any(isinstance(each, Input) for each in residents.switches(residents.free)):
        raise UnsuitableError(f"{residents.names(residents.free)} follow no path that lasts")
    attractor = _attractor(_Settling(residents))
    path = path_of(attractor)
    if path is None or attractor.mean is None or attractor.kind == "other":
        raise UnsuitableError(f"{residents.names(residents.free)} settle to no point or cycle")
    if not attractor.period:
        return lambda t: np.repeat(path.x[:, -1:], len(t), axis=1), None
    start, period = path.t[0], attractor.period
    spline = _spline(path.t, path.x, jumps=bool(path.regimes))
    return lambda t: np.asarray(spline(start + (t - start) % period)).T, period


def _spline(t: Array, x: Array, jumps: bool) -> Callable[[Array], Array]:
    """Of x[state, time], as [time, state]. It is cut at the jumps, where a time repeats."""
    from scipy.interpolate import CubicSpline, PPoly  # slow to load, and seldom needed

    pieces = []
    for own in np.split(np.arange(len(t)), 1 + np.flatnonzero(jumps & (np.diff(t) == 0))):
        times, first = np.unique(t[own], return_index=True)
        pieces += [CubicSpline(times, x[:, own[first]].T)] if len(times) > 1 else []
    knots = np.concatenate([*(piece.x[:-1] for piece in pieces), t[-1:]])
    return cast(Callable[[Array], Array], PPoly(np.hstack([piece.c for piece in pieces]), knots))


class _Settling:
    """Equal for models whose residents behave alike, as they do along most scans."""

    def __init__(self, residents: Diffusion) -> None:
        model, used = residents.model, residents.symbols(residents.free)
        for event in residents.equations.events:
            times = (each for each in (*event.at, event.every, event.first) if each is not None)
            used = used.union(*(each.free_symbols for each in times))
        values = zip(residents.equations.parameters, model.parameters.values(), strict=True)
        own = tuple((symbol, value) for symbol, value in values if symbol in used)
        self.model: Model = model.with_start(dict(zip(model.states, residents.start, strict=True)))
        self._key = residents.equations, residents.free, own, tuple(residents.start)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Settling) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)


@functools.lru_cache(maxsize=8)
def _attractor(settling: _Settling) -> Attractor:
    try:
        field = Field.of(settling.model)
        return settle(field, field.start, exponent=False, budget=_BUDGET)
    except EcosdeError as error:
        raise UnsuitableError(str(error)) from None
