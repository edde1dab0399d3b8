"""Counts that a model cannot explain at any values, and those that it may misread."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from ecosde.deterministic.errors import EcosdeError, brief
from ecosde.deterministic.model import Array, Model, equations_of, parameter_values
from ecosde.deterministic.model.counters import resets_of
from ecosde.deterministic.model.distributions import FAMILIES
from ecosde.deterministic.model.enclosure import enclose
from ecosde.deterministic.model.equations import Equations, Event, Observed
from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.timetable import SAME_TIME, end_of, used_inputs
from ecosde.deterministic.tables import listed_rows
from ecosde.deterministic.tables.cells import folded
from .counts_record import Counts

_Support = tuple[Callable[[Array], Array], str]

_POSITIVE: _Support = (lambda y: y > 0, "above zero")
_NOT_NEGATIVE: _Support = (lambda y: y >= 0, "of zero or more")
_WHOLE: _Support = (lambda y: (y >= 0) & (y % 1 == 0), "that are whole and not negative")
_SUPPORTS: dict[str, _Support] = {
    "lognormal": _POSITIVE,
    "gamma": _POSITIVE,
    "loguniform": _POSITIVE,
    "exponential": _NOT_NEGATIVE,
    "beta": (lambda y: (y > 0) & (y < 1), "between 0 and 1"),
} | {name: _WHOLE for name, family in FAMILIES.items() if family.discrete}
_ON_A_RESET = 1e-3  # of its interval, since tables round their times


def check_counts(model: Model, counts: Counts, *, chosen_start: bool) -> None:
    equations = equations_of(model)
    for observed, values in zip(equations.observed, counts.values.T, strict=True):
        _check_support(equations, observed, values, counts.rows)
        if observed.family == "exact":
            _check_single(observed, values, counts)
    for observed, values, state, event in _counters(equations, counts):
        early = (counts.times == counts.starts[counts.which]) & ~np.isnan(values)
        # Who puts the start on a count of zero has a table that begins with the empty counter.
        if (early := early & (values != 0) if chosen_start else early).any():
            raise _empty_counter(model, counts, observed, early, state, event)
    _check_inputs(equations, counts)


def notes_on(model: Model, counts: Counts) -> Iterator[str]:
    equations, missing = equations_of(model), np.isnan(counts.values)
    if (empty := missing.all(axis=1)).any():
        yield f"There is no count in {listed_rows(sorted(counts.rows[empty].tolist()))}."
    for column, gaps in zip(counts.columns, missing.T, strict=True):
        if gaps.all():
            yield f"The column {brief(column)} holds no count."
    spellings: dict[str, str] = {}
    for index, name in enumerate(counts.series):
        if missing[counts.which == index].all():
            yield f"The series {brief(name)} holds no count."
        if (other := spellings.setdefault(folded(name).strip(".,;"), name)) != name:
            yield f"{brief(other)} and {brief(name)} are taken for two series."
    for each in equations.observed:
        first = each.arguments[0]
        if each.family == "lognormal" and first in equations.states and first.is_nonnegative:
            state = equations.text(first)
            yield (
                f"The first argument of lognormal is the mean of the log, so {brief(each.column)} "
                f"lies near exp({state}). For counts near {state}, write log({state}) there."
            )
    yield from _counts_between_resets(model, counts)
    yield from _idle_events(model, counts)


def _where(rows: Array, column: str) -> str:
    return f"{listed_rows(sorted(rows.tolist()))}, column {brief(column)}"


def _check_support(equations: Equations, observed: Observed, values: Array, rows: Array) -> None:
    law, support = observed.family, _SUPPORTS.get(observed.family)
    if observed.family == "exact" and observed.arguments[0].is_nonnegative:
        law, support = f"the density {equations.text(observed.arguments[0])}", _NOT_NEGATIVE
    if support is None or not (wrong := ~support[0](values) & ~np.isnan(values)).any():
        return
    value = values[wrong][np.argmin(rows[wrong])]
    if value < 0:
        kind, advice = "is negative", "For a missing count, leave the cell empty"
    elif support is _WHOLE:
        kind, advice = "is a fraction", "For densities or means, use lognormal, gamma or normal"
    elif value == 0:
        kind, advice = "is too small", "For counts with zeros, use poisson, negbinomial or normal"
    else:
        kind, advice = "is too large", "Give shares, not percentages"
    raise EcosdeError(
        f"{_where(rows[wrong], observed.column)}: {value:.15g} {kind}, and "
        f"{law} has only values {support[1]}. {advice}"
    )


def _check_single(observed: Observed, values: Array, counts: Counts) -> None:
    given = np.flatnonzero(~np.isnan(values))
    same_visit = (np.diff(counts.which[given]) == 0) & (np.diff(counts.times[given]) == 0)
    for k in np.flatnonzero(same_visit & (np.diff(values[given]) != 0)):
        pair = given[k : k + 2]
        raise EcosdeError(
            f"{_where(counts.rows[pair], observed.column)}: {values[pair[0]]:.15g} and "
            f"{values[pair[1]]:.15g} at one time, but an exact column is the state itself. For "
            "separate populations give --series, and for replicates a law with an error"
        )


def _check_inputs(equations: Equations, counts: Counts) -> None:
    laws = [argument for each in equations.observed for argument in each.arguments]
    first, last = counts.starts.min(), counts.times.max()
    near = SAME_TIME * (last - first)
    for each in equations.inputs:
        if each in used_inputs(equations) or any(law.has(each) for law in laws):
            since, until = each.series.times[0], end_of(each.series)
            if since > first + near or until < last - near:
                raise EcosdeError(
                    f"the input {equations.names[each]} lasts from {counts.text_of(since)} to "
                    f"{counts.text_of(until)}, but the counts need it from {counts.text_of(first)} "
                    f"to {counts.text_of(last)}. It must cover them, in the same time as theirs"
                )


def _counters(
    equations: Equations, counts: Counts
) -> Iterator[tuple[Observed, Array, Expr, Event]]:
    """Each counter that is counted."""
    for index, event in resets_of(equations):
        state = equations.states[index]
        for observed, values in zip(equations.observed, counts.values.T, strict=True):
            if any(argument.has(state) for argument in observed.arguments):
                yield observed, values, state, event


def _value(model: Model, expression: Expr) -> float:
    return float(enclose(expression, parameter_values(model), np.zeros(()), np.zeros(()))[0])


def _empty_counter(
    model: Model, counts: Counts, observed: Observed, early: Array, state: Expr, event: Event
) -> EcosdeError:
    first = counts.times.min()
    if event.every is not None:
        start = first - _value(model, event.every)
    else:
        resets = np.unique([first, *(_value(model, each) for each in event.at)])
        k = int(resets.searchsorted(first))
        start = resets[k - 1] if k else 2 * first - resets[min(1, len(resets) - 1)]
    example = f", such as --t0 {counts.text_of(start)}" * bool(start < first)
    return EcosdeError(
        f"{_where(counts.rows[early], observed.column)}: this count is at the start, where the "
        f"counter {equations_of(model).text(state)}, which the event {event.name} resets, has "
        f"counted nothing yet. Give --t0, the time at which the counting began{example}"
    )


def _counts_between_resets(model: Model, counts: Counts) -> Iterator[str]:
    for observed, values, state, event in _counters(equations_of(model), counts):
        if event.every is None or not (every := _value(model, event.every)) > 0:
            continue
        first = counts.starts[counts.which] if event.first is None else _value(model, event.first)
        turns = (counts.times - first) / every
        if (between := (np.abs(turns - np.round(turns)) > _ON_A_RESET) & ~np.isnan(values)).any():
            yield (
                f"In {_where(counts.rows[between], observed.column)}, the count falls between two "
                f"resets of {equations_of(model).text(state)}, and so covers only the time since "
                f"the last. To move the resets, give --t0, or `first` in the event {event.name}."
            )


def _idle_events(model: Model, counts: Counts) -> Iterator[str]:
    """Their times may have been written as counted from the start."""
    first, last = counts.starts.min(), counts.times.max()
    for event in equations_of(model).events:
        if event.at and not any(first <= _value(model, each) <= last for each in event.at):
            yield (
                f"The event {event.name} does not fire from {counts.text_of(first)} to "
                f"{counts.text_of(last)}, while the counts last. Its times are in the table's time."
            )
