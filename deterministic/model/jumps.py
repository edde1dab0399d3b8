"""When expressions of time alone jump."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import sympy

from ..errors import EcosdeError
from .enclosure import enclose
from .equations import TIME, Equations
from .expressions import Expr
from .functions import AtMost, Floor, IfElse, Input, Less, Remainder, Sign, Stepwise
from .numeric import Array

MAX_STOPS = 2_000_000
_MOST_DOUBTFUL = 500_000  # stretches in which a window may hide


def switches_in(expressions: Iterable[Expr]) -> list[Expr]:
    """The functions in them that jump, inner ones first."""
    found: dict[Expr, None] = {}
    seen: set[Expr] = set()

    def visit(part: Expr) -> None:
        if part not in seen:
            seen.add(part)
            for each in part.args:
                visit(each)
            if isinstance(part, Floor | Remainder | Sign | Less | AtMost | Input):
                found[part] = None

    for expression in expressions:
        visit(expression)
    return list(found)


def is_of_time(equations: Equations, expression: Expr) -> bool:
    symbols = expression.free_symbols
    return TIME in symbols and symbols.isdisjoint(equations.states)


def level_of(switch: Expr) -> Expr:
    """What makes it jump, by passing zero or, for a floor or a remainder, a whole number."""
    if isinstance(switch, Less | AtMost):
        return switch.args[1] - switch.args[0]
    return switch.args[0] / switch.args[1] if isinstance(switch, Remainder) else switch.args[0]


def too_many_stops(cause: str, since: float, until: float) -> EcosdeError:
    return EcosdeError(
        f"{cause} more than {MAX_STOPS:,} times from t = {since:.6g} to {until:.6g}, and a step "
        "must end on each. Shorten the run, or write a smooth rate in its place"
    )


class Jumps:
    """Finds the times between `since` and `until` at which a switch of time jumps."""

    def __init__(
        self, equations: Equations, values: Mapping[Expr, float], since: float, until: float
    ) -> None:
        self._equations, self._values, self._ends = equations, values, (since, until)
        self._known: dict[Expr, Array] = {}
        self.touches: list[float] = []  # where a level may meet its threshold and turn back

    def of(self, switch: Expr) -> Array:
        """Without the jumps of the switches inside it. An input's are its knots."""
        if switch not in self._known:
            if isinstance(switch, Input):
                times = switch.series.pieces[0]
            else:
                inner = [self.of(each) for each in switches_in(switch.args) if each.has(TIME)]
                edges = np.unique(np.concatenate([self._ends, *inner]))
                find = self._solved if _degree(level_of(switch)) < 2 else self._bisected
                with np.errstate(all="ignore"):
                    times = find(switch, edges[:-1], edges[1:])
            self._known[switch] = times[(times >= self._ends[0]) & (times <= self._ends[1])]
        return self._known[switch]

    def _level(self, switch: Expr, t: Array) -> Array:
        return np.broadcast_to(enclose(level_of(switch), self._values, t, t)[0], t.shape)

    def _check(self, switch: Expr, count: float) -> None:
        if count > MAX_STOPS:
            since, until = self._ends
            raise too_many_stops(f"{self._equations.text(switch)} jumps", max(since, 0.0), until)

    def _solved(self, switch: Expr, since: Array, until: Array) -> Array:
        """Where the level is a straight line in each stretch."""
        quarter = (until - since) / 4
        early, late = self._level(switch, since + quarter), self._level(switch, until - quarter)
        rise = (late - early) / 2
        low, high = np.sort([early - rise, late + rise], axis=0)
        if isinstance(switch, Floor | Remainder):
            first, counts = np.ceil(low), np.floor(high) - np.ceil(low) + 1
        else:
            first, counts = np.zeros_like(low), (low <= 0) & (high >= 0)
        counts = np.where(np.isfinite(rise) & (rise != 0), counts, 0)
        self._check(switch, counts.sum())
        piece = np.repeat(np.arange(len(counts)), counts.astype(int))
        passed = first[piece] + np.arange(len(piece)) - piece.searchsorted(piece)
        pace = (quarter / rise)[piece]
        times = (since + quarter)[piece] + (passed - early[piece]) * pace
        # One step of Newton's takes out the rounding of a long line.
        missed = (passed - self._level(switch, times)) * pace
        return np.asarray(np.where(np.abs(missed) < 1e-14 * self._ends[1], times + missed, times))

    def _bisected(self, switch: Expr, since: Array, until: Array) -> Array:
        """Halve each stretch until its bounds show that it has no jump, so no window is missed."""
        step, found, level = _step_of(switch), [np.zeros(0)], level_of(switch)
        while len(since):
            before, after = (step(self._level(switch, t)) for t in (since, until))
            differs = np.abs(after - before) > 0
            self._check(switch, differs.sum())
            low, high = map(step, enclose(level, self._values, since, until))
            doubtful = (high > low) & ~differs
            middle = (since + until) / 2
            narrow = until - since <= np.spacing(np.maximum(np.abs(middle), 1e-3 * self._ends[1]))
            found.append(until[differs & narrow])
            self.touches += until[doubtful & narrow].tolist()
            # Bounds that never close belong to a level that lies on the threshold, as sin² + cos².
            hopeless = doubtful.sum() > _MOST_DOUBTFUL + 4 * differs.sum()
            halved = (differs | (doubtful & ~hopeless)) & ~narrow
            since = np.concatenate([since[halved], middle[halved]])
            until = np.concatenate([middle[halved], until[halved]])
        return np.concatenate(found)


def _step_of(switch: Expr) -> Callable[[Array], Array]:
    if isinstance(switch, Less | AtMost):
        return functools.partial(switch._imp_, 0.0)
    return np.sign if isinstance(switch, Sign) else np.floor


def _degree(expression: Expr) -> int:
    """In time, between jumps and knots: 0 if constant, 1 if straight, and more if curved."""
    if not expression.has(TIME) or isinstance(expression, Stepwise):
        return 0
    if isinstance(expression, Input):
        return int(expression.series.interpolation == "linear")
    degrees = [_degree(each) for each in expression.args]
    if expression == TIME or expression.is_Mul:
        return sum(degrees) if degrees else 1
    if isinstance(expression, sympy.Add | IfElse):
        return max(degrees)
    if isinstance(expression, Remainder) and not degrees[1]:
        return degrees[0]
    return 2 * any(degrees)
