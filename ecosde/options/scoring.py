"""From the shared options to the counts, and to how they are scored."""

from __future__ import annotations

import math
from typing import Any

from ecosde.deterministic.errors import count, positive
from ecosde.deterministic.model import Model
from ecosde.ensembles.fitting.counts import read_counts
from ecosde.ensembles.fitting.findings import Tuning
from ecosde.ensembles.fitting.problem import Problem
from .declared import Table
from .running import Given


def problem_from(model: Model, data: object, options: Given, fitted: bool) -> Problem:
    counts = read_counts(model, data, **{name: options[name] for name in Table.__annotations__})
    return Problem(model, counts, options["scheme"], fitted)


def effort_from(options: Given) -> dict[str, Any]:
    """The step and the particles, each None if it is to be chosen."""
    dt, particles = options["dt"], options["particles"]
    return {
        "dt": None if dt is None else positive("dt", dt),
        "particles": None if particles is None else count("particles", particles),
    }


def unused_effort(effort: dict[str, Any], tuning: Tuning) -> list[str]:
    """Notes on what was given and not needed."""
    needless = {"dt": math.isinf(tuning.dt), "particles": not tuning.particles}
    return [
        f"--{name} is not used, since this likelihood is computed without it."
        for name, value in effort.items()
        if value is not None and needless[name]
    ]
