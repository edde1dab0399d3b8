from __future__ import annotations

import os
from typing import Unpack

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model, ModelLike, Vary, load
from ecosde.ensembles.running.planning import check_memory
from ecosde.ensembles.running.request import Request
from ecosde.options.declared import shared_options
from ecosde.options.running import without, workers
from ecosde.progress import progress_bar
from ecosde.stochastic.schemes import EXACT
from . import Options
from .chapter import Chapter
from .effort import narrowed
from .evidence import Evidence
from .folder import PAGE, Folder
from .outline import make_outline
from .page import report_files
from .papers import FIGURES
from .result import Report
from .settings import CLUSTER, Settings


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
        scheme: auto runs reactions as exact jumps if that is quick, and else as a diffusion.
        below: The quasi-extinction threshold, one for all states. Its default is found likewise.
    """
    if model is None and vary is not None:
        raise EcosdeError("vary needs the model whose parameter it names")
    chapters = [_chapter(load(m), vary, options) for m in (FIGURES if model is None else [model])]
    for chapter in chapters:
        settings = chapter.evidence.settings
        check_memory(Request(settings.plan, 2 * settings.paths).memory())
    folder = Folder(out)

    total, done = sum(chapter.cost for chapter in chapters), 0.0
    # A cluster that cannot be reached is refused here, and not by every section in turn.
    with workers(options), progress_bar("report", options["progress"]) as update:
        for chapter in chapters:
            chapter.write(lambda cost: update(cost / total), done)
            done += chapter.cost
    repeating = without(options, "threads", "progress", *CLUSTER)
    repeating["scheme"] = None if settings.scheme == "auto" else settings.scheme
    if vary is not None and (control := chapters[0].outline.control):
        repeating["vary"] = control.vary
    files = report_files(chapters, repeating)
    folder.publish(files)
    return Report(folder.path / PAGE, chapters, list(files), settings)


def _chapter(model: Model, vary: Vary | None, options: Options) -> Chapter:
    outline = make_outline(model, vary, options["uncertain"])
    asked = outline.control if vary is not None else None
    others = [asked.span.applied(model, level) for level in asked.levels] if asked else []
    settings = Settings(options, model, others)
    if settings.scheme == EXACT and not asked:
        outline = narrowed(outline, settings.plan)
    return Chapter(Evidence(outline, settings))
