from typing import Annotated

import typer

import ecosde
from ecosde.cli import options as o


def threshold(
    model: o.ModelName,
    vary: Annotated[
        list[str], typer.Option(metavar="NAME=LOW:HIGH", help="The span; a,b=0:2 ties two names.")
    ],
    species: o.Species = None,
    preset: o.Preset = None,
    sets: o.Set = None,
    start: o.Start = None,
    method: Annotated[str | None, typer.Option(help="auto, quadrature or simulation.")] = None,
    paths: o.Paths = None,
    t_end: o.TEnd = None,
    dt: o.Dt = None,
    seed: o.Seed = None,
    threads: o.Threads = None,
    plot: o.Plot = None,
    csv: o.Csv = None,
    as_json: o.Json = False,
) -> None:
    """Find the noise, or other parameter, at which a rare species can no longer invade."""
    chosen = o.configured(model, preset, sets, start)
    o.check_outputs(plot, csv)
    settings = o.given(method=method, paths=paths, t_end=t_end, dt=dt, seed=seed, threads=threads)
    result = ecosde.threshold(chosen, vary=vary, species=species, progress=True, **settings)
    o.finish(result, as_json, plot, csv)
