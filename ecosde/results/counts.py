"""What a likelihood and a fit both say of their counts, and of how they were scored."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ecosde.ensembles.fitting.counts import Counts
from ecosde.ensembles.fitting.findings import Tuning
from ecosde.stochastic.schemes import LSODA


def counts_record(counts: Counts) -> dict[str, Any]:
    return {
        "counts": int((~np.isnan(counts.values)).sum()),
        "t0": counts.starts.min(),
        "t_last": counts.times.max(),
        "series": {
            name: {"t0": start, "t_last": counts.times[counts.which == i].max()}
            for i, (name, start) in enumerate(zip(counts.series, counts.starts, strict=True))
            if name
        },
    }


def counts_text(counts: Counts) -> str:
    record = counts_record(counts)
    several = f" in {len(counts.series)} series" * (len(counts.series) > 1)
    span = " to ".join(map(counts.text_of, (counts.times.min(), counts.times.max())))
    if record["t0"] < counts.times.min():
        span += f", starting at {counts.text_of(record['t0'])}"
    number = f"{record['counts']:,} count{'s' * (record['counts'] != 1)}"
    return f"{number}{several}, {counts.time_name} {span}"


def tuning_record(scheme: str, tuning: Tuning, seed: int) -> dict[str, Any]:
    return {"scheme": scheme, "dt": tuning.dt, "particles": tuning.particles, "seed": seed}


def tuning_text(scheme: str, tuning: Tuning, seed: int) -> str:
    step = f", dt = {tuning.dt:.4g}" * math.isfinite(tuning.dt)
    particles = f", {tuning.particles:,} particles a filter" * bool(tuning.particles)
    run = "without noise" if scheme == LSODA else f"scheme {scheme}"
    return f"{run}{step}{particles}, seed {seed}"
