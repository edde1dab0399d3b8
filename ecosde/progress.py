"""A progress bar on standard error, for work that turns out to be long."""

from __future__ import annotations

import contextlib
import contextvars
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any

_QUIET_SECONDS = 1.5
_LOG_SECONDS = 10.0
_inside_a_bar = contextvars.ContextVar("inside_a_bar", default=False)


@contextlib.contextmanager
def progress_bar(label: str, show: bool | None = None) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the share done, from 0 to 1.

    With `show` unset, the bar appears in a terminal or a notebook. `True` also gives a log a
    line now and then. Only the outermost bar shows.
    """
    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    wanted = not _inside_a_bar.get() and (live if show is None else show)
    token = _inside_a_bar.set(True)
    due = time.monotonic() + _QUIET_SECONDS
    bars: list[Any] = []

    def update(share: float) -> None:
        nonlocal due
        if not wanted or time.monotonic() < due:
            return
        if sys.stderr.isatty():
            if not bars:
                bars.append(_start_bar(label))
            bars[0].update(bars[0].task_ids[0], completed=share)
        else:
            print(f"{label}: {share:.0%}", end="\r" if live else "\n", file=sys.stderr, flush=True)
            due = time.monotonic() + (_QUIET_SECONDS if live else _LOG_SECONDS)

    try:
        yield update
    finally:
        _inside_a_bar.reset(token)
        for bar in bars:
            bar.stop()


def _start_bar(label: str) -> Any:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(escape(label), total=1.0)
    bar.start()
    return bar
