"""What is reported of the place where a path ends up."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass

import numpy as np

from ..solving.path import Path


@dataclass(frozen=True)
class Attractor:
    """`range` and `mean` are None if the solution blows up or cannot be continued.

    They hold the states, and then any outputs of the field.
    """

    kind: str
    period: float | None = None
    range: dict[str, tuple[float, float]] | None = None
    mean: dict[str, float] | None = None
    multipliers: tuple[complex, ...] = ()
    lyapunov_exponent: float | None = None
    lyapunov_se: float | None = None
    note: str = ""
    _path: Path | None = dataclasses.field(default=None, repr=False, compare=False)


def path_of(attractor: Attractor) -> Path | None:
    """The stretch of the solution that it was measured on. Users get the attractor without it."""
    return attractor._path


def range_and_mean(path: Path) -> tuple[dict[str, tuple[float, float]], dict[str, float]]:
    x = np.vstack([path.x, path.outputs(path.x)])
    names = [*path.field.names, *dict(path.field.code.equations.outputs)]
    ranges = zip(x.min(axis=1).tolist(), x.max(axis=1).tolist(), strict=True)
    return dict(zip(names, ranges, strict=True)), dict(
        zip(names, path.mean(x).tolist(), strict=True)
    )
