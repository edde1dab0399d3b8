"""The counts to which a model is fitted, as arrays."""

from __future__ import annotations

import contextlib
import dataclasses
import os
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from ecosde.deterministic.errors import EcosdeError, EcosdeWarning, brief
from ecosde.deterministic.model import Model, equations_of, settings_of
from ecosde.deterministic.model.calendar import Calendar, calendar_of, date_text
from ecosde.deterministic.model.equations import located
from ecosde.deterministic.model.model_file import example_counts, example_names
from ecosde.deterministic.model.sections import read_text
from ecosde.deterministic.model.timetable import SAME_TIME
from ecosde.deterministic.tables import Table, listed_rows, load_table
from .counts_checks import check_counts, notes_on
from .counts_columns import check_day_numbers, check_distinct, other_series, time_column
from .counts_record import Counts
from .counts_rounding import on_events

__all__ = ["Counts", "read_counts"]


def read_counts(
    model: Model,
    data: object,
    *,
    time: str | None = None,
    series: str | None = None,
    t0: object = None,
    dates: str | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Counts:
    """The columns of [observed] in a file, a DataFrame or an example. `t0` may be a date."""
    columns = tuple(each.column for each in equations_of(model).observed)
    if not columns:
        raise EcosdeError(
            f"{model.name} does not say how its counts arise. Give it a table [observed], with a "
            f'line for each column of counts, such as count = "poisson({model.states[0]})"'
        )
    given = {"series": series, "time": time}
    wanted = [*(read_text(key, name) for key, name in given.items() if name is not None), *columns]
    is_file = isinstance(data, str | os.PathLike)
    with located(Path(str(data)).name) if is_file else contextlib.nullcontext():
        notes = []
        if isinstance(data, str) and data in example_names() and not Path(data).is_file():
            notes.append(f"The counts of {data} are simulated, not field data.")
            data = example_counts(data)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", EcosdeWarning)
            table = _load(data, wanted, columns, sheet=sheet, decimal=decimal, dates=dates)
        notes += [_sentence(str(w.message)) for w in caught if w.category is EcosdeWarning]
        check_distinct(table, wanted)
        labels = [""] * len(table.rows) if series is None else table.labels(series)
        if time is None:
            time, remarks = time_column(table, wanted, labels)
            notes += remarks
        counts = _read(table, settings_of(model), columns, time, series, labels, t0)
        check_day_numbers(counts)
        counts = on_events(model, counts)
        check_counts(model, counts, chosen_start=t0 is not None)
        if series is None:
            notes += other_series(table, [*wanted, time], counts)
        return dataclasses.replace(counts, notes=(*notes, *counts.notes, *notes_on(model, counts)))


def _load(data: object, wanted: list[str], observed: Sequence[str], **reading: str | None) -> Table:
    try:
        return load_table(data, wanted, **reading, flags=True)
    except EcosdeError as error:
        if any(f"unknown column {brief(name)}" in str(error) for name in observed):
            error.args = (f"{error}. Each name under [observed] must head a column",)
        raise


def _read(
    table: Table,
    settings: Mapping[str, object],
    columns: tuple[str, ...],
    time: str,
    series: str | None,
    labels: Sequence[str | None],
    t0: object,
) -> Counts:
    calendar, dated = calendar_of(settings), table.has_dates(time)
    times, notes = _dated(table, time, calendar, t0) if dated else (table.numbers(time), [])
    rows, at = np.array(table.rows), np.array(times, float)
    values = np.array([table.numbers(column) for column in columns], float).T
    counted = ~np.isnan(values).all(axis=1)
    if not counted.any():
        raise EcosdeError(f"the table has no counts under {', '.join(map(brief, columns))}")
    start = None if t0 is None else calendar.time_of("--t0", t0, table.date_order)
    if start is not None:
        at[np.abs(at - start) <= SAME_TIME * abs(start)] = start

    faults = [
        (np.isnan(at), time, "has no time"),
        (np.array([label is None for label in labels]), series, "has no series"),
    ]
    if start is not None:
        before = f"comes before --t0, {calendar.text_of(start, dated)}"
        faults.append((at < start, time, before))
    kept = np.ones(len(rows), bool)
    for faulty, column, cause in faults:
        if (lost := faulty & counted).any():
            where = f"{listed_rows(rows[lost].tolist())}, column {brief(column)}"
            raise EcosdeError(f"{where}: a count {cause}")
        if (left := faulty & kept).any():
            where = listed_rows(rows[left].tolist())
            notes.append(f"Left out, since it has no count and {cause}: {where}.")
        kept &= ~faulty

    own = [label or "" for label, keep in zip(labels, kept, strict=True) if keep]
    names = {name: index for index, name in enumerate(sorted(set(own), key=_natural))}
    which, at, values, rows = np.array([names[n] for n in own]), at[kept], values[kept], rows[kept]
    # Replicates are sorted too, so that the order of a file's rows changes no digit of a result.
    order = np.lexsort((*values.T[::-1], at, which))
    which, at = which[order], at[order]
    firsts = at[np.flatnonzero(np.diff(which, prepend=-1))]
    return Counts(
        columns=columns,
        series=tuple(names),
        which=which,
        times=at,
        values=values[order],
        rows=rows[order],
        starts=firsts if start is None else np.full(len(names), start),
        time_name=table.heading(time) or "time",
        notes=tuple(notes),
        start_date=date_text(calendar.start) if calendar.start else "",
        time_unit=calendar.time_unit or "",
        dated=dated,
    )


def _dated(
    table: Table, column: str, calendar: Calendar, t0: object
) -> tuple[list[float | None], list[str]]:
    """The times of a column of dates. What the model's calendar leaves open is filled in."""
    cells = table.dates(column)
    moments = [each for each in cells if each]
    chosen = []
    if calendar.time_unit is None:
        calendar.time_unit = "day"
        chosen.append("time_unit")
    if calendar.start is None:
        calendar.start = calendar.date_in("--t0", t0, table.date_order) or min(moments)
        chosen.append("start_date")
    times = iter(calendar.times(moments))
    note = (
        f"The dates are read as {calendar.unit}s since {date_text(calendar.start)}, and the "
        f"model's rates as per {calendar.unit}. To change that, give {' and '.join(chosen)} "
        "in [settings]."
    )
    return [next(times) if each else None for each in cells], [note] * bool(chosen)


def _natural(name: str) -> tuple[list[tuple[int, str]], str]:
    """Puts site 2 before site 10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [(len(part) * (k % 2), part) for k, part in enumerate(parts)], name


def _sentence(text: str) -> str:
    return f"{text[0].upper()}{text[1:]}."
