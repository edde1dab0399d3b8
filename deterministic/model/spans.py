"""A stretch of values for one parameter, or for several tied together: `a,b=0:1`."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..errors import EcosdeError, brief
from .constants import constant
from .model import Model, ranges_of
from .sections import resolve

Vary: TypeAlias = str | Sequence[str] | Mapping[str, str | Sequence[float | str]]

_INSET = 1e-6  # how far inside an open end a span stops, as a share of its length


@dataclass(frozen=True)
class Span:
    names: tuple[str, ...]
    low: float
    high: float

    @property
    def label(self) -> str:
        return ",".join(self.names)

    def __str__(self) -> str:
        return f"{self.label} from {self.low:g} to {self.high:g}"

    def applied(self, model: Model, value: float) -> Model:
        """`model` with each of the span's parameters at `value`."""
        return model.with_params(dict.fromkeys(self.names, value))


def read_spans(model: Model, vary: Vary, most: int = 1) -> list[Span]:
    """One to `most` spans, from "mu=0:1", a list of such texts, or {"mu": (0, 1)}.

    A span that ends on an open end of a parameter's range stops just inside it.
    """
    entries = vary_entries(vary, "NAME=LOW:HIGH")
    if not 1 <= len(entries) <= most:
        wanted = "one span" if most == 1 else f"1 to {most} spans"
        raise EcosdeError(f"vary takes {wanted} such as NAME=LOW:HIGH, got {len(entries)}")
    spans = [read_span(model, names, ends) for names, ends in entries]
    check_distinct([name for span in spans for name in span.names])
    return spans


def vary_entries(vary: object, forms: str) -> list[tuple[object, object]]:
    """The names and the values in a mapping, in a text of one of these forms, or in a list."""
    if isinstance(vary, Mapping):
        return list(vary.items())
    texts: Sequence[Any] = vary if isinstance(vary, list | tuple) else [vary]
    for text in texts:
        if not isinstance(text, str) or "=" not in text:
            raise EcosdeError(f"vary takes {forms}, got {brief(text)}")
    return [text.partition("=")[::2] for text in texts]


def tied_names(key: object) -> Sequence[object]:
    return key.split(",") if isinstance(key, str) else [key]


def check_distinct(varied: list[str]) -> None:
    for name in varied:
        if varied.count(name) > 1:
            raise EcosdeError(f"vary names {name!r} twice")


def read_span(model: Model, key: object, ends: object, starts: bool = False) -> Span:
    """With `starts`, a state's name stands for its start."""
    kind, known = "parameter" + " or state" * starts, [*model.parameters, *model.states * starts]
    names = tuple(resolve(kind, name, known) for name in tied_names(key))
    what = f"vary {','.join(names)}"
    listed = ends.tolist() if isinstance(ends, np.ndarray) else ends
    pair = listed.split(":") if isinstance(listed, str) else listed
    if not isinstance(pair, list | tuple) or len(pair) != 2:
        raise EcosdeError(f"{what} takes two ends, LOW:HIGH, got {brief(ends)}")
    low, high = (constant(what, end) for end in pair)
    if not low < high:
        raise EcosdeError(f"{what}: the low end {low:g} must be below the high end {high:g}")
    inset = _INSET * (high - low)
    if math.isinf(inset):
        raise EcosdeError(f"{what}: the span from {low:g} to {high:g} is too wide")
    limits = {name: limit for name, limit in ranges_of(model).items() if name in names}
    if any(limit.open_low and low == limit.low for limit in limits.values()):
        low += inset
    if any(limit.open_high and high == limit.high for limit in limits.values()):
        high -= inset
    for name, limit in limits.items():
        for end in (low, high):
            if end not in limit:
                raise EcosdeError(f"{what}: {end:g} is outside the range {limit} of {name}")
    return Span(names, low, high)
