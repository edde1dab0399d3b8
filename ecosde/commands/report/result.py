"""The result of `report`."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ecosde.results.base import Result
from .blocks import Gap
from .chapter import Chapter
from .settings import Settings

_BULLETS = textwrap.TextWrapper(100, "  - ", "    ")


class Report(Result):
    """A report that has been written. `path` is its page."""

    def __init__(
        self, path: Path, chapters: list[Chapter], files: list[str], settings: Settings
    ) -> None:
        self.path, self._files, self._settings = path, sorted(files), settings
        self._findings = {
            each.outline.model.name: [finding.text for finding in each.findings]
            for each in chapters
        }
        self._step = chapters[0].evidence.step_record()
        self._gaps = {
            each.outline.model.name: [
                f"{section.title}. {block.text}"
                for section in each.sections
                for block in section.blocks
                if isinstance(block, Gap)
            ]
            for each in chapters
        }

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
            "paths": self._settings.paths,
            "seed": self._settings.seed,
            "scheme": self._settings.plan.scheme,
            "uncertain": self._settings.plan.uncertain,
            **self._step,
        }
