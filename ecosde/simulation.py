"""The main job: an ensemble of paths."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ecosde.deterministic.errors import EcosdeError, count, positive, warn_of
from ecosde.deterministic.model import Array, ModelLike, equations_of, load
from ecosde.ensembles.estimators.accuracy import Accuracy, Precision
from ecosde.ensembles.running.planning import DEFAULT_BELOW, make_plan, path_count
from ecosde.ensembles.running.request import Request
from ecosde.ensembles.storage.run_data import RUN_STATISTICS, collect
from ecosde.run import Run
from ecosde.running import runner


def simulate(
    model: ModelLike,
    *,
    paths: int | None = None,
    t_end: float = 100.0,
    dt: float | None = None,
    seed: int | None = None,
    scheme: str = "auto",
    engine: str = "numba",
    below: float | Mapping[str, float] = DEFAULT_BELOW,
    burn_in: float | None = None,
    records: int = 201,
    keep: int = 8,
    increments: ArrayLike | None = None,
    keep_increments: bool = False,
    precision: Precision = None,
    check_dt: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    progress: bool | None = None,
) -> Run:
    """Run an ensemble of the model's Itô equations. Path i depends only on the seed and i.

    Args:
        paths: 10,000 by default, or 100 on the slow sdeint engine.
        dt: The largest step; by default 0.01, or t_end/100 if that is less.
        seed: Drawn, and kept in the result, if not given.
        scheme: auto, euler, milstein or split. The sdeint engine has euler and sri2.
        engine: numba, or sdeint as an independent check.
        below: The quasi-extinction threshold, for all states or by name.
        burn_in: Where time averages and growth rates start; by default t_end/2.
        records: At how many times, from 0 to t_end, the statistics are taken.
        keep: How many whole paths to keep.
        increments: Your own Brownian increments, shaped (paths, steps, Wiener processes).
        keep_increments: Keep the increments that were drawn, as `run.increments`.
        precision: Add paths until the final means have this standard error. A mapping chooses
            among mean, time_mean, growth and extinction: {"extinction.P": 0.001}.
        check_dt: Repeat the run at half the step on the same Brownian paths, and report the bias.
        threads: All cores by default. Results do not depend on it.
        scheduler, client: The address of a Dask scheduler, or a client, to run on.
        progress: Show a progress bar; by default in a terminal or a notebook.
    """
    model = load(model)
    given = None if increments is None else _increments_array(increments)
    accuracy = Accuracy.of(model, RUN_STATISTICS, precision, check_dt)
    if given is not None:
        if accuracy.targets or check_dt:
            raise EcosdeError("precision and check_dt draw increments, so yours cannot be used")
        paths = len(given) if paths is None else paths
        dt = positive("t_end", t_end) / given.shape[1] if dt is None else dt
    paths = path_count((100 if engine == "sdeint" else 10_000) if paths is None else paths)
    plan = make_plan(
        model,
        t_end=t_end,
        dt=dt,
        seed=seed,
        scheme=scheme,
        engine=engine,
        below=below,
        burn_in=burn_in,
        records=count("records", records, least=2),
    )
    shape = (paths, plan.steps, len(equations_of(model).processes))
    if given is not None and given.shape != shape:
        raise EcosdeError(
            f"increments must be shaped (paths, steps, processes) = {shape}, got {given.shape}"
        )
    keep = count("keep", keep, least=0)
    request = Request(
        plan, paths, increments=given, keep_increments=keep_increments and given is None
    )
    with runner("simulate", threads, scheduler, client, progress) as run:
        result = Run(collect(request, keep, accuracy, run))
    warn_of(result.warnings)
    return result


def _increments_array(increments: ArrayLike) -> Array:
    try:
        given = np.asarray(increments).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise EcosdeError("increments must be an array of real numbers") from None
    if given.ndim != 3 or 0 in given.shape[:2] or not np.isfinite(given).all():
        raise EcosdeError(
            f"increments must be finite and shaped (paths, steps, processes), got {given.shape}"
        )
    return given
