"""An ensemble at every point of a grid of parameters or starts."""

from __future__ import annotations

import contextlib
import os
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from ecosde.deterministic.errors import warn_of
from ecosde.deterministic.model import ModelLike, load
from ecosde.ensembles.running.planning import DEFAULT_BELOW, check_memory
from ecosde.ensembles.running.pool import Pool
from ecosde.ensembles.running.request import Request
from ecosde.ensembles.sweeps.design import make_design
from ecosde.ensembles.sweeps.folder import Folder
from ecosde.ensembles.sweeps.grid import Varied, read_grid
from ecosde.ensembles.sweeps.points import Point, Points
from ecosde.ensembles.sweeps.runner import run_points
from ecosde.progress import progress_bar
from ecosde.study_result import Sweep
from ecosde.workers import workers


def sweep(
    model: ModelLike,
    *,
    vary: Varied,
    out: str | os.PathLike[str] | None = None,
    paths: int | None = None,
    t_end: float = 100.0,
    dt: float | None = None,
    seed: int | None = None,
    streams: str = "common",
    scheme: str = "auto",
    engine: str = "numba",
    below: float | Mapping[str, float] = DEFAULT_BELOW,
    burn_in: float | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Sweep:
    """Run an ensemble at every point of a grid. The other options are those of `simulate`.

    Args:
        vary: The axes, over parameters or starts: "mu=0:1:11", "mu=0.01:1:5:log", "mu=0,0.4",
            a list of such texts, or {"mu": [0, 0.4], "xi1,xi2": "0:2:21"}.
        out: A folder that stores each point as it finishes. The same call resumes from it.
        paths: For each point; 2,000 by default, or 100 on the slow sdeint engine.
        seed: If not given, the one stored in `out`, or else a new one.
        streams: "common" gives every point the same random numbers; "independent" its own.
    """
    model = load(model)
    design = make_design(
        model,
        read_grid(model, vary),
        (100 if engine == "sdeint" else 2_000) if paths is None else paths,
        streams,
        t_end=t_end,
        dt=dt,
        seed=seed,
        scheme=scheme,
        engine=engine,
        below=below,
        burn_in=burn_in,
    )
    check_memory(Request(design.plan, design.paths).memory() | Points.memory(design))
    folder = None if out is None else Folder(out)
    if folder is not None:
        folder.admit(design, seed is not None)
    with workers(threads, scheduler, client) as pool:
        if folder is None:
            result = _complete(Points(design), None, pool, progress)
        else:
            with folder.resumed(design, seed is not None) as (points, store):
                result = _complete(points, store, pool, progress)
                result.to_csv(folder.table_path)
                folder.note_run(result.computed)
    warn_of(result.warnings)
    return result


def open_sweep(path: str | os.PathLike[str]) -> Sweep:
    """The sweep in a folder, finished or not."""
    return Sweep(*Folder(path).read())


def _complete(
    points: Points, store: Callable[[Point], None] | None, pool: Pool, progress: bool | None
) -> Sweep:
    design, missing = points.design, np.flatnonzero(~points.done).tolist()
    work = len(missing) * design.paths * design.plan.steps
    with progress_bar("sweep", progress) as report:
        finished = run_points(design, missing, pool, lambda done: report(min(done / work, 1)))
        with contextlib.closing(finished):
            for point in finished:
                if store is not None:
                    store(point)
                points.add(point)
    return Sweep(points, len(missing))
