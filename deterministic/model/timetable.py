"""The stops of a run: the times on which a step must end, since something jumps or fires there."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ..errors import EcosdeError
from .enclosure import enclose
from .equations import Equations, Event
from .expressions import Expr
from .functions import Input, Series
from .instants import check_instants
from .jumps import MAX_STOPS, Jumps, is_of_time, switches_in, too_many_stops
from .model import Model, equations_of, parameter_values, parameter_vector
from .numeric import Array

SAME_TIME = 1e-12  # as a share of the last time
NEVER = 1e300  # in `at`, where the parameters put a time before a moved t = 0


@dataclass(frozen=True, eq=False)
class Timetable:
    """A jump lies within rounding of its stop, so look at a switch a little to one side of it."""

    times: Array
    fires: Array  # bit k is set where event k of the equations fires; 0 for a mere jump


@functools.lru_cache(maxsize=16)
def timetable(model: Model, t_end: float) -> Timetable:
    """The stops from 0 to `t_end`, both included."""
    equations = equations_of(model)
    check_inputs(equations, t_end)
    return stops_between(equations, tuple(parameter_vector(model).tolist()), 0.0, t_end)


def has_stops(equations: Equations) -> bool:
    return bool(time_switches(equations)) or any(event.is_timed for event in equations.events)


def input_span(model: Model) -> float:
    """The time up to which the inputs last."""
    return inputs_end(equations_of(model))


def is_measured(model: Model) -> bool:
    """Whether it has inputs, and so no long run."""
    return input_span(model) < math.inf


def inputs_end(equations: Equations) -> float:
    return min((end_of(each.series) for each in used_inputs(equations)), default=math.inf)


def used_inputs(equations: Equations) -> list[Expr]:
    return [each for each in time_switches(equations) if isinstance(each, Input)]


@functools.lru_cache(maxsize=256)
def time_switches(equations: Equations) -> tuple[Expr, ...]:
    """The inputs, and the functions of time alone that jump, on which a run depends."""
    switches = switches_in(equations.parts + equations.columns)
    return tuple(each for each in switches if is_of_time(equations, each))


def check_schedules(model: Model) -> None:
    """Refuse parameters that give an event no valid times."""
    values = parameter_values(model)
    for event in equations_of(model).events:
        if event.is_timed:
            event_times(event, values)


def check_inputs(equations: Equations, t_end: float) -> None:
    for each in used_inputs(equations):
        name, first, last = equations.names[each], each.series.times[0], end_of(each.series)
        if first > SAME_TIME * t_end:
            raise EcosdeError(
                f"the input {name} begins at t = {first:.10g}, but a run begins at t = 0. "
                f"Give it a value there, or move t = 0 with inputs.{name}.origin "
                "(for dates, settings.start_date)"
            )
        if last < t_end * (1 - SAME_TIME):
            earlier = f", or begin earlier with inputs.{name}.origin or settings.start_date"
            raise EcosdeError(
                f"the input {name} ends at t = {last:.10g}, but the run goes on to {t_end:.10g}. "
                f"{'Lower t_end, or give' if last > 0 else 'Give'} the input more rows"
                + earlier
                * bool(first < 0)
            )


@functools.lru_cache(maxsize=32)
def stops_between(
    equations: Equations, parameters: tuple[float, ...], since: float, until: float
) -> Timetable:
    """The stops at these parameters, with both ends included."""
    values, near = dict(zip(equations.parameters, parameters, strict=True)), SAME_TIME * until
    jumps = Jumps(equations, values, since - near, until + near)
    groups = [(jumps.of(switch), 0) for switch in time_switches(equations)]
    check_instants(equations, values, jumps, near)
    groups += [
        (firings(event, values, since - near, until + near), 1 << index)
        for index, event in enumerate(equations.events)
        if event.is_timed
    ]
    times = np.concatenate([np.zeros(0), *(each for each, _ in groups)])
    fires = np.repeat(np.array([bit for _, bit in groups], np.int64), [len(t) for t, _ in groups])
    if len(times):
        order = np.argsort(times, kind="stable")
        times, fires = times[order], fires[order]
        firsts = np.flatnonzero(np.diff(times, prepend=-np.inf) > near)
        # An event's time is as the user wrote it, and a jump's has been computed.
        written = np.minimum.reduceat(np.where(fires > 0, times, np.inf), firsts)
        fires = np.bitwise_or.reduceat(fires, firsts)
        times = np.where(fires > 0, written, times[firsts])
        times = np.where(
            times >= until - near, until, np.where(times <= since + near, since, times)
        )
        firsts = np.flatnonzero(np.diff(times, prepend=-np.inf))
        times, fires = times[firsts], np.bitwise_or.reduceat(fires, firsts)
    if len(times) > MAX_STOPS:
        raise too_many_stops("events, switches and inputs interrupt the run", since, until)
    times.flags.writeable = fires.flags.writeable = False
    return Timetable(times, fires)


def event_times(event: Event, values: Mapping[Expr, float]) -> tuple[Array, float | None]:
    """The times that it names, and the interval at which it repeats after that one, if it does."""

    def value(key: str, expression: Expr) -> float:
        result = float(enclose(expression, values, np.zeros(()), np.zeros(()))[0])
        if not 0 <= result < math.inf or (key == "every" and result == 0):
            wanted = "above zero" if key == "every" else "a time of 0 or later"
            raise EcosdeError(f"events.{event.name}.{key} must be {wanted}, got {result:g}")
        return result

    if event.every is None:
        times = np.array([value("at", each) for each in event.at])
        return times[times < NEVER], None
    every = value("every", event.every)
    return np.array([every if event.first is None else value("first", event.first)]), every


def firings(event: Event, values: Mapping[Expr, float], since: float, until: float) -> Array:
    times, every = event_times(event, values)
    if every is not None:
        first = float(times[0])
        if until - max(since, first) > MAX_STOPS * every:
            raise too_many_stops(f"the event {event.name} fires", max(since, 0.0), until)
        turns = np.arange(max((since - first) // every, 0), max((until - first) // every + 2, 0))
        times = every * (turns + 1) if first == every else first + every * turns
    return times[(times >= since) & (times <= until)]


def end_of(series: Series) -> float:
    """A step's last value holds as long as the others usually do, so 12 rows cover 12 months."""
    if series.interpolation == "step" and len(series.times) > 1:
        return series.times[-1] + float(np.median(np.diff(series.pieces[0])))
    return series.times[-1]
