from typing import Annotated, Unpack

import typer

from ecosde.options.flags import Changes, ModelName, Output, Species, given
from . import Options


def command(
    model: ModelName,
    changes: Changes,
    output: Output,
    vary: Annotated[
        list[str], typer.Option(metavar="NAME=LOW:HIGH", help="The span; a,b=0:2 ties two names.")
    ],
    species: Species = None,
    method: Annotated[str | None, typer.Option(help="auto, quadrature or simulation.")] = None,
    **options: Unpack[Options],
) -> None:
    """Find the noise, or other parameter, at which a rare species can no longer invade."""
    from .function import threshold

    chosen = changes.applied(model)
    output.check()
    output.finish(threshold(chosen, vary=vary, **given(species=species, method=method), **options))
