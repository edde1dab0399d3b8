from __future__ import annotations

import os
from typing import Unpack

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import ModelLike, Vary, load
from ecosde.ensembles.running.planning import check_memory, make_plan
from ecosde.ensembles.running.request import Request
from ecosde.options.declared import shared_options
from ecosde.options.running import planning, without
from ecosde.progress import progress_bar
from . import Options
from .chapter import Chapter
from .evidence import Evidence, Settings
from .folder import PAGE, Folder
from .outline import make_outline
from .page import report_files
from .papers import FIGURES
from .result import Report


@shared_options(paths=2000, seed=0)
def report(
    model: ModelLike | None = None,
    *,
    out: str | os.PathLike[str] = "report",
    vary: Vary | None = None,
    **options: Unpack[Options],
) -> Report:
    """Write `out`/index.html on a model, or on all five papers, with its figures and tables.

    Args:
        vary: The span of the bifurcation diagram and of the map over noise, such as "k=1:8".
            By default it is a paper's immigration, or is chosen from a user's parameters.
        paths: The paths behind bands and claims. Every other ensemble is in proportion.
        t_end: By default the model's own; else 100, or if that does not suit it, one that does.
        below: The quasi-extinction threshold, one for all states. Its default is found likewise.
    """
    if model is None and vary is not None:
        raise EcosdeError("vary needs the model whose parameter it names")
    outlines = [make_outline(load(each), vary) for each in (FIGURES if model is None else [model])]
    chapters = [Chapter(Evidence(each, Settings(options, each.model))) for each in outlines]
    for chapter in chapters:
        settings = chapter.evidence.settings
        plan = make_plan(chapter.outline.model, **planning(settings.options))
        check_memory(Request(plan, 2 * settings.paths).memory())
    folder = Folder(out)

    total, done = sum(chapter.cost for chapter in chapters), 0.0
    with progress_bar("report", options["progress"]) as update:
        for chapter in chapters:
            chapter.write(lambda cost: update(cost / total), done)
            done += chapter.cost
    repeating = without(options, "threads", "progress")
    if vary is not None and (control := outlines[0].control):
        repeating["vary"] = control.vary
    files = report_files(chapters, repeating)
    folder.publish(files)
    return Report(folder.path / PAGE, chapters, list(files), settings)
