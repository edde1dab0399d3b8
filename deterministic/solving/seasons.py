"""The stops that lie ahead of a path, and what the switches of time are between them."""

from __future__ import annotations

import math
from collections import deque

from ..model.timetable import SAME_TIME, check_inputs, stops_between
from .field import Field
from .switching import Switching


class Seasons:
    """Stops are listed a stretch at a time, since a search may name an end that it never nears."""

    def __init__(self, field: Field, switching: Switching, since: float, until: float) -> None:
        check_inputs(field.code.equations, until)
        self._field, self._switching, self._until = field, switching, until
        self._stretch = 64 * ((field.forcing and field.forcing.period) or field.time)
        self._ahead: deque[tuple[float, int]] = deque()
        self.now = since
        self.first_fires = self._list()

    @property
    def next_stop(self) -> float:
        return self._ahead[0][0] if self._ahead else math.inf

    def advance(self) -> int:
        """Go to the next stop, and give the bits of the events that fire there."""
        self.now, fires = self._ahead.popleft()
        if not self._ahead and self.now < self._until:
            self._list()
        return fires

    def season(self) -> tuple[float, ...]:
        """The modes of time, and the piece of each input, until the next stop."""
        length = self.next_stop - self.now if self._ahead else 6 * SAME_TIME * self.now
        return self._at(self.now + 0.382 * length)

    def instant(self) -> tuple[float, ...]:
        """The same at this very time, when a switch may be on its edge."""
        return self._at(self.now)

    def _at(self, t: float) -> tuple[float, ...]:
        field = self._field
        pieces = (each.series.piece_at(t).tolist() for each in self._switching.inputs)
        modes = self._switching.clocks(t, field.start, field.parameters).tolist()
        return (*modes, *(value for piece in pieces for value in piece))

    def _list(self) -> int:
        """List the next stretch, up to a stop at its end. The result is what fires at its start."""
        field, end = self._field, self.now + max(self._stretch, 1e-6 * self.now)
        if not field.forcing or end > self._until - 1e-3 * self._stretch:
            end = self._until
        table = stops_between(field.code.equations, tuple(field.parameters.tolist()), self.now, end)
        stops = {self.now: 0} | dict(zip(table.times.tolist(), table.fires.tolist(), strict=True))
        stops.setdefault(end, 0)
        self._stretch *= 8 if len(stops) < 1000 else 1
        first = stops.pop(self.now)
        self._ahead.extend(stops.items())
        return first
