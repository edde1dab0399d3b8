"""Where the control changes a species' fate in the long run. No paths or thresholds enter."""

from __future__ import annotations

import bisect
import contextlib
import functools
import itertools
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model
from ecosde.stochastic.invasion import Fate, fates_of
from .outline import Dial

PERSISTS, SAVED, DOOMED, DIES, UNDECIDED = KINDS = (
    "persists either way",
    "saved",
    "doomed",
    "dies out either way",
    "undecided",
)
_KIND = {(True, True): PERSISTS, (False, True): SAVED, (True, False): DOOMED, (False, False): DIES}
_SCANNED = 9
_FAINTEST = 1 / 200  # of the span. At no noise at all, a fate can differ from that at any noise

Lasts: TypeAlias = tuple[bool | None, ...]  # by state; None where theory does not decide


class Stretch(NamedTuple):
    low: float
    high: float
    kind: str


class Fates:
    def __init__(
        self,
        model: Model,
        control: Dial,
        noise: Dial,
        states: list[str],
        fates: Callable[[Model, list[str]], dict[str, Fate]] = fates_of,
    ) -> None:
        self._fates = fates
        self._model, self._control, self._noise, self._states = model, control, noise, states
        self._at = functools.cache(self._lasts)
        self._scan = np.linspace(_FAINTEST * noise.span.high, noise.span.high, _SCANNED).tolist()

    def against_baseline(self, value: float, halvings: int) -> dict[str, list[Stretch]]:
        """Each state's stretches of noise, at this value of the control against its least."""
        top, least = self._noise.span.high, self._control.span.low
        if all(lasts is None for y in self._scan for lasts in self._at(least, y)):
            return {state: [Stretch(0, top, UNDECIDED)] for state in self._states}
        columns = [self._column(x, halvings) for x in (least, value)]
        edges = [*sorted({edge for column in columns for edge in column}), top]
        found: dict[str, list[Stretch]] = {state: [] for state in self._states}
        for low, high in itertools.pairwise(edges):
            pair = [[*each.values()][bisect.bisect([*each], low) - 1] for each in columns]
            for own, before, after in zip(found.values(), *pair, strict=True):
                kind = UNDECIDED if before is None or after is None else _KIND[before, after]
                start = own.pop().low if own and own[-1].kind == kind else low
                own.append(Stretch(start, high, kind))
        return found

    def _column(self, x: float, halvings: int) -> dict[float, Lasts]:
        """The fates from each noise at which they change."""

        def changes(low: float, high: float, left: int) -> Iterator[tuple[float, Lasts]]:
            middle = (low + high) / 2
            if self._at(x, low) == self._at(x, high):
                return
            if left:
                yield from changes(low, middle, left - 1)
                yield from changes(middle, high, left - 1)
            else:
                yield middle, self._at(x, high)

        column = {0.0: self._at(x, self._scan[0])}
        for low, high in itertools.pairwise(self._scan):
            column.update(changes(low, high, halvings))
        return column

    def _lasts(self, x: float, y: float) -> Lasts:
        with contextlib.suppress(EcosdeError):
            model = self._noise.span.applied(self._control.span.applied(self._model, x), y)
            lasts = {
                state: True if fate.outcome == "persists" else False if fate.lost else None
                for state, fate in self._fates(model, self._states).items()
            }
            return tuple(map(lasts.get, self._states))
        return (None,) * len(self._states)
