"""A model beside its counts: what is unknown, and how the filter is to run it."""

from __future__ import annotations

import dataclasses
import functools
import pickle
from typing import Any

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import (
    Array,
    Model,
    check_start,
    equations_of,
    has_noise,
    parameter_vector,
    priors_of,
)
from ecosde.deterministic.model.equations import Equations, Event
from ecosde.deterministic.model.jumps import switches_in
from ecosde.deterministic.model.origin import starting_at
from ecosde.deterministic.model.timetable import stops_between
from ecosde.stochastic.draws import check_drawable, shared_laws
from ecosde.stochastic.faults import check_counts, fault_error
from ecosde.stochastic.filtering.engine import FilterEngine
from ecosde.stochastic.filtering.schedule import Schedule, Survey
from ecosde.stochastic.filtering.sightings import Sightings
from ecosde.stochastic.ito import count_states
from ecosde.stochastic.kernel import layout
from ecosde.stochastic.kernel.program import program_for
from ecosde.stochastic.schemes import EXACT, LSODA, choose_scheme
from ..running.planning import scheme_name
from .counts_record import Counts
from .exact_columns import check_densities, has_closed_form, read_starts
from .findings import Unknown

_CURVE_POINTS = 240


class Problem:
    """Inside, time begins at `origin`, the earliest start, since the kernel's does at zero."""

    def __init__(
        self, model: Model, counts: Counts, scheme: str = "auto", fitted: bool = True
    ) -> None:
        self.model, self.counts, self.origin = model, counts, float(counts.starts.min())
        self._given = (model, counts, scheme, fitted)
        priors = priors_of(model) if fitted else {}
        if fitted and not priors:
            raise EcosdeError(
                f"fit estimates the names in [priors], and {model.name} has none. Give each "
                'unknown a line there, such as r = "lognormal(log(0.5), 1)"'
            )
        # The file's own value of an unknown may be a zero that hides a noise or a term.
        usual = {
            k: p.quantile(np.array([0.99 if p.discrete else 0.6]))[0] for k, p in priors.items()
        }
        typical = model.with_params({k: v for k, v in usual.items() if k in model.parameters})
        self.scheme = scheme_name(typical, scheme, free_step=True)
        self.is_noisy = self.scheme != LSODA and has_noise(typical)

        equations = equations_of(model)
        self._starts, known, self.scored = read_starts(model, counts)
        self.varied = tuple(i for i, name in enumerate(model.parameters) if name in priors)
        whole = count_states(equations) if self.scheme == EXACT else ()
        unknowns = [Unknown(k, k, p, None, p.discrete) for k, p in priors.items()]
        self.unknowns = tuple(
            own for each in unknowns for own in self._for_each_series(each, known, whole)
        )
        self.notes = tuple(
            f"The start of {name} is its first exact count, so its prior is not used."
            for name in priors
            if name not in [each.name for each in self.unknowns]
        )
        if fitted and not self.unknowns:
            raise EcosdeError("nothing is left to fit: each start in [priors] is an exact count")
        if not np.isfinite(self.scored).any():
            raise EcosdeError("the table has no counts but those that give the start")

        guess = np.array(
            [np.ceil(usual[u.name]) if u.whole else usual[u.name] for u in self.unknowns]
        )
        self._typical = self.model_at(guess)
        self._moved = starting_at(self._typical, self.origin)
        self._equations = _stepped(equations_of(self._moved), self.is_noisy)
        check_drawable(equations, self.varied)
        for series in range(len(counts.series) if self.scheme == EXACT else 0):
            check_counts(self.model_at(guess, series), {})
        if not fitted:
            check_start(self._moved)
        stepper = choose_scheme(self._moved, "auto" if self.scheme == LSODA else self.scheme)
        self._laws = np.zeros((0, len(model.states)))
        if stepper.has_walls and self.scheme != EXACT:
            self._laws = shared_laws(self._moved, self.varied)
        self.program = program_for(self._equations, stepper, len(self._laws), self.varied)
        self.sightings = _sightings(self.program, equations_of(self._moved).observed)
        self.schedule = self._schedule(0)
        check_densities(self._moved, self.sightings, self.schedule)
        self.has_closed_form = has_closed_form(self.sightings, self.schedule, self.scored)

    @property
    def is_random(self) -> bool:
        """Whether the likelihood has Monte Carlo error."""
        return self.is_noisy and not self.has_closed_form

    @property
    def has_step(self) -> bool:
        return self.program.flows and not self.has_closed_form and self.schedule.usual_gap < np.inf

    @property
    def must_steer(self) -> bool:
        """A diffusion never meets an exact count by chance."""
        aimed = [aim.column for aim in self.sightings.aims if aim.column in self.sightings.exact]
        return bool(self.schedule.given[:, aimed].any())

    @property
    def order(self) -> float:
        """At least, of the step's error in the likelihood."""
        is_rough = self.must_steer or self.program.conditions or self.program.hazards
        switches = any(not self.program.is_shared(s) for s in switches_in(self._equations.parts))
        return 1.0 if is_rough or switches else self.program.scheme.weak_order

    @functools.cached_property
    def engine(self) -> FilterEngine:
        return FilterEngine(self._moved, self._equations, self.sightings, self._laws)

    @functools.cached_property
    def curve(self) -> Schedule:
        """With visits between the counts too, where the path there is certain."""
        return self.schedule if self.is_noisy else self._schedule(_CURVE_POINTS)

    def data_times(self, schedule: Schedule) -> Array:
        """The very times of the table, which a subtraction and an addition might round."""
        given = np.union1d(self.counts.times, self.counts.starts)
        own = given[np.searchsorted(given - self.origin, schedule.times)]
        return np.where(own - self.origin == schedule.times, own, schedule.times + self.origin)

    def spread_out(self, values: Array) -> tuple[Array, Array]:
        """From [set, unknown], the starts [set, series, state] and the varied parameters."""
        starts, states = np.tile(self._starts, (len(values), 1, 1)), self.model.states
        place = {each.name: k for k, each in enumerate(self.unknowns)}
        for k, each in enumerate(self.unknowns):
            if each.series is not None:
                starts[:, each.series, states.index(each.name)] = values[:, k]
        names = list(self.model.parameters)
        return starts, values[:, [place[names[i]] for i in self.varied]]

    def model_at(self, values: Array, series: int = 0) -> Model:
        """With these values, and the start of one series. Its time is still the data's."""
        starts, own = self.spread_out(np.array([values], float))
        names = list(self.model.parameters)
        parameters = {names[i]: v for i, v in zip(self.varied, own[0].tolist(), strict=True)}
        start = dict(zip(self.model.states, starts[0, series].tolist(), strict=True))
        return self.model.with_params(parameters).with_start(start)

    def fault_error(self, fault: Array) -> EcosdeError:
        fault = fault.copy()
        if fault[0] not in (layout.BAD_RATE, layout.NEGATIVE_COUNT, layout.EXPLODES):
            fault[1] += len(equations_of(self._moved).outputs)
        fault[3] += self.origin
        return fault_error(self._moved, fault)

    def _for_each_series(
        self, unknown: Unknown, known: Array, whole: tuple[int, ...]
    ) -> list[Unknown]:
        if unknown.name in self.model.parameters:
            return [unknown]
        state, names = self.model.states.index(unknown.name), self.counts.series
        return [
            dataclasses.replace(
                unknown,
                label=f"{unknown.name}[{name}]" if len(names) > 1 else unknown.name,
                series=series,
                whole=unknown.whole or state in whole,
            )
            for series, name in enumerate(names)
            if not known[series, state]
        ]

    def _schedule(self, between: int) -> Schedule:
        counts, surveys = self.counts, []
        for series, began in enumerate(counts.starts.tolist()):
            own = (counts.which == series) & ~np.isnan(self.scored).all(axis=1)
            times, start = counts.times[own] - self.origin, began - self.origin
            visits = np.union1d([start], times)
            parts = between // len(visits) + 1
            fine = np.linspace(visits[:-1], visits[1:], parts, endpoint=False).ravel()
            moved = self._moved if not start else starting_at(self._typical, self.origin, began)
            equations = _stepped(equations_of(moved), self.is_noisy)
            values = tuple(parameter_vector(moved).tolist())
            stops = stops_between(equations, values, start, float(visits[-1]))
            surveys.append(Survey(np.union1d(visits, fine), times, self.scored[own], stops))
        return Schedule(self._equations, self.sightings, surveys, self.origin)

    @functools.cached_property
    def _pickled(self) -> bytes:
        return pickle.dumps(self._given)

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuilt, (self._pickled,)


@functools.lru_cache(maxsize=4)
def _rebuilt(pickled: bytes) -> Problem:
    """A worker sets a problem up once, however many tasks bring it."""
    return Problem(*pickle.loads(pickled))


_sightings = functools.lru_cache(maxsize=64)(Sightings)


@functools.lru_cache(maxsize=256)
def _stepped(equations: Equations, is_noisy: bool) -> Equations:
    """Only what moves the states. Without noise, that is the ODE."""
    equations = dataclasses.replace(equations, outputs=(), observed=())
    if is_noisy:
        return equations
    # An event at a rate is now in the drift. It keeps its place, which is its number in a fault.
    events = tuple(Event(e.name, ()) if e.rate is not None else e for e in equations.events)
    return dataclasses.replace(
        equations,
        drift=equations.mean_drift,
        own_drift=equations.mean_drift,
        noise=((),) * len(equations.states),
        processes=(),
        reactions=(),
        events=events,
    )
