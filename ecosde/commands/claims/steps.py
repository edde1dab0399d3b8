"""The steps of the ensembles behind a verdict, gathered while its checks run."""

from __future__ import annotations

import contextlib
import contextvars
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeVar

from ecosde.results.base import Result

_Result = TypeVar("_Result", bound=Result)
_noted: contextvars.ContextVar[list[Mapping[str, Any]]] = contextvars.ContextVar("noted")


@contextlib.contextmanager
def noting_steps() -> Iterator[list[Mapping[str, Any]]]:
    token = _noted.set([])
    try:
        yield _noted.get()
    finally:
        _noted.reset(token)


def note_step(result: _Result) -> _Result:
    _noted.get([]).append(result.to_dict())
    return result


def worst_step(runs: Iterable[Mapping[str, Any]]) -> dict[str, Any]:
    """The longest `dt`, and the largest `step_error` of each statistic and state."""
    steps: list[float] = []
    errors: dict[str, dict[str, float]] = {}
    for run in (run for run in runs if run["dt"]):
        steps.append(run["dt"])
        for name, biases in run["step_error"].items():
            own = errors.setdefault(name, {})
            for state, bias in biases.items():
                own[state] = max(own.get(state, 0.0), bias or 0.0, key=abs)
    return {"dt": max(steps, default=None), "step_error": errors or None}
