"""Checks on the attractor at one set of values: its kind, and where it lies."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ecosde.deterministic.cycles.outcome import path_of
from ecosde.deterministic.model import Model
from ..claim import REFUTED, Finding
from .base import ABSENT, Which, attractor, exact, from_afar, holds, point, ranges
from .formulas import TIE, value, values
from .outcomes import lowest_density, rare_predator_growth

_SLACK = 1e-7
_KINDS = {"equilibrium": "a steady state", "cycle": "a cycle", "forced": "a stable forced orbit"}


@exact
def coexist(model: Model, *, expected: bool = True) -> Finding:
    """Every species lasts; or, if that is not `expected`, the predator dies out."""
    lows = lowest_density(from_afar(model))
    rate = rare_predator_growth(model)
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
def ends_on(model: Model, kind: str, *, together: bool = True) -> Finding:
    """The path from the start ends on this kind of attractor, with all the species `together`."""
    reached, found = ranges(model), attractor(model)
    spans = " and ".join(
        f"{state} from {low:.4g} to {high:.4g}" if low < high else f"{state} = {low:.4g}"
        for state, (low, high) in reached.items()
    )
    period = f" of period {found.period:.5g}" if found.period else ""
    return Finding(
        holds(found.kind == kind and (not together or all(lowest_density(model).values()))),
        f"The path ends on {_KINDS[found.kind]}{period}, with {spans}.",
        {f"lowest_{state}": low for state, (low, _) in reached.items()}
        | ({"period": found.period} if found.period else {}),
    )


@exact
def comes_to_rest(model: Model, at: Mapping[str, str]) -> Finding:
    """A path from afar comes to rest, with these states at these formulas."""
    distant = from_afar(model)
    reached, found = ranges(distant), attractor(distant)
    if found.period:
        reason = f"The path from afar keeps oscillating, with period {found.period:.5g}."
        return Finding(REFUTED, reason, {"period": found.period})
    rest = {state: low for state, (low, _) in reached.items()}
    there = all(
        np.isclose(rest[state], value(model, formula), rtol=TIE, atol=0)
        for state, formula in at.items()
    )
    return Finding(
        holds(there),
        f"The path from afar comes to rest at {point(rest)}.",
        rest,
    )


@exact
def ends_below(model: Model, formula: str, limit: str, at: Which | None = None) -> Finding:
    """A `formula` of the states ends no higher than `limit`, taken `at` an equilibrium if given."""
    places = [each.state for each in at(model)] if at else [model.start]
    if not places:
        return ABSENT
    reached, path = ranges(model), path_of(attractor(model))
    assert path is not None  # or it would have no ranges
    highest = reached[formula][1] if formula in reached else values(model, formula, path.x).max()
    most = max(value(model, limit, x) for x in places)
    return Finding(
        holds(highest <= most * (1 + _SLACK)),
        f"In the long run {formula} reaches {highest:.4g}, against a limit of {most:.4g}.",
        {f"highest_{formula}": float(highest), "limit": most},
    )
