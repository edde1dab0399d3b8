"""The result of `report`."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ecosde.results.base import Result
from .blocks import Block, Finding, Gap

_BULLETS = textwrap.TextWrapper(100, "  - ", "    ")


class Report(Result):
    """A report that has been written. `path` is its page."""

    def __init__(
        self,
        path: Path,
        files: Iterable[str],
        blocks: Mapping[str, Mapping[str, Sequence[Block]]],
        record: Mapping[str, Any],
    ) -> None:
        """`blocks` go by the model's name and the section's title. `record` joins the JSON."""
        self.path, self._files, self._record = path, sorted(files), record
        self._findings: dict[str, list[str]] = {name: [] for name in blocks}
        self._gaps: dict[str, list[str]] = {name: [] for name in blocks}
        for name, sections in blocks.items():
            for title, own in sections.items():
                self._findings[name] += [each.text for each in own if isinstance(each, Finding)]
                self._gaps[name] += [f"{title}. {b.text}" for b in own if isinstance(b, Gap)]

    def summary(self) -> pd.DataFrame:
        """The findings, a sentence to a row."""
        rows = [(name, text) for name, texts in self._findings.items() for text in texts]
        return pd.DataFrame(rows, columns=["model", "finding"])

    def __str__(self) -> str:
        lines = []
        for name, findings in self._findings.items():
            lines += [name, *map(_BULLETS.fill, findings), ""]
        return "\n".join([*lines, f"Open {self.path} in a browser."])

    def _json(self) -> Mapping[str, Any]:
        return {
            "report": str(self.path),
            "files": self._files,
            "findings": self._findings,
            "left_out": self._gaps,
            **self._record,
        }
