"""Everything that determines a sweep's numbers."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.deterministic.model import Model, check_start, equations_of
from ecosde.stochastic.plan import Plan
from ecosde.stochastic.schemes import choose_scheme
from ..running.planning import make_plan
from ..running.request import Request
from .grid import Grid

_MOST_TRIED = 1000


@dataclass(frozen=True)
class Design:
    plan: Plan  # with the model as given; each point sets its own values
    grid: Grid
    paths: int
    streams: str  # common or independent

    @property
    def model(self) -> Model:
        return self.plan.model

    @property
    def settings(self) -> dict[str, Any]:
        return {"paths": self.paths, **self.plan.settings, "streams": self.streams}

    @property
    def densities(self) -> Sequence[int]:
        return equations_of(self.model).densities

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
        if self.plan.engine == "numba":
            choose_scheme(model, self.plan.scheme)  # whether noise commutes depends on the values
        first = index * self.paths if self.streams == "independent" else 0
        return Request(dataclasses.replace(self.plan, model=model), self.paths, first)

    def with_seed(self, seed: int) -> Design:
        return dataclasses.replace(self, plan=dataclasses.replace(self.plan, seed=seed))


def make_design(model: Model, grid: Grid, paths: int, streams: str, **settings: Any) -> Design:
    """A point that cannot run is only recorded, but settings that suit no point are refused."""
    streams = choice("streams", streams, ("common", "independent"))
    # Scattered, since an even stride could keep meeting the one bad value of an axis.
    for index in np.random.default_rng(0).permutation(grid.size)[:_MOST_TRIED]:
        try:
            plan = make_plan(grid.model_at(model, index), **settings)
        except EcosdeError as error:
            refusal = error
        else:
            return Design(dataclasses.replace(plan, model=model), grid, paths, streams)
    raise refusal
