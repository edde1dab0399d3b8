from __future__ import annotations

import os
from collections.abc import Mapping
from typing import Any, Unpack

from ecosde.commands.fit.result import Fit
from ecosde.commands.forecast.function import fit_from, is_stored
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
from .fit_page import report_fit
from .folder import PAGE, Folder
from .outline import make_outline
from .page import report_files
from .papers import FIGURES
from .result import Report
from .settings import CLUSTER, Settings


class _Usual(int):
    """A default that can be told from the same number given."""


@shared_options(paths=_Usual(2000), seed=0)
def report(
    model: ModelLike | Fit | None = None,
    *,
    out: str | os.PathLike[str] = "report",
    vary: Vary | None = None,
    series: str | None = None,
    set: Mapping[str, float | str] | None = None,
    preset: str | None = None,
    start: Mapping[str, float | str] | None = None,
    input: Mapping[str, Any] | None = None,
    **options: Unpack[Options],
) -> Report:
    """Write `out`/index.html on a model, or on all five papers, with its figures and tables.

    Given a fit, or its file, the page is of the fit and its forecast. It then takes the options
    of `forecast`, with their defaults. `series`, `set`, `preset`, `start` and `input` need a fit.

    Args:
        vary: The span of the bifurcation diagram and of the map over noise, such as "k=1:8".
            By default it is a paper's immigration, or is chosen from a user's parameters.
        paths: The paths behind bands and claims. Every other ensemble is in proportion.
        t_end: By default the model's own; else 100, or if that does not suit it, one that does.
        scheme: auto runs reactions as exact jumps if that is quick, and else as a diffusion.
        below: The quasi-extinction threshold, one for all states. Its default is found likewise.
    """
    asked: dict[str, Any] = {"series": series, "set": set, "preset": preset, "start": start}
    asked["input"] = input
    if isinstance(model, Fit) or is_stored(model):
        if vary is not None or options["uncertain"]:
            raise EcosdeError(f"--{'vary' if vary else 'uncertain'} is for a model, and not a fit")
        asked |= without(options, "uncertain")
        asked["paths"] = None if isinstance(options["paths"], _Usual) else options["paths"]
        asked["scheme"] = None if options["scheme"] == "auto" else options["scheme"]
        return report_fit(fit_from(model), out, asked)
    for name in (name for name, value in asked.items() if value is not None):
        raise EcosdeError(f"{name} is for the report of a fit, and not of a model")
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
    blocks = {c.outline.model.name: {s.title: s.blocks for s in c.sections} for c in chapters}
    record = {
        "paths": settings.paths,
        "seed": settings.seed,
        "scheme": settings.plan.scheme,
        "uncertain": settings.plan.uncertain,
        **chapters[0].evidence.step_record(),
    }
    return Report(folder.path / PAGE, files, blocks, record)


def _chapter(model: Model, vary: Vary | None, options: Options) -> Chapter:
    outline = make_outline(model, vary, options["uncertain"])
    asked = outline.control if vary is not None else None
    others = [asked.span.applied(model, level) for level in asked.levels] if asked else []
    settings = Settings(options, model, others)
    if settings.scheme == EXACT and not asked:
        outline = narrowed(outline, settings.plan)
    return Chapter(Evidence(outline, settings))
