"""An ODE that jumps, rewritten as smooth ones between which a path switches.

Each function that jumps has an edge, where its level passes zero or a whole number. A symbol, the
mode, stands for the side that the path is on: the sign of the level, or its floor. While the modes
stay the same the drift is smooth, also a little beyond an edge, so the crossing can be located.
"""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import sympy

from ..model.equations import TIME, Equations, derivative, magnitude
from ..model.expressions import Expr
from ..model.functions import Condition, Floor, Input, Remainder, Sign
from ..model.jumps import is_of_time, level_of, switches_in
from ..model.numeric import numpy_function
from .code import Code, scalar_function
from .resets import Reset

Reading: TypeAlias = Callable[[float, list[float], list[float]], list[float]]


class Edge(NamedTuple):
    level: Expr  # in the modes of the switches inside it
    is_floor: bool
    mode: Expr
    other: Expr  # the mode across the edge in a slide, or a small step across it at a wall


class Hold(NamedTuple):
    """A path kept on an edge, and on any that coincide with it.

    At a wall an event puts it back. Otherwise the drift pushes from both sides, and it slides with
    the mixture of the two that stays on the edge, which is Filippov's solution.
    """

    edges: tuple[int, ...]
    wall: int | None = None  # the event


class Switching:
    """Its values are the parameters, the modes, the others, the modes of time, and the inputs'."""

    def __init__(self, equations: Equations) -> None:
        self._states = equations.states
        self._frozen: dict[Expr, Expr] = {}
        self._edges: dict[tuple[Expr, bool], Edge] = {}
        self.edges: list[Edge] = []  # those that depend on a state
        self.inputs: list[Expr] = []
        clocks: dict[Expr, Expr] = {}
        pieces: list[Expr] = []
        felt = set(switches_in(equations.parts))
        for switch in switches_in(equations.parts + equations.columns):
            if isinstance(switch, Input):
                since, value, slope = piece = self._symbols(f"u{len(self.inputs)}", 3)
                self._frozen[switch] = value + slope * (TIME - since)
                self.inputs.append(switch)
                pieces += piece
            elif is_of_time(equations, switch):
                edge, sign = self._edge(switch)
                clocks[edge.mode] = (Floor if edge.is_floor else Sign)(sign * level_of(switch))
            # The floor of a large count, if it is only reported, is not worth a halt for each unit.
            elif switch.has(*self._states) and (switch in felt or not _is_floor(switch)):
                edge = self._edge(switch)[0]
                self.edges += [edge] * (edge not in self.edges)
        self.clocks = numpy_function(equations, list(clocks.values()))
        modes = [edge.mode for edge in self.edges] + [edge.other for edge in self.edges]
        self._equations = dataclasses.replace(
            equations,
            parameters=(*equations.parameters, *modes, *clocks, *pieces),
            drift=tuple(f.xreplace(self._frozen) for f in equations.drift),
            outputs=tuple((name, e.xreplace(self._frozen)) for name, e in equations.outputs),
            events=(),
        )
        timed = {key: value for key, value in self._frozen.items() if is_of_time(equations, key)}
        self.resets = [
            Reset(self._equations, event.name, [(i, e.xreplace(timed)) for i, e in event.sets])
            for event in equations.events
        ]
        whens = {k: e.when for k, e in enumerate(equations.events) if e.when is not None}
        self.whens = list(whens)
        self.conditions = self._reading([when.xreplace(self._frozen) for when in whens.values()])
        levels = [edge.level for edge in self.edges]
        self.levels = self._reading([*levels, *map(magnitude, levels)])
        self._gradients = [[derivative(g, x) for x in (*self._states, TIME)] for g in levels]
        self.gradients = self._reading([entry for row in self._gradients for entry in row])
        self.holding = functools.cache(self._holding)

    def _symbols(self, stem: str, count: int) -> list[Expr]:
        return [sympy.Symbol(f"{stem}_{k}", real=True) for k in range(count)]

    def _edge(self, switch: Expr) -> tuple[Edge, int]:
        """Freeze it. x < K and x > K share an edge, whose level has the opposite sign for one."""
        level, is_floor = level_of(switch).xreplace(self._frozen), _is_floor(switch)
        sign = -1 if not is_floor and level.could_extract_minus_sign() else 1
        fresh = Edge(sign * level, is_floor, *self._symbols(f"m{len(self._edges)}", 2))
        edge = self._edges.setdefault((fresh.level, is_floor), fresh)
        if isinstance(switch, Remainder):
            whole, part = (each.xreplace(self._frozen) for each in switch.args)
            self._frozen[switch] = whole - part * edge.mode
        else:
            side = sign * edge.mode
            self._frozen[switch] = switch.func(0, side) if isinstance(switch, Condition) else side
        return edge, sign

    def _reading(self, expressions: Sequence[Expr]) -> Reading:
        quick = scalar_function(self._equations, expressions)
        careful = functools.cache(lambda: numpy_function(self._equations, expressions))

        def read(t: float, x: list[float], values: list[float]) -> list[float]:
            try:
                return list(map(float, quick(t, x, values)))
            except (ArithmeticError, TypeError, ValueError):
                return list(careful()(t, x, values).tolist())

        return read

    def _holding(self, holds: tuple[Hold, ...]) -> tuple[Code, Reading]:
        """The ODE under these holds, and what to watch in it.

        That is each level, its size and its rate of change, and then the pull of each hold. A pull
        must stay above 0, and in a slide, where it is the other side's share, below 1.
        """
        drift = self._equations.drift
        columns = [*drift, *(output for _, output in self._equations.outputs)]
        pulls: list[Expr] = []
        if holds:
            changes = [self._change(hold, columns) for hold in holds]
            rows = [self._gradients[hold.edges[0]] for hold in holds]
            matrix = sympy.Matrix([[_dot(row[:-1], each) for each in changes] for row in rows])
            pulls = list(matrix.LUsolve(sympy.Matrix([-_dot(row, [*drift, 1]) for row in rows])))
            columns = [
                own + _dot(pulls, each) for own, *each in zip(columns, *changes, strict=True)
            ]
            for row in rows:
                moved = [index for index, entry in enumerate(row) if entry != 0]
                if len(moved) == 1:  # free of rounding, which would lift a species held at zero
                    columns[moved[0]] = sympy.S.Zero
        drift, names = tuple(columns[: len(drift)]), dict(self._equations.outputs)
        outputs = tuple(zip(names, columns[len(drift) :], strict=True))
        levels = [edge.level for edge in self.edges]
        paces = [_dot(row, [*drift, 1]) for row in self._gradients]
        watch = self._reading([*levels, *map(magnitude, levels), *paces, *pulls])
        return Code(dataclasses.replace(self._equations, drift=drift, outputs=outputs)), watch

    def _change(self, hold: Hold, columns: list[Expr]) -> list[Expr]:
        """What the hold adds to each rate and each output, for a pull of 1."""
        if hold.wall is None:
            across = {self.edges[k].mode: self.edges[k].other for k in hold.edges}
            return [each.xreplace(across) - each for each in columns]
        # The event's slope is taken a little across the edge, since min(x, K) has a kink on it.
        step = [self.edges[hold.edges[0]].other * g for g in self._gradients[hold.edges[0]][:-1]]
        across = {x: x + dx for x, dx in zip(self._states, step, strict=True)}
        change = [sympy.S.Zero] * len(columns)
        for index, value in self.resets[hold.wall].sets:
            slopes = [derivative(value, x).xreplace(across) for x in self._states]
            change[index] = _dot(slopes, step) - step[index]
        return change


@functools.lru_cache(maxsize=256)
def switching_of(equations: Equations) -> Switching | None:
    """None if nothing jumps."""
    varying = (TIME, *equations.states)
    jumps = any(each.has(*varying) for each in switches_in(equations.parts + equations.columns))
    return Switching(equations) if jumps or equations.events else None


def _is_floor(switch: Expr) -> bool:
    return isinstance(switch, Floor | Remainder)


def _dot(left: Sequence[Expr], right: Sequence[Expr]) -> Expr:
    return sympy.Add(*(a * b for a, b in zip(left, right, strict=False)))
