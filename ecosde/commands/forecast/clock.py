"""A forecast's paths set out at t = 0, and its user thinks in the data's time."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model, settings_of
from ecosde.deterministic.model.timetable import SAME_TIME
from ecosde.ensembles.fitting.counts import Counts

_TIME = re.compile(r"(\bt = |\bt_end = |the run ends at )(\d+(?:\.\d+)?(?:e[-+]\d+)?)")


@dataclass(frozen=True)
class Clock:
    counts: Counts
    series: int

    @property
    def name(self) -> str:
        return self.counts.series[self.series]

    @property
    def began(self) -> float:
        return float(self.counts.starts[self.series])

    @property
    def origin(self) -> float:
        """The time of the series' last count. Empty rows may follow it."""
        counted = (self.counts.which == self.series) & ~np.isnan(self.counts.values).all(axis=1)
        return float(self.counts.times[counted].max(initial=self.began))

    def reworded(self, message: str) -> str:
        """A message on a run, with its times as the table gives them."""
        return _TIME.sub(lambda m: m[1] + self.counts.text_of(self.origin + float(m[2])), message)

    @contextlib.contextmanager
    def in_errors(self) -> Iterator[None]:
        try:
            yield
        except EcosdeError as error:
            error.args = (self.reworded(str(error)),)
            raise


def horizon(
    model: Model, clocks: list[Clock], asked: object, most: float
) -> tuple[float, list[str]]:
    """The end of the forecast, and a note on where it comes from if it was not asked for.

    `most` is the time until which the inputs last.
    """
    latest = max(clocks, key=lambda clock: clock.origin)
    counts, last = latest.counts, latest.origin
    near = SAME_TIME * abs(last)
    if asked is not None:
        if (end := counts.time_of("--t-end", asked)) <= last + near:
            whose = f" of {latest.name}" * bool(latest.name)
            raise EcosdeError(
                f"--t-end is in the data's time, and {counts.text_of(end)} is not after the last "
                f"count{whose}, at {counts.text_of(last)}. Give a later time"
            )
        return end, []
    if (end := settings_of(model).get("t_end", last)) > last + near:
        return end, []
    end, reason = 2 * last - min(clock.began for clock in clocks), "as the counts go back"
    if end <= last + near:
        raise EcosdeError("the counts are all at one time, so they suggest no end. Give --t-end")
    if counts.dated:  # on a whole day, unless the counts span only hours
        day = counts.time_of("--t-end", counts.text_of(end)[:10])
        end = day if day > (last + end) / 2 else end
    if last + near < most < end:
        end, reason = most, "as the inputs last"
    return end, [f"The forecast goes as far ahead {reason}. Give --t-end for another end."]
