"""The options of a report, with what is chosen for those that are left out."""

from __future__ import annotations

import contextlib
import functools
import math
from collections.abc import Iterable, Mapping
from typing import Any

from ecosde.deterministic.errors import EcosdeError, count, number, positive
from ecosde.deterministic.model import Model, columns_of, equations_of, has_noise, settings_of
from ecosde.ensembles.estimators.long_run import FEWEST_PATHS
from ecosde.ensembles.running.columns import starts_below, whole_columns
from ecosde.ensembles.running.drawn import drawn_in
from ecosde.ensembles.running.planning import make_plan, path_count
from ecosde.ensembles.running.pool import ThreadPool
from ecosde.options.running import Given, planning, without
from ecosde.results.settings import fitting_below, fitting_end
from ecosde.stochastic.schemes import EXACT, LSODA
from .effort import MOST_JUMPS, check_exact, jumps_a_path
from .text import rounded

CLUSTER = ("scheduler", "client")


class Settings:
    """The report's options, checked. Every ensemble in it gets them."""

    def __init__(self, options: Given, model: Model, others: Iterable[Model] = ()) -> None:
        """`others` are variants of the model that must be run too."""
        self.paths = path_count(count("paths", options["paths"], FEWEST_PATHS))
        self.seed = count("seed", options["seed"], least=0)
        t_end = options["t_end"]
        self.t_end = fitting_end(model) if t_end is None else positive("t_end", t_end)
        self.dt = None if options["dt"] is None else positive("dt", options["dt"])
        self.threads = ThreadPool(options["threads"]).threads
        self.below = _thresholds(model, options["below"])
        self.scheme = options["scheme"] or "auto"
        self.options: dict[str, Any] = without(options, "progress") | vars(self)
        local = all(options[name] is None for name in ("threads", *CLUSTER))
        self.spare_core = local and self.threads > 1
        if self.scheme == LSODA and has_noise(model):
            raise EcosdeError(f"a report is about the chance that {LSODA} leaves out. Use auto")
        self.plan = make_plan(model, **planning(self.options))
        if self.scheme == EXACT:
            check_exact(self.plan)
        elif self.scheme == "auto" and equations_of(model).reactions:
            self._exact_if_quick([model, *others])

    def timed(self, share: float) -> dict[str, Any]:
        """The options of an ensemble that has this share of the report's paths."""
        return self.options | {"paths": max(round(share * self.paths), FEWEST_PATHS)}

    def sampling(self, share: float) -> dict[str, Any]:
        return without(self.timed(share), "t_end", "below")

    @functools.cached_property
    def above(self) -> list[str]:
        """Those that start above their thresholds. The risk of any other says nothing."""
        model, drawn = self.plan.model, drawn_in(self.plan)
        return [s for s, level in self.below.items() if not starts_below(model, s, level, drawn)]

    @functools.cached_property
    def levels(self) -> dict[str, float]:
        """What each whose risk is shown falls to. A whole count is below 1 once it is at 0."""
        whole = whole_columns(self.plan)
        return {
            name: math.ceil(level) - 1 if name in whole and level else level
            for name, level in self.below.items()
            if name in self.above or not self.above
        }

    @property
    def event_name(self) -> str:
        return "quasi-extinction" if any(self.levels.values()) else "extinction"

    @property
    def event(self) -> str:
        return f"falling to {self.level} by t = {rounded(self.t_end, 6)}"

    def event_of(self, name: str) -> str:
        return f"falling to {rounded(self.levels[name])} by t = {rounded(self.t_end, 6)}"

    @property
    def level(self) -> str:
        if len(levels := set(self.levels.values())) == 1:
            return rounded(levels.pop())
        each = (f"{rounded(level)} for {state}" for state, level in self.levels.items())
        return f"a threshold ({', '.join(each)})"

    def _exact_if_quick(self, models: Iterable[Model]) -> None:
        with contextlib.suppress(EcosdeError):  # such as of a start that is not whole
            plan = make_plan(self.plan.model, **planning(self.options | {"scheme": EXACT}))
            if all(jumps_a_path(each, plan.t_end, plan.uncertain) < MOST_JUMPS for each in models):
                check_exact(plan)
                self.plan, self.scheme, self.options["scheme"] = plan, EXACT, EXACT


def _thresholds(model: Model, given: object) -> dict[str, float]:
    """Of each density, and of each output that the user gives one."""
    levels, own = fitting_below(model), settings_of(model).get("below", {})
    outputs = columns_of(model)[len(model.states) :]
    if given is not None:
        return dict.fromkeys([*levels, *outputs], number("below", given))
    named = own if isinstance(own, Mapping) else dict.fromkeys(outputs, own)
    return levels | {name: named[name] for name in outputs if name in named}
