"""Run tasks on the workers of a Dask cluster. Tasks and batches travel as messages, not files."""

from __future__ import annotations

import collections
import contextlib
import itertools
import logging
import os
import pickle
import secrets
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from typing import Any

from ecosde.deterministic.errors import EcosdeError, brief, positive, warn
from ecosde.stochastic.plan import Batch
from .pool import Errand, Pool, Progress, Task
from .worker import build

_CONNECT_SECONDS = 3
_WORKER_WAIT_SECONDS = 60
_BUNDLE_WORK, _BUNDLE_TASKS = 10**8, 8  # a message should take far less time than its work


class ClusterError(EcosdeError):
    """Trouble with the workers, and not with the work."""


@contextlib.contextmanager
def cluster_pool(scheduler: str | None, client: Any) -> Iterator[Pool]:
    """A pool on the user's own client, which is left open, or on a new one for `scheduler`."""
    if scheduler is not None and client is not None:
        raise EcosdeError("give a scheduler or a client, not both")
    try:
        import distributed
    except ImportError:
        raise EcosdeError(
            "a cluster needs Dask distributed, which is not installed. Install ecosde with its "
            'cluster extra: pip install ".[cluster]" in its folder'
        ) from None
    if client is not None:
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise EcosdeError(f"client must be a blocking distributed.Client, got {brief(client)}")
        if client.status != "running":
            raise EcosdeError(f"the Dask client is {client.status}")
        yield ClusterPool(client)
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise EcosdeError(f"scheduler must be an address, tcp://HOST:PORT, got {brief(scheduler)}")
    # After a malformed address, Dask's finaliser stalls and prints a traceback. We close it.
    client_type = type("Client", (distributed.Client,), {"__del__": lambda _: None})
    try:
        own = client_type(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:  # a bad address raises errors of many kinds
        cause = "nothing answers there" if isinstance(error, OSError) else error
        raise EcosdeError(
            f"cannot reach a Dask scheduler at {brief(scheduler)}: {cause}. "
            "An address looks like tcp://HOST:PORT"
        ) from None
    # Dask logs a lost scheduler with tracebacks, and our own error says the same in a line.
    logger = logging.getLogger("distributed.client")
    was_disabled, logger.disabled = logger.disabled, True
    try:
        yield ClusterPool(own)
    finally:
        with contextlib.suppress(OSError):  # the scheduler may be gone
            own.close()
        logger.disabled = was_disabled


class ClusterPool:
    def __init__(self, client: Any) -> None:
        self._client = client
        self._patience = positive(
            "ECOSDE_WORKER_WAIT", os.environ.get("ECOSDE_WORKER_WAIT", _WORKER_WAIT_SECONDS)
        )
        self._threads, self._counted_at = 0, -float("inf")
        self._staffed_at, self._warned = time.monotonic(), False

    def run(
        self, tasks: Iterable[Task | Errand], progress: Progress | None = None
    ) -> Generator[Any, None, None]:
        bundles, entry, done = _bundles(tasks), _entry_point(), 0
        running: collections.deque[tuple[int, Any]] = collections.deque()
        try:
            while True:
                room = max(4 * self._count_threads() + 4 - len(running), 0)
                for bundle in itertools.islice(bundles, room):
                    with self._reported():
                        key = f"ecosde-{secrets.token_hex(12)}"
                        future = self._client.submit(entry, build(), pickle.dumps(bundle), key=key)
                    running.append((sum(task.work for task in bundle), future))
                if not running:
                    return
                for answer in self._finished([future for _, future in running]):
                    done += running.popleft()[0]
                    yield from _opened(answer)
                if progress is not None:
                    progress(done)
        finally:
            for _, future in running:
                future.release()  # the scheduler drops work that nobody wants

    def _finished(self, futures: list[Any]) -> list[Any]:
        """The results of the leading futures that are done, after a short wait for the first."""
        with self._reported():
            with contextlib.suppress(TimeoutError):
                futures[0].exception(timeout=0.1)  # short, so that Ctrl-C is seen
            ready = list(itertools.takewhile(lambda future: future.status == "finished", futures))
            if not ready and futures[0].status in ("error", "cancelled"):
                futures[0].result()  # raises
            return list(self._client.gather(ready)) if ready else []

    def _count_threads(self) -> int:
        """Workers come and go, so count them every second, and give up if none is left."""
        now = time.monotonic()
        if now > self._counted_at + 1:
            with self._reported():
                self._threads = sum(self._client.nthreads().values())
            self._counted_at = now
            if self._threads:
                self._staffed_at = now
            elif now > self._staffed_at + self._patience:
                raise ClusterError(
                    f"the Dask scheduler has had no workers for {self._patience:g} s. Start some, "
                    "or set ECOSDE_WORKER_WAIT to the seconds that a queue may take"
                )
            elif now > self._staffed_at + 3 and not self._warned:
                self._warned = True
                message = f"the Dask scheduler has no workers; waiting up to {self._patience:g} s"
                warn(message)
        return self._threads

    @contextlib.contextmanager
    def _reported(self) -> Iterator[None]:
        from distributed import KilledWorker

        try:
            yield
        except KilledWorker:
            raise ClusterError(
                "the same paths were running each time several Dask workers died. "
                "See the workers' logs; they may lack memory"
            ) from None
        except Exception as error:
            if isinstance(error, OSError | CancelledError) or self._client.status != "running":
                raise ClusterError(
                    "the connection to the Dask scheduler was lost, or it cancelled the work"
                ) from None
            raise ClusterError(
                f"Dask failed with {error!r}. Check that the scheduler and its workers have "
                "this machine's versions of Python and Dask"
            ) from error


def _opened(answer: bytes | str) -> list[Batch]:
    if isinstance(answer, str):
        raise ClusterError(
            f"{answer}, and this machine has ecosde {build()}. "
            "Install the same release on every worker, and restart them"
        )
    outcome: list[Batch] | Exception = pickle.loads(answer)
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _bundles(tasks: Iterable[Task | Errand]) -> Iterator[list[Task | Errand]]:
    bundle: list[Task | Errand] = []
    for task in tasks:
        bundle.append(task)
        if len(bundle) == _BUNDLE_TASKS or sum(each.work for each in bundle) >= _BUNDLE_WORK:
            yield bundle
            bundle = []
    if bundle:
        yield bundle


def _entry_point() -> Callable[[str, bytes], bytes | str]:
    # A local function is sent by value, so it runs, and can say so, where ecosde is missing.
    def enter(expected: str, bundle: bytes) -> bytes | str:
        try:
            from ecosde.ensembles.running.worker import run_bundle
        except ImportError as error:
            return f"a Dask worker cannot import ecosde ({error})"
        return run_bundle(expected, bundle)

    return enter
