"""Refuse a `when` that holds, or fails, only for an instant: no solver would see it change."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping

import numpy as np
import sympy

from ..errors import EcosdeError
from .enclosure import enclose
from .equations import Equations
from .expressions import Expr
from .functions import AtMost, Less
from .jumps import Jumps, is_of_time, switches_in
from .numeric import Array

_ROUNDINGS = np.arange(-4, 5)[:, None]  # a jump's time is known to a few floats
_MOST_CASES, _MOST_TIMES = 64, 20_000


class InstantError(EcosdeError):
    """A condition lasts no time."""


def check_instants(
    equations: Equations, values: Mapping[Expr, float], jumps: Jumps, near: float
) -> None:
    """Jumps less than `near` apart are one instant."""
    for event in equations.events:
        if event.when is None:
            continue
        found = [jumps.of(s) for s in switches_in([event.when]) if is_of_time(equations, s)]
        if not found:
            continue
        times, touches = (
            np.unique(each[each > near])[:_MOST_TIMES]
            for each in (np.concatenate(found), np.array(jumps.touches))
        )
        for case in _cases(equations, event.when):
            on_floats = _holds(case, values, times + _ROUNDINGS * np.spacing(times))
            between = enclose(case, values, touches - near / 1e3, touches)
            for t, during in ((times, on_floats), (touches, between)):
                before, after = (_holds(case, values, t + side * near) for side in (-1, 1))
                differs = np.any([each != before for each in during], axis=0)
                for k in np.flatnonzero((before == after) & differs)[:1]:
                    raise InstantError(
                        f"events.{event.name}.when {'fails' if before[k] else 'holds'} only for "
                        f"an instant at t = {t[k]:.6g}, which a run cannot see. For set times, "
                        "use `every` or `at`; or move its threshold, so that it lasts"
                    )


def _holds(condition: Expr, values: Mapping[Expr, float], t: Array) -> Array:
    return np.broadcast_to(enclose(condition, values, t, t)[0] != 0, t.shape)


def _cases(equations: Equations, condition: Expr) -> Iterator[Expr]:
    """The condition in time alone, for each outcome of its comparisons of states."""
    parts = list(dict.fromkeys(_comparisons(condition)))
    open_parts = [each for each in parts if each.has(*equations.states)]
    outcomes = itertools.product((sympy.S.One, sympy.S.Zero), repeat=len(open_parts))
    for outcome in itertools.islice(outcomes, _MOST_CASES):
        yield condition.xreplace(dict(zip(open_parts, outcome, strict=True)))


def _comparisons(condition: Expr) -> Iterator[Expr]:
    if isinstance(condition, Less | AtMost):
        yield condition
    else:
        for each in condition.args:
            yield from _comparisons(each)
