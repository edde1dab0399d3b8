"""What a fitted model expects of the counts."""

from __future__ import annotations

from dataclasses import dataclass

from ecosde.deterministic.model import Array

LEVELS = (0.025, 0.05, 0.25, 0.5, 0.75, 0.95, 0.975)


@dataclass(frozen=True, eq=False)
class Predictions:
    picked: Array  # [pick]: which draws of each chain were traced
    replicates: Array  # [chain, pick, row, column]: counts drawn anew
    residuals: Array  # [row, column]: standard normal and independent if the model is right
    series: Array  # [point]: each visit and, without noise, times between
    times: Array
    states: Array  # [level, point, state or output]: given all the counts
    course: Array  # [level, point, column]: of the expected count
    band: Array  # [level, point, column]: of a count
    last_slopes: Array  # [unknown, series, state]: how the last state follows a maximum
