"""One page that says what noise does to a model, with the evidence."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ecosde.deterministic.errors import EcosdeError, count, number, positive
from ecosde.deterministic.model import ModelLike, Vary, load
from ecosde.ensembles.estimators.long_run import FEWEST_PATHS
from ecosde.ensembles.running.planning import DEFAULT_BELOW, check_memory, make_plan, path_count
from ecosde.ensembles.running.pool import ThreadPool
from ecosde.ensembles.running.request import Request
from ecosde.papers.figures import FIGURES
from ecosde.progress import progress_bar
from ecosde.reporting.blocks import Gap
from ecosde.reporting.chapter import Chapter
from ecosde.reporting.evidence import Evidence, Settings
from ecosde.reporting.folder import PAGE, Folder
from ecosde.reporting.outline import make_outline
from ecosde.reporting.page import report_files
from ecosde.result import Result

_BULLETS = textwrap.TextWrapper(100, "  - ", "    ")


def report(
    model: ModelLike | None = None,
    *,
    out: str | os.PathLike[str] = "report",
    vary: Vary | None = None,
    paths: int = 2000,
    seed: int = 0,
    t_end: float = 100.0,
    dt: float | None = None,
    below: float = DEFAULT_BELOW,
    threads: int | None = None,
    progress: bool | None = None,
) -> Report:
    """Write `out`/index.html on a model, or on all five papers, with its figures and tables.

    Args:
        vary: The span of the bifurcation diagram and of the map over noise, such as "k=1:8".
            By default it is a paper's immigration, or is chosen from a user's parameters.
        paths: The paths behind bands and claims. Every other ensemble is in proportion.
        t_end, dt, below, threads, progress: As in `simulate`.
    """
    if model is None and vary is not None:
        raise EcosdeError("vary needs the model whose parameter it names")
    settings = Settings(
        path_count(count("paths", paths, FEWEST_PATHS)),
        count("seed", seed, least=0),
        positive("t_end", t_end),
        None if dt is None else positive("dt", dt),
        number("below", below),
        ThreadPool(threads).threads,
    )
    outlines = [make_outline(load(each), vary) for each in (FIGURES if model is None else [model])]
    for outline in outlines:
        plan = make_plan(outline.model, t_end=t_end, dt=dt, below=below)
        check_memory(Request(plan, 2 * settings.paths).memory())
    folder = Folder(out)

    chapters = [Chapter(Evidence(outline, settings)) for outline in outlines]
    total, done = sum(chapter.cost for chapter in chapters), 0.0
    with progress_bar("report", progress) as update:
        for chapter in chapters:
            chapter.write(lambda cost: update(cost / total), done)
            done += chapter.cost
    options = vars(settings) | {"threads": None}
    if vary is not None and (control := outlines[0].control):
        options["vary"] = control.vary
    files = report_files(chapters, options)
    folder.publish(files)
    return Report(folder.path / PAGE, chapters, list(files), settings)


class Report(Result):
    """A report that has been written. `path` is its page."""

    def __init__(
        self, path: Path, chapters: list[Chapter], files: list[str], settings: Settings
    ) -> None:
        self.path, self._files, self._settings = path, sorted(files), settings
        self._findings = {each.outline.model.name: each.findings for each in chapters}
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
        }
