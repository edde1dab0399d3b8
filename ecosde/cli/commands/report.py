from pathlib import Path
from typing import Annotated

import typer

import ecosde
from ecosde.cli import options as o
from ecosde.deterministic.errors import EcosdeError


def report(
    model: Annotated[
        str | None, typer.Argument(metavar="[MODEL]", help="A built-in name, or a file.")
    ] = None,
    preset: o.Preset = None,
    sets: o.Set = None,
    start: o.Start = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; report if not given.")
    ] = None,
    vary: Annotated[
        str | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="The parameter to map against the noise."),
    ] = None,
    paths: Annotated[
        int | None, typer.Option(help="Scales every ensemble; 2000 if not given.")
    ] = None,
    seed: Annotated[int | None, typer.Option(help="Seed; 0 if not given.")] = None,
    t_end: o.TEnd = None,
    dt: o.Dt = None,
    below: o.Below = None,
    threads: o.Threads = None,
    as_json: o.Json = False,
) -> None:
    """Write one HTML page of findings, verdicts and evidence, with figures and tables.

    With no MODEL, it covers all five papers.
    """
    if model is None and (preset is not None or sets or start):
        raise EcosdeError("--preset, --set and --start need a MODEL")
    chosen = None if model is None else o.configured(model, preset, sets, start)
    settings = o.given(out=out, vary=vary, paths=paths, seed=seed, threads=threads)
    settings |= o.given(t_end=t_end, dt=dt, below=below)
    o.finish(ecosde.report(chosen, progress=True, **settings), as_json)
