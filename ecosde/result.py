"""What every result can do, and how its numbers become text, JSON and CSV."""

from __future__ import annotations

import abc
import html
import math
import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ecosde.ensembles.storage.files import atomic_path, write_csv

if TYPE_CHECKING:
    import pandas as pd


class Result(abc.ABC):
    @abc.abstractmethod
    def summary(self) -> pd.DataFrame:
        """The main numbers, as a table."""

    @abc.abstractmethod
    def __str__(self) -> str:
        """What the command prints."""

    @abc.abstractmethod
    def _json(self) -> Mapping[str, Any]: ...

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json: plain values, and None for a missing number."""
        return dict(plain(self._json()))

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write `summary()` as CSV."""
        with atomic_path(path) as temporary:
            write_csv(self.summary(), temporary)

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, complex):
        return {"real": plain(value.real), "imag": plain(value.imag)}
    return None if isinstance(value, float) and not math.isfinite(value) else value


def with_error(value: float, error: float) -> str:
    """ "1.323 ± 0.014": the error to two figures, and the value to the same place."""
    if not math.isfinite(value):
        return "n/a"
    if not math.isfinite(error) or error <= 1e-12 * abs(value):
        return f"{value:.6g}"
    place = math.floor(math.log10(error)) - 1
    if -7 <= place <= 0:
        return f"{value:.{-place}f} ± {error:.{-place}f}"
    figures = math.floor(math.log10(max(abs(value), error))) - place
    return f"{value:.{figures}e} ± {error:.1e}"


def text_table(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in (header, *rows)
    )
