from typing import Annotated

import typer

from ecosde.options.flags import Changes, ModelName, Output


def command(
    model: ModelName,
    changes: Changes,
    output: Output,
    vary: Annotated[
        list[str],
        typer.Option(metavar="NAME=LOW:HIGH", help="A span; give two for a map of regimes."),
    ],
    cells: Annotated[int | None, typer.Option(help="Cells to a side of the map.")] = None,
) -> None:
    """Follow equilibria and cycles along a parameter, or map regimes over two."""
    from .function import bifurcate

    chosen = changes.applied(model)
    output.check()
    output.finish(bifurcate(chosen, vary=vary, cells=cells))
