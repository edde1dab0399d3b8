from typing import Annotated, Unpack

import typer

from ecosde.options.flags import Changes, Grid, ModelName, Output, Species, given
from . import Options


def command(
    model: ModelName,
    changes: Changes,
    output: Output,
    species: Species = None,
    method: Annotated[
        str | None,
        typer.Option(help="ensemble (the default); splitting, for tiny risks; or kolmogorov."),
    ] = None,
    grid: Grid = None,
    **options: Unpack[Options],
) -> None:
    """The probability of falling below a threshold by a time.

    By default, below 0.01 by t = 100, from 10,000 paths. --below 0 asks for true extinction.
    With --method splitting, a --precision above the risk is a share of it: 0.1 is 10%.
    """
    from .function import extinction

    chosen = changes.applied(model, options.get("uncertain", False))
    output.check()
    output.finish(extinction(chosen, **given(species=species, method=method, grid=grid), **options))
