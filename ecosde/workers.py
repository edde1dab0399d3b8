"""Where paths run: on this machine's threads, or on a Dask cluster."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from typing import Any

from ecosde.ensembles.running.pool import Pool, ThreadPool


@contextlib.contextmanager
def workers(
    threads: int | None, scheduler: str | None = None, client: Any = None
) -> Iterator[Pool]:
    local = ThreadPool(threads)
    if scheduler is None and client is None:
        yield local
        return
    from ecosde.ensembles.running.cluster import cluster_pool

    with cluster_pool(scheduler, client) as pool:
        yield pool
