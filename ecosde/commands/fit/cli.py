from pathlib import Path
from typing import Annotated, Unpack

import typer

from ecosde.options.flags import Changes, Data, ModelName, Output, given
from . import Options


def command(
    model: ModelName,
    data: Data,
    changes: Changes,
    output: Output,
    method: Annotated[
        str | None, typer.Option(help="bayes (the default), or ml for maximum likelihood.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save as NetCDF. A killed fit resumes.")
    ] = None,
    **options: Unpack[Options],
) -> None:
    """Estimate the names under [priors] from counts.

    One that --set or --start gives a value is held at it.
    """
    from .function import fit

    chosen = changes.applied(model)
    output.check(out, read=[model, data])
    values = chosen.parameters | chosen.start
    fixed = {name: values[name] for name in changes.names(chosen)}
    output.finish(fit(chosen, data, fixed=fixed, **given(method=method, out=out), **options))
