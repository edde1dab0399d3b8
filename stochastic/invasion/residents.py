"""The states that a rare species meets, and where they settle if they have no noise."""

from __future__ import annotations

import functools
from collections.abc import Callable, Collection

import numpy as np

from ecosde.deterministic.cycles.attractors import Attractor, path_of, settle
from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model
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


def check_smooth(residents: Diffusion) -> None:
    """Their law and their course are found from a drift and a noise that do not jump."""
    for effect in residents.effects():
        name = residents.name(effect.state)
        raise UnsuitableError(f"the event {effect.event.name} changes {name}")
    if switch := residents.switch_on(residents.free, residents.free):
        raise UnsuitableError(f"the equations jump, at {switch}")


def course(residents: Diffusion) -> tuple[Callable[[Array], Array], float | None]:
    """x[state, time] on the attractor that the residents reach, and its period if it has one."""
    if not residents.free:
        return lambda t: np.zeros((len(residents.start), len(t))), None
    check_smooth(residents)
    attractor = _attractor(_Settling(residents))
    path = path_of(attractor)
    if path is None or attractor.mean is None or attractor.kind == "other":
        raise UnsuitableError(f"{residents.names(residents.free)} settle to no point or cycle")
    if not attractor.period:
        return lambda t: np.repeat(path.x[:, -1:], len(t), axis=1), None
    from scipy.interpolate import CubicSpline  # slow to load, and seldom needed

    times, first = np.unique(path.t, return_index=True)
    spline, period = CubicSpline(times, path.x[:, first], axis=1), attractor.period
    return lambda t: np.asarray(spline(times[0] + (t - times[0]) % period)), period


class _Settling:
    """Equal for models whose residents behave alike, as they do along most scans."""

    def __init__(self, residents: Diffusion) -> None:
        model, used = residents.model, residents.symbols(residents.free)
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
