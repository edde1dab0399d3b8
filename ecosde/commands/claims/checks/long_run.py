"""Checks on the attractor at one set of values: its kind, and where it lies."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ecosde.deterministic.cycles.attractors import path_of
from ecosde.deterministic.model import Model
from ..claim import REFUTED, SUPPORTED, Finding
from .base import attractor, exact, from_afar, holds, point, ranges
from .formulas import TIE, value, values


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
def is_periodic(model: Model) -> Finding:
    """The path from the start ends on a periodic orbit."""
    rest = {state: low for state, (low, _) in ranges(model).items()}
    period = attractor(model).period
    if not period:
        return Finding(REFUTED, f"The path comes to rest at {point(rest)}.", rest)
    return Finding(
        SUPPORTED, f"The path ends on an orbit of period {period:.5g}.", {"period": period}
    )


@exact
def ends_at_most(model: Model, formula: str, limit: str) -> Finding:
    """On the attractor, a `formula` of the states is no higher than the formula `limit`."""
    ranges(model)  # which raises unless the path settles
    path = path_of(attractor(model))
    assert path is not None
    highest, most = float(values(model, formula, path.x).max()), value(model, limit)
    return Finding(
        holds(highest <= most * (1 + TIE)),
        f"In the long run {formula} reaches {highest:.4g}, against a limit of {most:.4g}.",
        {"highest": highest, "limit": most},
    )
