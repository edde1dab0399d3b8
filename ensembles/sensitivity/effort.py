"""What the user fixed of a study's size, and the work that it may take."""

from __future__ import annotations

from dataclasses import dataclass

from .sobol import COVERAGE

_USUAL_PRECISION = 0.02 / COVERAGE
USUAL_WORK, _MOST_WORK = 5e9, 1e11


@dataclass(frozen=True)
class Effort:
    precision: float | None = None  # the standard error of the indices
    sets: int | None = None
    paths: int | None = None  # of a set
    check_dt: bool = False

    @property
    def target(self) -> float:
        return self.precision or _USUAL_PRECISION

    @property
    def budget(self) -> float:
        """For the indices, in the units of `step_cost`: a core takes about 1e8 a second."""
        return _MOST_WORK if self.precision else USUAL_WORK
