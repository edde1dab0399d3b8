"""A model's inputs: from a table or from two lists to a series, and back."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import EcosdeError, brief, choice, warn
from ..tables import MAX_ROWS, Table, listed_rows, load_table
from .calendar import Calendar
from .constants import constant
from .equations import located
from .functions import Series
from .numeric import Array
from .sections import check_keys, read_entries, read_table, read_text

MAX_INPUTS = 50
MAX_VALUES = 200_000
_OF_LISTS = ("times", "values")
_OF_TABLE = ("time", "column", "sheet", "decimal", "dates")
_OF_BOTH = ("interpolation", "origin")


def read_inputs(tables: object, calendar: Calendar) -> tuple[tuple[str, Series], ...]:
    given = {
        name: {"file": entry} if hasattr(entry, "iloc") else entry
        for name, entry in read_table("inputs", tables).items()
    }
    inputs: list[tuple[str, Series]] = []
    form = '{ file = "rain.csv", time = "day", column = "mm" }'
    for name, entry in read_entries("inputs", given, MAX_INPUTS, form).items():
        with located(f"inputs.{name}"):
            inputs.append((name, _series(name, entry, calendar)))
            if sum(len(series.times) for _, series in inputs) > MAX_VALUES:
                raise EcosdeError(f"a model's inputs hold at most {MAX_VALUES:,} values in all")
    return tuple(inputs)


def input_table(series: Series) -> dict[str, Any]:
    columns = {"times": list(series.times), "values": list(series.values)}
    return {"interpolation": series.interpolation} | columns


def _series(name: str, entry: Mapping[str, Any], calendar: Calendar) -> Series:
    if "file" not in entry and any(key in entry for key in _OF_LISTS):
        check_keys(entry, _OF_LISTS, _OF_BOTH)
    else:
        check_keys(entry, ("file",), _OF_TABLE + _OF_BOTH)
    kind = choice("interpolation", entry.get("interpolation", "linear"), ("linear", "step"))
    origin = constant("origin", entry.get("origin", 0))
    source = entry.get("file")
    is_file = isinstance(source, str | os.PathLike)
    with located(Path(entry["file"]).name) if is_file else contextlib.nullcontext():
        if "file" in entry:
            rows, times, values = _from_table(name, entry, calendar)
        else:
            rows, times, values = _from_lists(entry)
        return Series(*_in_order(name, rows, times - origin, values), kind)


def _from_lists(entry: Mapping[str, Any]) -> tuple[Array, Array, Array]:
    times, values = (_numbers(key, entry[key]) for key in _OF_LISTS)
    if len(times) != len(values):
        raise EcosdeError(f"there are {len(times)} times and {len(values)} values")
    return np.arange(1, len(times) + 1), times, values


def _numbers(key: str, given: Any) -> Array:
    listed = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(listed, list | tuple | range):
        raise EcosdeError(f"{key} must be a list of numbers, got {brief(given)}")
    if len(listed) > MAX_ROWS:
        raise EcosdeError(f"{key} has more than {MAX_ROWS:,} entries")
    if getattr(getattr(given, "dtype", None), "kind", "") in ("m", "M"):  # would pass for integers
        raise EcosdeError(f"{key} must be numbers. For dates, give the input as a pandas Series")
    return np.array(
        [
            each if isinstance(each, float) else constant(f"entry {row} of {key}", each)
            for row, each in enumerate(listed, 1)
        ]
    )


def _from_table(
    name: str, entry: Mapping[str, Any], calendar: Calendar
) -> tuple[Array, Array, Array]:
    texts = {key: read_text(key, entry[key]) for key in _OF_TABLE if key in entry}
    time, column = texts.pop("time", None), texts.pop("column", name)
    table = load_table(entry["file"], [time, column] if time else [column], flags=False, **texts)
    time = time or table.time_column()
    if not table.has_dates(time):
        times: Sequence[float | None] = table.numbers(time)
    elif "origin" in entry:
        raise EcosdeError("origin is for numbers. For dates, give settings.start_date")
    else:
        times = _dated_times(name, table, time, calendar)
    return np.array(table.rows), np.array(times, float), np.array(table.numbers(column), float)


def _dated_times(name: str, table: Table, column: str, calendar: Calendar) -> list[float | None]:
    cells = table.dates(column)
    moments = [each for each in cells if each]
    calendar.begin(min(moments), f"inputs.{name}")
    times = iter(calendar.times(moments))
    return [next(times) if each else None for each in cells]


def _in_order(
    name: str, rows: Array, times: Array, values: Array
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The times and values, sorted, with each time once and without the gaps."""
    gaps = np.isnan(values)
    if (timeless := np.isnan(times) & ~gaps).any():
        raise EcosdeError(f"{listed_rows(rows[timeless].tolist())}: a value has no time")
    left_out = rows[gaps].tolist()
    order = np.flatnonzero(~gaps)[np.argsort(times[~gaps], kind="stable")]
    rows, times, values = rows[order], times[order], values[order]
    for i in np.flatnonzero((times[1:] == times[:-1]) & (values[1:] != values[:-1])):
        raise EcosdeError(
            f"rows {rows[i]} and {rows[i + 1]} have the same time, and the values {values[i]:g} "
            f"and {values[i + 1]:g}. An input has one value at a time"
        )
    times, first = np.unique(times, return_index=True)
    rows, values = rows[first], values[first]
    if len(times) < 2:
        raise EcosdeError(f"an input needs values at two times or more, got {len(times)}")
    with np.errstate(all="ignore"):
        steps = np.diff(times)
        for i in np.flatnonzero(~np.isfinite(np.diff(values) / steps) | np.isinf(steps)):
            raise EcosdeError(
                f"rows {rows[i]} and {rows[i + 1]}: a number or the slope is infinite"
            )
    if left_out:
        warn(
            f"inputs.{name} has no value in {listed_rows(left_out)}. It is interpolated between "
            f"its other rows, from t = {times[0]:g} to {times[-1]:g}"
        )
    return tuple(times.tolist()), tuple(values.tolist())
