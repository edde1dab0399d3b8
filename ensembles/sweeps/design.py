"""Everything that determines a sweep's numbers."""

from __future__ import annotations

import contextlib
import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Model, check_start, equations_of, resolve
from ecosde.deterministic.model.timetable import check_inputs
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import HALFLINE, LSODA
from ..running.columns import check_above, columns_at_risk
from ..running.drawn import check_not_drawn
from ..running.planning import make_plan, scheme_name
from ..running.request import Request
from ..splitting.need import ENSEMBLE, SPLITTING, plain_paths
from .grid import Grid

USUAL_PATHS = 2_000
_MOST_TRIED, _PROBES = 1000, 8


@dataclass(frozen=True)
class Design:
    plan: (
        Plan  # with the model as given; each point sets its own values, and may refine a free step
    )
    grid: Grid
    paths: int
    streams: str  # common or independent
    method: str = ENSEMBLE
    species: str | None = None  # the one column that splitting serves, if not all those at risk

    @property
    def model(self) -> Model:
        return self.plan.model

    @property
    def settings(self) -> dict[str, Any]:
        free = {"dt": None} if self.plan.free_step else {}
        plain = {"paths": self.paths, **self.plan.settings, **free, "streams": self.streams}
        return plain | self.splitting

    @property
    def splitting(self) -> dict[str, Any]:
        """Its settings, of which a plain sweep has none."""
        return {"method": self.method, "species": self.species} if self.method == SPLITTING else {}

    @property
    def at_risk(self) -> Sequence[int]:
        names = {*columns_at_risk(self.model), self.species}
        return [k for k, name in enumerate(self.plan.columns) if name in names]

    @property
    def split(self) -> Sequence[int]:
        """The columns whose risks come from splitting, wherever they are small."""
        served = [k for k in self.at_risk if self.species in (None, self.plan.columns[k])]
        return served if self.method == SPLITTING else []

    @property
    def dose_axis(self) -> int:
        """The axis that summaries run along by default: the longest noise axis, else the last."""
        shape = self.grid.shape
        noise = [axis.is_noise(self.model) for axis in self.grid.axes]
        return max(range(len(shape)), key=lambda k: (shape[k] > 1, noise[k] * shape[k], k))

    def request(self, index: int) -> Request:
        """The paths of one point, or an error that says why it cannot run."""
        model = self.grid.model_at(self.model, index)
        check_start(model)
        plan = dataclasses.replace(self.plan, model=model)
        if plan.engine == "numba":
            # Whether there is noise, and whether it commutes, depends on the values.
            reacts = equations_of(model).reactions  # then lsoda was asked for by name
            name = "auto" if plan.scheme == LSODA and plan.free_step and not reacts else plan.scheme
            scheme = scheme_name(model, name, plan.free_step, plan.uncertain)
            plan = dataclasses.replace(plan, scheme=scheme)
        return Request(plan, self.paths, index * self.paths if self.streams == "independent" else 0)

    def probes(self) -> list[int]:
        """A few points that stand for all: the middle, and the corners or a sample of them."""
        shape = np.array(self.grid.shape)
        ends = np.random.default_rng(0).integers(0, 2, (_PROBES, len(shape)))
        if 2 ** len(shape) <= _PROBES:
            ends = np.array(list(np.ndindex(*[2] * len(shape))))
        places = np.vstack([shape // 2, ends * (shape - 1)])
        return sorted(set(np.ravel_multi_index(tuple(places.T), self.grid.shape).tolist()))

    def with_plan(self, **changes: Any) -> Design:
        return dataclasses.replace(self, plan=dataclasses.replace(self.plan, **changes))


def make_design(model: Model, grid: Grid, paths: int, streams: str, **settings: Any) -> Design:
    """A point that cannot run is only recorded, but settings that suit no point are refused."""
    streams = choice("streams", streams, ("common", "independent"))
    if settings.get("uncertain"):
        check_not_drawn(model, "--vary", grid.names)
    plans = []
    for index in _scattered(grid):
        try:
            plans.append(make_plan(grid.model_at(model, index), **settings))
        except EcosdeError as error:
            refusal = error
        if len(plans) == _PROBES:
            break
    if not plans:
        raise refusal
    # The scheme that can do the most, since some points may lack noise, or a conserved total.
    plan = max(plans, key=lambda plan: (plan.scheme != LSODA, plan.scheme == HALFLINE.name))
    check_inputs(equations_of(model), plan.t_end)
    return Design(dataclasses.replace(plan, model=model), grid, paths, streams)


def with_splitting(design: Design, species: str | None) -> Design:
    """Refused unless some point has a risk to split."""
    if design.plan.engine != "numba":
        raise EcosdeError(f"splitting needs the numba engine, not {design.plan.engine}")
    chosen = None if species is None else resolve("state", species, design.plan.columns)
    design = dataclasses.replace(design, method=SPLITTING, species=chosen)
    refusal = EcosdeError("every state is signed, so name the species whose fall is wanted")
    for index in _scattered(design.grid):
        for column in design.split:
            try:
                check_above(design.request(index).plan, [design.plan.columns[column]])
                return design
            except EcosdeError as error:
                refusal = error
    raise refusal


def with_affordable_paths(design: Design) -> Design:
    plans = []
    for index in design.probes():
        with contextlib.suppress(EcosdeError):
            plans.append(design.request(index).plan)
    return dataclasses.replace(design, paths=plain_paths(plans, design.paths))


def _scattered(grid: Grid) -> list[int]:
    """Points to try. An even stride could keep meeting the one bad value of an axis."""
    return list(np.random.default_rng(0).permutation(grid.size)[:_MOST_TRIED].tolist())
