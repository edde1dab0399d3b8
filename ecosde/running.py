"""What the commands that run ensembles share: their workers, and their choice of method."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.ensembles.estimators.accuracy import Runner
from ecosde.ensembles.running.request import Request, run_paths
from ecosde.progress import progress_bar
from ecosde.stochastic.plan import Batch
from ecosde.workers import workers


@contextlib.contextmanager
def runner(
    label: str, threads: int | None, scheduler: str | None, client: Any, progress: bool | None
) -> Iterator[Runner]:
    """Yield a function that runs a request. The progress bar starts anew for each."""
    with workers(threads, scheduler, client) as pool, progress_bar(label, progress) as report:

        def run(request: Request) -> Batch:
            work = max(request.paths * request.plan.steps, 1)
            return run_paths(request, pool, lambda done: report(min(done / work, 1)))

        yield run


def check_method(method: str, **options: Mapping[str, Any]) -> None:
    """Refuse an option that was given, and that belongs to a method other than `method`."""
    choice("method", method, options)
    for owner, own in options.items():
        given = [name for name, value in own.items() if value is not None and value is not False]
        if given and owner != method:
            raise EcosdeError(
                f"{', '.join(given)} cannot be used with the {method} method, "
                f"only with the {owner} method"
            )
