"""From a fit's draws to the plan of one series, whose t = 0 is its last count."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.model import (
    Array,
    Model,
    columns_of,
    definition_of,
    equations_of,
    has_noise,
)
from ecosde.deterministic.model.counters import unreset_at
from ecosde.deterministic.model.equations import TIME
from ecosde.deterministic.model.numeric import numpy_function
from ecosde.deterministic.model.origin import starting_at
from ecosde.deterministic.model.timetable import used_inputs
from ecosde.ensembles.running.planning import Below, make_plan
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.options.running import Given
from ecosde.stochastic.ito import count_states
from ecosde.stochastic.plan import Deck, Plan
from ecosde.stochastic.schemes import EXACT, LSODA
from .clock import Clock
from .maximum_error import Shift, shifts_of
from .scenario import Scenario
from .thresholds import levels_of, shown_risks

_RECORDS = 201
_MOST_VALUES = 250_000  # in a deck, which goes to a worker with each message


@dataclass(frozen=True)
class Departure:
    clock: Clock
    plan: Plan
    present: dict[str, float]  # the median of each column at the last count
    already_below: dict[str, float]  # the share of the draws that are then at their thresholds
    asked: list[str]  # the columns whose thresholds are the user's
    at_risk: list[str]  # those whose risk is shown
    shifts: list[Shift]
    notes: list[str]


def make_departure(
    data: FitData, clock: Clock, scenario: Scenario, end: float, below: Below, options: Given
) -> Departure:
    model, notes = starting_at(scenario.model, clock.origin, clock.began), []
    scheme, draws = options["scheme"] or data.scheme, _draws(data, clock.series, scenario)
    if scheme == EXACT:
        counts = {model.states[i] for i in count_states(equations_of(model))} - {*scenario.start}
        if broken := [name for name in model.states if name in counts and (draws[name] % 1).any()]:
            draws |= {name: np.rint(draws[name]) for name in broken}
            notes.append(f"For exact jumps, the last state of {', '.join(broken)} is rounded.")
    typical = _typical(draws)
    model = model.with_params({k: v for k, v in typical.items() if k in model.parameters})
    model = model.with_start({name: typical[name] for name in model.states})
    acting = acting_names(model)
    deck = _deck({k: v for k, v in draws.items() if k in acting}, data.found.draws.walker)
    if scheme == LSODA and has_noise(model, reactions=False):
        scheme = options["scheme"] or "auto"  # --set has turned a noise on
    elif scheme == LSODA and deck:  # lsoda solves one path, and the kernel many
        model, scheme = _as_ode(model), "auto"

    columns = _columns(model, draws)
    present = dict(zip(columns_of(model), np.median(columns, axis=1).tolist(), strict=True))

    asked, at_risk = shown_risks(model, below)
    model, counters = unreset_at(model, end - clock.origin)
    notes += [
        f"The counter {name} is due to be reset at the end, and is given as it is just before, as "
        "a count would see it."
        for name in counters
    ]

    def planned(levels: Below) -> Plan:
        timing = {"t_end": end - clock.origin, "dt": options["dt"], "seed": options["seed"]}
        return make_plan(model, scheme=scheme, below=levels, records=_RECORDS, deck=deck, **timing)

    levels = levels_of(planned(below), below, present)
    already = {
        name: float(np.mean((own < level) | ((own == 0) & (level == 0))))
        for (name, level), own in zip(levels.items(), columns, strict=True)
    }
    shifts = shifts_of(data, clock.series, set(acting) - {*scenario.parameters, *scenario.start})
    return Departure(clock, planned(levels), present, already, asked, at_risk, shifts, notes)


def acting_names(model: Model) -> list[str]:
    """The states, and the parameters and inputs on which they or the outputs depend."""
    equations = equations_of(model)
    times = [t for e in equations.events for t in (*e.at, e.every, e.first) if t is not None]
    parts = (*equations.parts, *equations.columns, *times)
    symbols = set().union(*(part.free_symbols for part in parts))
    return [equations.names[each] for each in (*symbols - {TIME}, *used_inputs(equations))]


def _draws(data: FitData, series: int, scenario: Scenario) -> dict[str, Array]:
    """Each fitted parameter and each state at the last count, with a value for every draw."""
    draws = data.found.draws
    values = {
        unknown.name: draws.values[..., k].ravel()
        for k, unknown in enumerate(data.unknowns)
        if unknown.series is None
    }
    values |= {
        name: draws.last[:, :, series, k].ravel() for k, name in enumerate(data.model.states)
    }
    changed = scenario.parameters | scenario.start
    return values | {name: np.full(draws.walker.size, value) for name, value in changed.items()}


def _typical(draws: Mapping[str, Array]) -> dict[str, float]:
    """The draw nearest to the medians, which gives the model its scales. It is surely valid."""
    table = np.array(list(draws.values()))
    offsets = abs(table - np.median(table, axis=1, keepdims=True))
    distances = (offsets / (offsets.mean(axis=1, keepdims=True) + 1e-300)) ** 2
    return dict(zip(draws, table[:, distances.sum(axis=0).argmin()].tolist(), strict=True))


def _columns(model: Model, draws: Mapping[str, Array]) -> Array:
    """[column, draw]: the states and outputs at the last count, before any event at that time."""
    equations, values = equations_of(model), model.parameters | dict(draws)
    table = np.broadcast_arrays(*(values[name] for name in [*model.states, *model.parameters]))
    x, parameters = np.split(np.array(table), [len(model.states)])
    return numpy_function(equations, equations.columns)(0.0, x, parameters)


def _deck(draws: Mapping[str, Array], walkers: Array) -> Deck | None:
    """Of what differs between draws, so that little is sent to a worker."""
    varied = {name: values for name, values in draws.items() if np.ptp(values) > 0}
    if not varied:
        return None
    table = np.column_stack(list(varied.values()))
    kept = np.s_[:: table.size // _MOST_VALUES + 1]  # neighbours in a chain say much the same
    return Deck(tuple(varied), table[kept].copy(), walkers.ravel()[kept].astype(np.int32))


def _as_ode(model: Model) -> Model:
    """With the mean effect of its reactions in the drift, and without their chance."""
    definition = definition_of(model)
    drift = dict.fromkeys(model.states, "0") | definition.get("drift", {})
    for reaction in definition.pop("reactions", {}).values():
        for state, change in reaction["change"].items():
            drift[state] = f"{drift[state]} + ({change})*({reaction['rate']})"
    return Model(**definition | {"drift": drift})
