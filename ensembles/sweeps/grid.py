"""The points of a sweep: every combination of the values on its axes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from ecosde.deterministic.errors import EcosdeError, brief, count, number
from ecosde.deterministic.model import Array, Model, equations_of, resolve
from ecosde.deterministic.model.constants import constant
from ecosde.deterministic.model.spans import check_distinct, tied_names, vary_entries

Varied: TypeAlias = str | Sequence[str] | Mapping[str, str | Iterable[float]]

MAX_POINTS = 100_000
MAX_AXES = 16
_FORMS = "NAME=LOW:HIGH:COUNT, NAME=LOW:HIGH:COUNT:log or NAME=A,B,C"


@dataclass(frozen=True)
class Axis:
    names: tuple[str, ...]  # parameters or states, tied together
    values: tuple[float, ...]
    log: bool = False

    @property
    def label(self) -> str:
        return ",".join(self.names)

    @property
    def doses(self) -> Array:
        """The values on the scale that fits and trends use."""
        return np.log10(self.values) if self.log else np.array(self.values)

    def applied(self, model: Model, value: float) -> Model:
        starts = {name: value for name in self.names if name in model.states}
        parameters = {name: value for name in self.names if name not in starts}
        return model.with_params(parameters).with_start(starts)

    def position(self, value: object) -> int:
        wanted = number(self.label, value)
        nearest = int(np.abs(np.subtract(self.values, wanted)).argmin())
        if not math.isclose(self.values[nearest], wanted, rel_tol=1e-5):
            raise EcosdeError(
                f"{self.label} = {wanted:g} is not on the grid; "
                f"the nearest value is {self.values[nearest]:g}"
            )
        return nearest

    def is_noise(self, model: Model) -> bool:
        """Whether it changes the model's noise and nothing else."""
        equations = equations_of(model)
        symbols = [p for p in equations.parameters if equations.names[p] in self.names]
        in_noise = any(g.has(*symbols) for row in equations.noise for g in row)
        return in_noise and not any(f.has(*symbols) for f in equations.drift)


@dataclass(frozen=True)
class Grid:
    """Points are numbered with the last axis changing fastest."""

    axes: tuple[Axis, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def names(self) -> list[str]:
        return [name for axis in self.axes for name in axis.names]

    def at(self, index: int) -> list[tuple[Axis, float]]:
        positions = np.unravel_index(index, self.shape)
        return [(axis, axis.values[k]) for axis, k in zip(self.axes, positions, strict=True)]

    def model_at(self, model: Model, index: int) -> Model:
        for axis, value in self.at(index):
            model = axis.applied(model, value)
        return model

    def text_at(self, index: int) -> str:
        return ", ".join(f"{axis.label} = {value:g}" for axis, value in self.at(index))

    def axis_of(self, key: object) -> int:
        """The number of the axis that `key` names, by one of its tied names or by all."""
        owners = {name: k for k, axis in enumerate(self.axes) for name in axis.names}
        found = {owners[resolve("varied name", name, owners)] for name in tied_names(key)}
        if len(found) > 1:
            raise EcosdeError(f"{brief(key)} names more than one axis of the sweep")
        return found.pop()

    def positions(self, values: object) -> dict[int, int]:
        """For each axis named in `values`, where its value stands."""
        if not isinstance(values, Mapping):
            example = {axis.names[0]: axis.values[0] for axis in self.axes}
            raise EcosdeError(f"a point is given like {example}, got {brief(values)}")
        found: dict[int, int] = {}
        for key, value in values.items():
            k = self.axis_of(key)
            if found.setdefault(k, position := self.axes[k].position(value)) != position:
                raise EcosdeError(f"{self.axes[k].label} are tied, and cannot differ")
        return found

    def index_of(self, values: object) -> int:
        found = self.positions(values)
        for k, axis in enumerate(self.axes):
            if k not in found and len(axis.values) > 1:
                raise EcosdeError(f"the point {brief(values)} needs a value for {axis.label}")
        positions = [found.get(k, 0) for k in range(len(self.axes))]
        return int(np.ravel_multi_index(positions, self.shape))

    def lines(self, along: int) -> Array:
        """[line, position]: the points of each line that runs along one axis."""
        indices = np.arange(self.size).reshape(self.shape)
        return np.moveaxis(indices, along, -1).reshape(-1, self.shape[along])


def read_grid(model: Model, vary: Varied) -> Grid:
    """From "mu=0:1:11", a list of such texts, or {"mu": [0, 0.4], "xi1,xi2": "0:2:21"}."""
    entries = vary_entries(vary, _FORMS)
    if not 1 <= len(entries) <= MAX_AXES:
        raise EcosdeError(f"vary takes 1 to {MAX_AXES} axes, got {len(entries)}")
    grid = Grid(tuple(_axis(model, key, values) for key, values in entries))
    check_distinct(grid.names)
    _check_size("the grid", grid.size)
    return grid


def _check_size(what: str, points: int) -> None:
    if points > MAX_POINTS:
        size = f"{points:,}" if points < 10**15 else f"about 1e{math.log10(points):.0f}"
        raise EcosdeError(f"{what} has {size} points, and a sweep takes at most {MAX_POINTS:,}")


def _axis(model: Model, key: object, given: object) -> Axis:
    known = [*model.parameters, *model.states]
    names = tuple(resolve("parameter or state", name, known) for name in tied_names(key))
    what = f"vary {','.join(names)}"
    if isinstance(given, str) and ":" in given:
        axis = Axis(names, *_spaced(what, given))
    else:
        axis = Axis(names, _listed(what, given.split(",") if isinstance(given, str) else given))
    if len(set(axis.values)) < len(axis.values):
        raise EcosdeError(f"{what} has the same value twice")
    for end in (min(axis.values), max(axis.values)):
        axis.applied(model, end)  # refuses a value outside its range
    return axis


def _listed(what: str, given: object) -> tuple[float, ...]:
    if not isinstance(given, Iterable) or getattr(given, "ndim", 1) != 1:
        raise EcosdeError(f"{what} takes a list of numbers or a grid, got {brief(given)}")
    values = []
    for value in given:
        values.append(constant(what, value) + 0.0)
        if len(values) > MAX_POINTS:
            raise EcosdeError(f"{what} has over {MAX_POINTS:,} points, the most a sweep takes")
    if not values:
        raise EcosdeError(f"{what} has no values")
    return tuple(values)


def _spaced(what: str, text: str) -> tuple[tuple[float, ...], bool]:
    parts = [part.strip() for part in text.split(":")]
    if len(parts) < 3 or parts[3:] not in ([], ["log"]):
        raise EcosdeError(f"{what} takes {_FORMS}; got {brief(text)}")
    low, high, log = constant(what, parts[0]), constant(what, parts[1]), len(parts) == 4
    points = count(f"{what}: the count", parts[2], least=1 if low == high else 2)
    _check_size(what, points)
    if log and min(low, high) <= 0:
        raise EcosdeError(f"{what}: both ends of a log grid must be above zero")
    if math.isinf(high - low):
        raise EcosdeError(f"{what}: the span from {low:g} to {high:g} is too wide")
    values = (np.geomspace if log else np.linspace)(low, high, points)
    # Tidy values, 0.3 and not 0.30000000000000004, are the ones a user will look up.
    scales = values if log else np.full(points, max(abs(low), abs(high)) or 1.0)
    places = 13 - np.floor(np.log10(scales)).astype(int)
    tidy = [round(v, p) + 0.0 for v, p in zip(values.tolist(), places.tolist(), strict=True)]
    tidy[0], tidy[-1] = low + 0.0, high + 0.0
    return tuple(tidy), log
