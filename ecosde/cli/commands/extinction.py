import ecosde
from ecosde.cli import options as o
from ecosde.cli.accuracy_options import CheckDt, Grid, Method, Precision, precision_from


def extinction(
    model: o.ModelName,
    preset: o.Preset = None,
    sets: o.Set = None,
    start: o.Start = None,
    below: o.Below = None,
    t_end: o.TEnd = None,
    species: o.Species = None,
    method: Method = None,
    grid: Grid = None,
    paths: o.Paths = None,
    dt: o.Dt = None,
    seed: o.Seed = None,
    scheme: o.Scheme = None,
    precision: Precision = None,
    check_dt: CheckDt = False,
    threads: o.Threads = None,
    scheduler: o.Scheduler = None,
    plot: o.Plot = None,
    csv: o.Csv = None,
    as_json: o.Json = False,
) -> None:
    """The probability of falling below a threshold by a time.

    By default, below 0.01 by t = 100, from 10,000 paths. --below 0 asks for true extinction.
    """
    chosen = o.configured(model, preset, sets, start)
    o.check_outputs(plot, csv)
    settings = o.given(below=below, t_end=t_end, species=species, method=method, grid=grid)
    settings |= o.given(paths=paths, dt=dt, seed=seed, scheme=scheme, check_dt=check_dt)
    settings |= o.given(precision=precision_from(precision), threads=threads, scheduler=scheduler)
    o.finish(ecosde.extinction(chosen, progress=True, **settings), as_json, plot, csv)
