from typing import Annotated

import typer

import ecosde
from ecosde.cli import options as o
from ecosde.cli.accuracy_options import CheckDt, Grid, Method, Precision, precision_from


def stationary(
    model: o.ModelName,
    preset: o.Preset = None,
    sets: o.Set = None,
    start: o.Start = None,
    method: Method = None,
    burn_in: Annotated[
        float | None, typer.Option(help="The law is taken from here on; found if not given.")
    ] = None,
    t_end: o.TEnd = None,
    paths: o.Paths = None,
    dt: o.Dt = None,
    seed: o.Seed = None,
    scheme: o.Scheme = None,
    precision: Precision = None,
    check_dt: CheckDt = False,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    grid: Grid = None,
    plot: o.Plot = None,
    csv: o.Csv = None,
    as_json: o.Json = False,
) -> None:
    """The long-run distribution, and whether it is a steady state or a quasi-cycle."""
    chosen = o.configured(model, preset, sets, start)
    o.check_outputs(plot, csv)
    settings = o.given(method=method, burn_in=burn_in, t_end=t_end, grid=grid)
    settings |= o.given(paths=paths, dt=dt, seed=seed, scheme=scheme, check_dt=check_dt)
    settings |= o.given(precision=precision_from(precision), threads=threads, scheduler=scheduler)
    o.finish(ecosde.stationary(chosen, progress=True, **settings), as_json, plot, csv)
