"""Measures of where the ODE ends up, and checks on how they move with a parameter."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ecosde.deterministic.criteria.invasion import invasion_condition
from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, ranges_of
from ..claim import INCONCLUSIVE, NOT_APPLICABLE, REFUTED, SUPPORTED, Finding
from .base import attractor, exact, from_afar, holds, interior, ranges

Measure = Callable[[Model], Mapping[str, float]]

RISES, FALLS = 1, -1
_NO_CHANGE = 1e-7
_BRINK = 1e-9  # how far short of its limit a parameter is tried, as a share of the limit


@exact
def starves(model: Model, name: str, steps: Sequence[float]) -> Finding:
    """The predator dies out at one of these values of the parameter, or just short of its limit.

    Only a parameter with an upper limit can refute this: otherwise a larger value may yet do it.
    """
    predator, allowed = model.states[-1], ranges_of(model).get(name)
    brink = [allowed.high - _BRINK * abs(allowed.high)] if allowed and allowed.high < np.inf else []
    for step in (*steps, *brink):
        highest = ranges(from_afar(model.with_params({name: step})))[predator][1]
        if not highest:
            reason = f"At {name} = {step:.10g}, {predator} dies out."
            return Finding(SUPPORTED, reason, {name: step})
    return Finding(
        REFUTED if brink else INCONCLUSIVE,
        f"Even at {name} = {step:.10g}, {predator} keeps reaching {highest:.4g}.",
        {name: step, f"highest_{predator}": highest},
    )


@exact
def trend(
    model: Model,
    name: str,
    steps: Sequence[float],
    measure: Measure,
    direction: int | Mapping[str, int] = RISES,
) -> Finding:
    """At each step of the parameter, the measure moves this way: for all states, or by name."""
    found = [measure(model.with_params({name: step})) for step in steps]
    directions = dict.fromkeys(found[0], direction) if isinstance(direction, int) else direction
    table = {state: np.array([each[state] for each in found]) for state in directions}
    if not all(row.any() for row in table.values()):
        return Finding(NOT_APPLICABLE, f"The {_label(measure)} is zero at every {name} tried.")
    least = np.inf
    for state, row in table.items():
        # A species that is absent at two steps running says nothing either way.
        moves = np.diff(row)[(row[1:] != 0) | (row[:-1] != 0)]
        least = (directions[state] * moves / np.abs(row).max()).min(initial=least)
    return Finding(
        INCONCLUSIVE if 0 < least <= _NO_CHANGE else holds(least > 0),
        _course(name, steps, measure, table),
        _evidence(name, steps, measure, table),
        command=f"analyze --show response --vary {name}={min(steps):g}:{max(steps):g} --points 6",
    )


@exact
def lifts(model: Model, name: str, measure: Measure) -> Finding:
    """Beside `name` at zero, the measure is higher for some species and lower for none."""
    level, label = model.parameters[name], measure.__name__
    before, after = measure(model.with_params({name: 0})), measure(model)
    moved = [s for s in after if not np.isclose(after[s], before[s], rtol=_NO_CHANGE, atol=0)]
    falls = any(after[state] < before[state] for state in moved)
    changes = " and ".join(f"from {before[s]:.4g} to {after[s]:.4g} for {s}" for s in after)
    return Finding(
        REFUTED if falls else SUPPORTED if moved else NOT_APPLICABLE,
        f"As {name} goes from 0 to {level:g}, the {_label(measure)} goes "
        f"{changes.replace(' inf ', ' infinity ')}.",
        {
            f"{label}_{state} at {name}={at:g}": each
            for at, found in ((0, before), (level, after))
            for state, each in found.items()
            if np.isfinite(each)
        },
        command=f"bifurcate --vary {name}=0:{level:g}",
    )


@exact
def stabilises(model: Model, name: str, steps: Sequence[float]) -> Finding:
    """A cycle at the first step shrinks at each later one, and is gone at the last."""
    found = [swing(model.with_params({name: step})) for step in steps]
    table = {state: np.array([each[state] for each in found]) for state in model.states}
    if not any(any(each.values()) for each in found):
        return Finding(NOT_APPLICABLE, f"There is no cycle at any {name} tried.")
    return Finding(
        holds(all((np.diff(row) <= 0).all() and not row[-1] for row in table.values())),
        _course(name, steps, swing, table),
        _evidence(name, steps, swing, table),
        command=f"bifurcate --vary {name}={steps[0]:g}:{steps[-1]:g}",
    )


@exact
def never_destabilises(model: Model, name: str, steps: Sequence[float]) -> Finding:
    """No step of the parameter turns a steady state of all the species into a cycle.

    This is the least that "it stabilises" can mean in general: a cycle need not vanish in range.
    """
    cases = [model.with_params({name: step}) for step in steps]
    table = {state: np.array([swing(each)[state] for each in cases]) for state in model.states}
    cycling = np.any(list(table.values()), axis=0)
    if not cycling.any():
        return Finding(NOT_APPLICABLE, f"There is no cycle at any {name} tried.")
    steady = ~cycling & [all(lowest_density(each).values()) for each in cases]
    # Against the mean, since a cycle may widen only because the densities rise.
    first, last = (
        max(swing(each)[state] / (mean or 1) for state, mean in mean_density(each).items())
        for each in (cases[0], cases[-1])
    )
    upset = (cycling & np.logical_or.accumulate(steady)).any()
    return Finding(
        REFUTED if upset else SUPPORTED if last < first or not last else INCONCLUSIVE,
        _course(name, steps, swing, table),
        _evidence(name, steps, swing, table),
        command=f"bifurcate --vary {name}={steps[0]:g}:{steps[-1]:g}",
    )


def lowest_density(model: Model) -> dict[str, float]:
    return {state: low for state, (low, _) in ranges(model).items()}


def highest_density(model: Model) -> dict[str, float]:
    return {state: high for state, (_, high) in ranges(model).items()}


def mean_density(model: Model) -> dict[str, float]:
    return {state: (attractor(model).mean or {})[state] for state in ranges(model)}


def equilibrium_density(model: Model) -> dict[str, float]:
    """The one coexistence equilibrium, stable or not."""
    found = interior(model)
    if len(found) != 1:
        raise EcosdeError(f"there are {len(found)} coexistence equilibria, not one")
    return dict(found[0].state)


def highest_equilibrium(model: Model) -> dict[str, float]:
    """The coexistence equilibrium with the most prey, stable or not, under the mean forcing."""
    states = [each.state for each in interior(model)] or [dict.fromkeys(model.states, 0.0)]
    return dict(max(states, key=lambda state: state[model.states[0]]))


def swing(model: Model) -> dict[str, float]:
    return {state: high - low for state, (low, high) in ranges(model).items()}


def invasion_rate(model: Model) -> dict[str, float]:
    rate = rare_predator_growth(model)
    if rate is None:
        raise EcosdeError("the predator has no invasion rate")
    return {model.states[-1]: rate}


@functools.lru_cache(maxsize=256)
def rare_predator_growth(model: Model) -> float | None:
    return invasion_condition(model, model.states[-1]).rate


def _label(measure: Measure) -> str:
    return measure.__name__.replace("_", " ")


def _course(name: str, steps: Sequence[float], measure: Measure, table: Mapping[str, Array]) -> str:
    def listed(row: Sequence[float] | Array) -> str:
        return ", ".join(f"{each:.4g}" for each in row)

    courses = " and ".join(f"{listed(row)} for {state}" for state, row in table.items())
    return f"At {name} = {listed(steps)}, the {_label(measure)} is {courses}."


def _evidence(
    name: str, steps: Sequence[float], measure: Measure, table: Mapping[str, Array]
) -> dict[str, float]:
    return {
        f"{measure.__name__}_{state} at {name}={step:g}": float(each)
        for state, row in table.items()
        for step, each in zip(steps, row, strict=True)
    }
