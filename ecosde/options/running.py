"""From the shared options to a plan, and to the workers that run it."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeAlias

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.ensembles.running.planning import make_plan, path_count
from ecosde.ensembles.running.pool import Pool, ThreadPool
from ecosde.ensembles.running.request import Request, Runner, run_paths
from ecosde.progress import progress_bar
from ecosde.stochastic.plan import Batch

Given: TypeAlias = Mapping[str, Any]


def planning(options: Given) -> dict[str, Any]:
    """Those of the options that `make_plan` takes."""
    taken = inspect.signature(make_plan).parameters
    return {name: value for name, value in options.items() if name in taken}


def paths_from(options: Given, usual: int) -> int:
    """The paths asked for; or else the usual number, but fewer on the slow engine."""
    usual = 100 if options.get("engine") == "sdeint" else usual
    return path_count(usual if options["paths"] is None else options["paths"])


def without(options: Given, *names: str) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in names}


@contextlib.contextmanager
def workers(options: Given) -> Iterator[Pool]:
    local = ThreadPool(options["threads"])
    if options["scheduler"] is None and options["client"] is None:
        yield local
        return
    from ecosde.ensembles.running.cluster import cluster_pool

    with cluster_pool(options["scheduler"], options["client"]) as pool:
        yield pool


@contextlib.contextmanager
def runner(label: str, options: Given) -> Iterator[Runner]:
    """Yield a function that runs a request. The progress bar starts anew for each."""
    with workers(options) as pool, progress_bar(label, options["progress"]) as report:

        def run(request: Request) -> Batch:
            work = max(request.paths * request.plan.steps, 1)
            return run_paths(request, pool, lambda done: report(min(done / work, 1)))

        yield run


def check_method(function: Callable[..., Any], method: str, **options: Given) -> None:
    """Refuse an option that was given, and that belongs only to methods other than `method`."""
    choice("method", method, options)
    usual = inspect.signature(function).parameters
    for owner, own in options.items():
        given = [k for k, v in own.items() if v is not None and v is not usual[k].default]
        if given := [name for name in given if name not in options[method]]:
            raise EcosdeError(
                f"{', '.join(given)} cannot be used with the {method} method, "
                f"only with the {owner} method"
            )
