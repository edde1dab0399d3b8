from pathlib import Path
from typing import Annotated

import typer

import ecosde
from ecosde.cli import options as o
from ecosde.cli.accuracy_options import CheckDt, Precision, precision_from


def simulate(
    model: o.ModelName,
    preset: o.Preset = None,
    sets: o.Set = None,
    start: o.Start = None,
    paths: o.Paths = None,
    t_end: o.TEnd = None,
    dt: o.Dt = None,
    seed: o.Seed = None,
    scheme: o.Scheme = None,
    engine: o.Engine = None,
    below: o.Below = None,
    burn_in: o.BurnIn = None,
    records: Annotated[int | None, typer.Option(help="Times at which to take statistics.")] = None,
    keep: Annotated[int | None, typer.Option(help="Whole paths to keep.")] = None,
    precision: Precision = None,
    check_dt: CheckDt = False,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save as NetCDF.")] = None,
    plot: o.Plot = None,
    csv: o.Csv = None,
    as_json: o.Json = False,
) -> None:
    """Run an ensemble: mean densities and extinction probabilities.

    By default, 10,000 paths to t = 100 with dt = 0.01 and a threshold of 0.01.
    """
    chosen = o.configured(model, preset, sets, start)
    o.check_outputs(plot, csv, out)
    settings = o.given(
        paths=paths,
        t_end=t_end,
        dt=dt,
        seed=seed,
        scheme=scheme,
        engine=engine,
        below=below,
        burn_in=burn_in,
        records=records,
        keep=keep,
        precision=precision_from(precision),
        check_dt=check_dt,
        threads=threads,
        scheduler=scheduler,
    )
    run = ecosde.simulate(chosen, progress=True, **settings)
    o.finish(run, as_json, plot, csv, out)
