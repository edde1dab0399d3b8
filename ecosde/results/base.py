"""What every result can do, and how its numbers become JSON and CSV."""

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
