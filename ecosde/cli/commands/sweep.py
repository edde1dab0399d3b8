from pathlib import Path
from typing import Annotated

import typer

import ecosde
from ecosde.cli import options as o


def sweep(
    model: o.ModelName,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="An axis, over a parameter or a start: mu=0:1:11, mu=0.01:1:5:log or "
            "mu=0,0.4,0.9. a,b=... ties two names.",
        ),
    ],
    preset: o.Preset = None,
    sets: o.Set = None,
    start: o.Start = None,
    paths: o.Paths = None,
    t_end: o.TEnd = None,
    dt: o.Dt = None,
    seed: o.Seed = None,
    streams: Annotated[
        str | None, typer.Option(help="Random numbers: common to all points, or independent.")
    ] = None,
    scheme: o.Scheme = None,
    engine: o.Engine = None,
    below: o.Below = None,
    burn_in: o.BurnIn = None,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Store points here, and resume from it.")
    ] = None,
    plot: o.Plot = None,
    csv: o.Csv = None,
    as_json: o.Json = False,
) -> None:
    """Run an ensemble at every point of a grid of parameters or starts.

    By default, 2,000 paths a point to t = 100, with the same random numbers at every point.
    """
    chosen = o.configured(model, preset, sets, start)
    if out is not None and out in [path.parent for path in (plot, csv) if path is not None]:
        from ecosde.ensembles.sweeps.folder import Folder

        Folder(out).create()
    o.check_outputs(plot, csv)
    settings = o.given(paths=paths, t_end=t_end, dt=dt, seed=seed, streams=streams, out=out)
    settings |= o.given(scheme=scheme, engine=engine, below=below, burn_in=burn_in)
    settings |= o.given(threads=threads, scheduler=scheduler)
    o.finish(ecosde.sweep(chosen, vary=vary, progress=True, **settings), as_json, plot, csv)
