"""Scenarios for a model's inputs, after the counts."""

from __future__ import annotations

import bisect
import contextlib
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ecosde.deterministic.errors import EcosdeError, brief
from ecosde.deterministic.model import Model, definition_of, equations_of, resolve
from ecosde.deterministic.model.equations import located
from ecosde.deterministic.model.functions import Series
from ecosde.deterministic.model.inputs import input_table, read_inputs
from ecosde.deterministic.model.timetable import SAME_TIME, end_of, used_inputs
from ecosde.deterministic.tables import load_table
from ecosde.ensembles.fitting.counts import Counts

_TIME_NAMES = ("time", "t", "date", "year", "month", "week", "day", "hour")
_GAP = 1.5  # times the longest within either table, that a gap between the two may be


def with_scenarios(
    model: Model, given: Mapping[str, Any], counts: Counts, origin: float
) -> tuple[Model, dict[str, Series], list[str]]:
    """The model whose inputs follow the scenarios, these as they were read, and notes."""
    if not given:
        return model, {}, []
    definition, equations, notes = definition_of(model), equations_of(model), []
    fitted = {equations.names[each]: each.series for each in equations.inputs}
    scenarios = {}
    for key, source in given.items():
        with located("--input"):
            name = resolve("input", key, fitted)
        with located(f"--input {name}"):
            scenarios[name] = new = _read(name, source, fitted[name].interpolation, counts)
            definition["inputs"][name] = input_table(_joined(fitted[name], new, origin, counts))
        since = counts.text_of(max(new.times[0], origin))
        before = ", and until then the fit's own table" * (new.times[0] > origin)
        notes.append(f"The input {name} follows the scenario from {since} on{before}.")
    return Model(**definition), scenarios, notes


def input_ends(model: Model, scenarios: Mapping[str, Series]) -> dict[str, float]:
    """Of each input that the paths need."""
    equations = equations_of(model)
    used = {equations.names[each]: each.series for each in used_inputs(equations)}
    return {name: end_of(scenarios.get(name, series)) for name, series in used.items()}


def check_cover(ends: Mapping[str, float], counts: Counts, origin: float, end: float) -> None:
    for name, last in ends.items():
        if last < end - SAME_TIME * (end - origin):
            earlier = f", or --t-end {counts.text_of(last)}" * (last > origin)
            raise EcosdeError(
                f"the input {name} ends at {counts.text_of(last)}, and the forecast goes on to "
                f"{counts.text_of(end)}. Give --input {name}=FILE, with a scenario that lasts "
                f"until then{earlier}"
            )


def _read(name: str, source: Any, interpolation: str, counts: Counts) -> Series:
    if isinstance(source, Mapping):
        entry = dict(source)
    elif isinstance(source, str) and ":" in source[2:] and not os.path.lexists(source):
        file, _, column = source.rpartition(":")
        entry = {"file": file, "column": column}
    else:
        entry = {"file": source}
    if "file" in entry and not {"time", "column"} <= entry.keys():
        file = entry["file"]
        with located(Path(file).name) if isinstance(file, str) else contextlib.nullcontext():
            entry = _columns(name, entry, counts.time_name) | entry
    if counts.dated and "origin" in entry:
        raise EcosdeError("origin is for numbers, and the counts have dates")
    calendar = counts.calendar
    ((_, series),) = read_inputs({name: {"interpolation": interpolation} | entry}, calendar)
    if calendar.start and not counts.start_date:
        raise EcosdeError("its times are dates, and those of the counts are numbers")
    return series


def _columns(name: str, entry: Mapping[str, Any], time_name: str) -> dict[str, str]:
    """A fit keeps an input's values, but not the headings that they had."""
    column, errors = entry.get("column", name), []
    reading = {key: entry[key] for key in ("sheet", "decimal", "dates") if key in entry}
    times = [entry["time"]] if "time" in entry else [time_name, *_TIME_NAMES]
    times += [f"{each}s" for each in times]
    tried = [[time, column] for time in times] + [[time] for time in times if "column" not in entry]
    for wanted in tried:
        try:
            table = load_table(entry["file"], wanted, **reading)
            time, *found = map(table.heading, wanted)
        except EcosdeError as error:
            errors.append(error)
            continue
        found = found or [each for each in table.grid.header if each not in ("", "index", time)]
        if len(found) != 1:
            raise EcosdeError(
                f"no column is called {brief(name)}. Name the one that holds it, as in --input "
                f"{name}=FILE:COLUMN. Known: {', '.join(found) or 'none'}"
            )
        return {"time": time, "column": found[0]}
    raise errors[0]


def _joined(old: Series, new: Series, origin: float, counts: Counts) -> Series:
    """The fit's own table bridges the time from the last count to the scenario's first row."""
    first, times = new.times[0], np.array(old.times)
    if end_of(new) <= origin:
        raise EcosdeError(
            f"it ends at {counts.text_of(end_of(new))}, and the forecast begins at "
            f"{counts.text_of(origin)}. Its times must be those of the counts"
        )
    if first <= origin:
        return new
    kept = slice(max(bisect.bisect(old.times, origin) - 1, 0), bisect.bisect_left(old.times, first))
    if first - times[kept][-1] > _GAP * max(np.diff(times).max(), np.diff(new.times).max()):
        raise EcosdeError(
            f"it begins at {counts.text_of(first)}, and the fit's own table ends at "
            f"{counts.text_of(times[-1])}. Give it rows for the time between"
        )
    rows = [*zip(old.times[kept] + new.times, old.values[kept] + new.values, strict=True)]
    if end_of(new) > new.times[-1]:  # how long a last step holds is for its own table to say
        rows.append((end_of(new), new.values[-1]))
    joined_times, values = zip(*rows, strict=True)
    return Series(joined_times, values, new.interpolation)
