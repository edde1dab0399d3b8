from pathlib import Path
from typing import Annotated, Unpack

import typer

from ecosde.options.flags import Changes, ModelName, Output, RiskMethod, given
from . import Options


def command(
    model: ModelName,
    changes: Changes,
    output: Output,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="NAME=VALUES",
            help="An axis, over a parameter or a start: mu=0:1:11, mu=0.01:1:5:log or "
            "mu=0,0.4,0.9. a,b=... ties two names.",
        ),
    ],
    streams: Annotated[
        str | None, typer.Option(help="Random numbers: common to all points, or independent.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Store points here, and resume from it.")
    ] = None,
    method: RiskMethod = None,
    species: Annotated[
        str | None, typer.Option(metavar="STATE", help="Use splitting for this state alone.")
    ] = None,
    **options: Unpack[Options],
) -> None:
    """Run an ensemble at every point of a grid of parameters or starts.

    By default, 2,000 paths a point to t = 100, with the same random numbers at every point.
    """
    from ecosde.ensembles.sweeps.folder import Folder
    from .function import sweep

    chosen = changes.applied(model, options.get("uncertain", False))
    if out is not None and out in [path.parent for path in (output.plot, output.csv) if path]:
        Folder(out).create()
    output.check()
    own = given(streams=streams, method=method, species=species)
    output.finish(sweep(chosen, vary=vary, out=out, **own, **options))
