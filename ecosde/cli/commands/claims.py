from typing import Annotated

import typer

import ecosde
from ecosde.cli import options as o
from ecosde.deterministic.errors import EcosdeError


def claims(
    model: Annotated[
        str | None,
        typer.Argument(metavar="[MODEL]", help="A built-in name, or an edited copy of its file."),
    ] = None,
    preset: o.Preset = None,
    sets: o.Set = None,
    start: o.Start = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Judge this claim; may be repeated.")
    ] = None,
    paths: o.Paths = None,
    seed: Annotated[int | None, typer.Option(help="Seed; 0 if not given.")] = None,
    level: Annotated[
        float | None, typer.Option(help="Level of a paper's statistical verdicts together.")
    ] = None,
    threads: o.Threads = None,
    plot: o.Plot = None,
    csv: o.Csv = None,
    as_json: o.Json = False,
) -> None:
    """Judge the claims of a model's paper, or of all five papers.

    Each is checked at the paper's figures and over a sample of other parameters. With --preset,
    --set or --start, it is judged at those values alone.
    """
    changed = preset is not None or bool(sets or start)
    if changed and model is None:
        raise EcosdeError("--preset, --set and --start need a MODEL")
    chosen = None if model is None else o.configured(model, preset, sets, start)
    o.check_outputs(plot, csv)
    settings = o.given(only=only or None, paths=paths, seed=seed, level=level, threads=threads)
    verdicts = ecosde.claims(
        chosen, as_given=changed or None, source=model, progress=True, **settings
    )
    o.finish(verdicts, as_json, plot, csv)
