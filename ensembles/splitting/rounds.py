"""Run repeats on a pool, and tell how far the whole has come."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence

from ecosde.stochastic.splitting.engine import compiled
from ..running.pool import Errand, Pool
from .repeat import Course, Repeat, run_repeat


class Rounds:
    def __init__(self, pool: Pool, progress: Callable[[float], None] | None) -> None:
        compiled()  # here, where Ctrl-C can reach it
        self._pool, self._progress, self._done = pool, progress or (lambda _: None), 0.0

    def run(
        self, course: Course, numbers: Sequence[int], teachers: int, share: float = 0.2
    ) -> list[Repeat]:
        """So many first repeats teach. Nobody knows how many rounds there will be, so each takes a
        share of what is left of the progress.
        """
        plan = course.kernel[0][0]
        errands = (
            Errand(plan, functools.partial(run_repeat, course, number, k < teachers))
            for k, number in enumerate(numbers)
        )
        before, repeats = self._done, list[Repeat]()

        def show(_: float = 0) -> None:
            self._done = before + (1 - before) * share * len(repeats) / len(numbers)
            self._progress(self._done)

        with contextlib.closing(self._pool.run(errands, show)) as results:
            for repeat in results:
                repeats.append(repeat)
                show()
        return repeats
