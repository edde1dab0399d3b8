"""Undo the rounding of a table's times, where they stand for those of a repeated event."""

from __future__ import annotations

import dataclasses

import numpy as np

from ecosde.deterministic.model import Array, Model, equations_of, parameter_values
from .counts_record import Counts

_MOST_DECIMALS = 8


def on_events(model: Model, counts: Counts) -> Counts:
    """A count at 0.167 is meant for the reset at 2/12, and must not come just after it.

    An event at a short decimal, such as 0.166, is taken at its word.
    """
    decimals = next((k for k in range(_MOST_DECIMALS) if _fit(counts.times, k)), _MOST_DECIMALS)
    unit, starts, values = 10.0**-decimals, counts.starts[counts.which], parameter_values(model)
    for event in equations_of(model).events if decimals >= 2 else ():
        if event.every is None or not (every := float(event.every.xreplace(values))) > 1.5 * unit:
            continue
        first = starts if event.first is None else float(event.first.xreplace(values))
        meant = first + np.rint((counts.times - first) / every) * every
        is_near = (abs(meant - counts.times) <= unit) & (np.minimum(meant, counts.times) > starts)
        times = np.where(is_near, meant, counts.times)
        keeps_order = np.array_equal(np.sign(np.diff(times)), np.sign(np.diff(counts.times)))
        if keeps_order and not _fit(times, decimals + 3):
            note = (
                f"Times within {unit:g} of the event {event.name} are taken as its own, since the "
                f"table rounds them to {decimals} decimals."
            )
            notes = (*counts.notes, note) if decimals < _MOST_DECIMALS else counts.notes
            return dataclasses.replace(counts, times=times, notes=notes)
    return counts


def _fit(times: Array, decimals: int) -> bool:
    scaled = times * 10.0**decimals
    return bool((abs(scaled - np.rint(scaled)) <= 1e-15 * abs(scaled) + 1e-9).all())
