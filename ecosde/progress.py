"""A progress bar on standard error, for work that turns out to be long."""

from __future__ import annotations

import contextlib
import contextvars
import sys
import time
from collections.abc import Callable, Iterator

Display = Callable[[float], None]

_QUIET_SECONDS = 1.5
_LOG_SECONDS = 10.0
_inside_a_bar = contextvars.ContextVar("inside_a_bar", default=False)


@contextlib.contextmanager
def progress_bar(label: str, show: bool | None = None) -> Iterator[Display]:
    """Yield a function that takes the share done, from 0 to 1.

    With `show` unset, the bar appears in a terminal or a notebook. `True` also gives a log a
    line now and then. Only the outermost bar shows.
    """
    notebook = "ipykernel" in sys.modules
    kind = _terminal_bar if sys.stderr.isatty() else _notebook_line if notebook else _log_lines
    wanted = not _inside_a_bar.get() and (kind is not _log_lines if show is None else show)
    due, shown = time.monotonic() + _QUIET_SECONDS, None

    def update(share: float) -> None:
        nonlocal due, shown
        if wanted and time.monotonic() >= due:
            shown = shown or stack.enter_context(kind(label))
            shown(share)
            due = time.monotonic() + (_LOG_SECONDS if kind is _log_lines else 0.2)

    with contextlib.ExitStack() as stack:
        stack.callback(_inside_a_bar.reset, _inside_a_bar.set(True))
        yield update


@contextlib.contextmanager
def _terminal_bar(label: str) -> Iterator[Display]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=1.0)
        yield lambda share: bar.update(task, completed=share)


@contextlib.contextmanager
def _notebook_line(label: str) -> Iterator[Display]:
    try:
        yield lambda share: print(f"\r{label}: {share:4.0%}", end="", file=sys.stderr, flush=True)
    finally:
        print(f"\r{' ' * (len(label) + 6)}\r", end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def _log_lines(label: str) -> Iterator[Display]:
    yield lambda share: print(f"{label}: {share:.0%}", file=sys.stderr, flush=True)
