"""A call made in a second process, so that a report keeps two cores busy.

Threads would not do: drawing is Python code, and warnings are collected for a whole process. Nor
would multiprocessing, which runs a user's script again unless that guards against it.
"""

from __future__ import annotations

import contextlib
import gc
import pickle
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from typing import IO, TypeVar

T = TypeVar("T")

_PROGRAM = (
    "import pickle, sys; sys.path[:] = pickle.load(sys.stdin.buffer); "
    f"from {__name__} import serve; serve()"
)


@contextlib.contextmanager
def aside(call: Callable[[], T]) -> Iterator[Callable[[], T | None]]:
    """Start `call`, and yield a function that waits for its value and repeats its warnings.

    That gives None after any failure: make the call here then, and a real error shows itself.
    """
    with contextlib.ExitStack() as stack:
        try:
            question, answer = (stack.enter_context(tempfile.TemporaryFile()) for _ in range(2))
            question.write(pickle.dumps(sys.path) + pickle.dumps(call))
            question.seek(0)
            command = [sys.executable or "", "-P", "-c", _PROGRAM]
            process = subprocess.Popen(
                command, stdin=question, stdout=answer, stderr=subprocess.DEVNULL
            )
        except OSError:
            process = None
        if process is None:
            yield lambda: None
        else:
            stack.enter_context(process)
            stack.callback(process.kill)
            yield lambda: _collected(process, answer)


def serve() -> None:
    call, answer = pickle.load(sys.stdin.buffer), sys.stdout.buffer
    gc.freeze()  # or each full collection walks all that was imported
    with warnings.catch_warnings(record=True) as caught, contextlib.redirect_stdout(sys.stderr):
        value = call()
    pickle.dump((value, [each.message for each in caught]), answer)


def _collected(process: subprocess.Popen[bytes], answer: IO[bytes]) -> T | None:
    if process.wait():
        return None
    answer.seek(0)
    try:
        found: tuple[T, list[Warning]] = pickle.load(answer)
    except (pickle.UnpicklingError, EOFError):  # something else wrote there as Python started
        return None
    for warning in found[1]:
        warnings.warn(warning, stacklevel=1)
    return found[0]
