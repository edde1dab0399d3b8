"""Checks on where the ODE ends up, and on how that moves with a parameter."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from ecosde.deterministic.criteria.invasion import invasion_condition
from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, ranges_of
from ..claim import INCONCLUSIVE, NOT_APPLICABLE, REFUTED, SUPPORTED, Finding
from .base import ABSENT, Which, attractor, exact, from_afar, holds, interior, point, ranges
from .formulas import value

Measure = Callable[[Model], Mapping[str, float]]

RISES, FALLS = 1, -1
_NO_CHANGE = 1e-7
_KINDS = {"equilibrium": "a steady state", "cycle": "a cycle", "forced": "a stable forced orbit"}
_BRINK = 1e-9  # how far short of its limit a parameter is tried, as a share of the limit


@exact
def coexist(model: Model, *, expected: bool = True) -> Finding:
    """Every species lasts; or, if that is not `expected`, the predator dies out."""
    lows = lowest_density(from_afar(model))
    rate = _invasion(model)
    lost = [state for state, (_, high) in ranges(from_afar(model)).items() if not high]
    outcome = (
        f"{' and '.join(lost)} dies out" if lost else f"densities stay at or above {point(lows)}"
    )
    growth = "" if rate is None else f"A rare predator grows at rate {rate:.4g}, and "
    return Finding(
        holds(not lost if expected else model.states[-1] in lost),
        f"{growth}in the long run {outcome}." if growth else f"In the long run {outcome}.",
        {f"lowest_{state}": low for state, low in lows.items()}
        | ({} if rate is None else {"invasion_rate": rate}),
    )


@exact
def ends_on(model: Model, kind: str) -> Finding:
    """The path from the start ends, with every species, on an attractor of this kind."""
    reached, found = ranges(model), attractor(model)
    spans = " and ".join(
        f"{state} from {low:.4g} to {high:.4g}" if low < high else f"{state} = {low:.4g}"
        for state, (low, high) in reached.items()
    )
    period = f" of period {found.period:.5g}" if found.period else ""
    return Finding(
        holds(found.kind == kind and all(low for low, _ in reached.values())),
        f"The path ends on {_KINDS[found.kind]}{period}, with {spans}.",
        {f"lowest_{state}": low for state, (low, _) in reached.items()}
        | ({"period": found.period} if found.period else {}),
    )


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
def ends_below(model: Model, state: str, limit: str, at: Which | None = None) -> Finding:
    """`state` ends up no higher than the formula `limit`, taken `at` an equilibrium if given."""
    places = [each.state for each in at(model)] if at else [model.start]
    if not places:
        return ABSENT
    highest, most = ranges(model)[state][1], max(value(model, limit, x) for x in places)
    return Finding(
        holds(highest <= most * (1 + _NO_CHANGE)),
        f"In the long run {state} reaches {highest:.4g}, against a limit of {most:.4g}.",
        {f"highest_{state}": highest, "limit": most},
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
    moves = all(
        # A species that is absent at two steps running says nothing either way.
        (directions[state] * np.diff(row) > _NO_CHANGE * np.abs(row).max())[
            (row[1:] != 0) | (row[:-1] != 0)
        ].all()
        for state, row in table.items()
    )
    return Finding(
        holds(moves),
        _course(name, steps, measure, table),
        _evidence(name, steps, measure, table),
        command=f"analyze --show response --vary {name}={min(steps):g}:{max(steps):g} --points 6",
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
    rate = _invasion(model)
    if rate is None:
        raise EcosdeError("the predator has no invasion rate")
    return {model.states[-1]: rate}


@functools.lru_cache(maxsize=256)
def _invasion(model: Model) -> float | None:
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
