from pathlib import Path
from typing import Annotated, Unpack

import typer

from ecosde.options.flags import Changes, ModelName, Output, given
from . import Options


def command(
    model: ModelName,
    changes: Changes,
    output: Output,
    records: Annotated[int | None, typer.Option(help="Times at which to take statistics.")] = None,
    keep: Annotated[int | None, typer.Option(help="Whole paths to keep.")] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Save as NetCDF.")] = None,
    **options: Unpack[Options],
) -> None:
    """Run an ensemble: mean densities and extinction probabilities.

    By default, 10,000 paths to t = 100 with a threshold of 0.01, at a step that is chosen.
    """
    from .function import simulate

    chosen = changes.applied(model, options.get("uncertain", False))
    output.check(out)
    output.finish(simulate(chosen, **given(records=records, keep=keep), **options), out)
