from __future__ import annotations

import contextlib
import os
from collections.abc import Callable
from typing import Unpack

import numpy as np

from ecosde.deterministic.errors import warn
from ecosde.deterministic.model import ModelLike, load
from ecosde.ensembles.running.planning import check_memory
from ecosde.ensembles.running.pool import Pool, ThreadPool
from ecosde.ensembles.running.request import Request
from ecosde.ensembles.splitting.need import wants_splitting
from ecosde.ensembles.sweeps.design import (
    USUAL_PATHS,
    make_design,
    with_affordable_paths,
    with_splitting,
)
from ecosde.ensembles.sweeps.folder import Folder
from ecosde.ensembles.sweeps.grid import Varied, read_grid
from ecosde.ensembles.sweeps.points import Point, Points
from ecosde.ensembles.sweeps.rare_points import with_rare_risks
from ecosde.ensembles.sweeps.runner import check_total_work, run_points, with_shared_step
from ecosde.options.declared import shared_options
from ecosde.options.running import check_method, paths_from, planning, workers
from ecosde.progress import progress_bar
from . import Options
from .result import Sweep


@shared_options()
def sweep(
    model: ModelLike,
    *,
    vary: Varied,
    out: str | os.PathLike[str] | None = None,
    streams: str = "common",
    method: str = "ensemble",
    species: str | None = None,
    **options: Unpack[Options],
) -> Sweep:
    """Run an ensemble at every point of a grid.

    Args:
        vary: The axes, over parameters or starts: "mu=0:1:11", "mu=0.01:1:5:log", "mu=0,0.4",
            a list of such texts, or {"mu": [0, 0.4], "xi1,xi2": "0:2:21"}.
        out: A folder that stores each point as it finishes. The same call resumes from it.
        paths: For each point; 2,000 by default, or 100 on the slow sdeint engine.
        dt: If not given, points share a chosen step, and any that needs a shorter one gets it.
        seed: If not given, the one stored in `out`, or else a new one.
        streams: "common" gives every point the same random numbers; "independent" its own.
        method: "splitting" also estimates each risk that too few paths met, to about 10% of itself.
        species: The one state or output to use splitting for; else each that is at risk.
        below: The quasi-extinction threshold, for all states or by name.
    """
    model = load(model)
    check_method(sweep, method, ensemble={}, splitting={"species": species})
    grid, paths = read_grid(model, vary), paths_from(options, USUAL_PATHS)
    design = make_design(model, grid, paths, streams, **planning(options))
    if wants_splitting(method):
        design = with_splitting(design, species)
        design = with_affordable_paths(design) if options["paths"] is None else design
    left_open = [name for name, value in options.items() if value is None]
    left_open += ["scheme"] * (options["scheme"] == "auto")
    progress = options["progress"]
    check_memory(Request(design.plan, design.paths).memory() | Points.memory(design))
    folder = None if out is None else Folder(out)
    begun = folder is not None and folder.admit(design, left_open) is not None
    if not begun:
        check_total_work(design)
    with workers(options) as pool:
        design = design if begun else with_shared_step(design, ThreadPool(options["threads"]))
        if folder is None:
            result = _complete(Points(design), None, pool, progress)
        else:
            with folder.resumed(design, left_open) as (points, store):
                result = _complete(points, store, pool, progress)
                result.to_csv(folder.table_path)
                folder.note_run(result.computed)
    warn(*result.warnings)
    return result


def _complete(
    points: Points, store: Callable[[Point], None] | None, pool: Pool, progress: bool | None
) -> Sweep:
    design, missing = points.design, np.flatnonzero(~points.done).tolist()
    work = len(missing) * design.paths * design.plan.steps
    with progress_bar("sweep", progress) as report, contextlib.ExitStack() as stack:

        def report_paths(done: float) -> None:
            report(min(done / work, 1))

        def report_points(_: float) -> None:
            report(1 - np.count_nonzero(~points.done) / len(missing))

        told = report_points if design.splitting else report_paths
        finished = stack.enter_context(contextlib.closing(run_points(design, missing, pool, told)))
        if design.splitting:
            finished = with_rare_risks(design, finished, pool, told)
            stack.callback(finished.close)
        for point in finished:
            if store is not None:
                store(point)
            points.add(point)
    return Sweep(points, len(missing))
