from typing import Unpack

from ecosde.options.flags import Changes, Grid, Method, ModelName, Output, Species, given
from . import Options


def command(
    model: ModelName,
    changes: Changes,
    output: Output,
    species: Species = None,
    method: Method = None,
    grid: Grid = None,
    **options: Unpack[Options],
) -> None:
    """The probability of falling below a threshold by a time.

    By default, below 0.01 by t = 100, from 10,000 paths. --below 0 asks for true extinction.
    """
    from .function import extinction

    chosen = changes.applied(model, options.get("uncertain", False))
    output.check()
    output.finish(extinction(chosen, **given(species=species, method=method, grid=grid), **options))
