from typing import Annotated

import typer

import ecosde
from ecosde.cli import options


def bifurcate(
    model: options.ModelName,
    vary: Annotated[
        list[str],
        typer.Option(metavar="NAME=LOW:HIGH", help="A span; give two for a map of regimes."),
    ],
    preset: options.Preset = None,
    sets: options.Set = None,
    start: options.Start = None,
    cells: Annotated[int | None, typer.Option(help="Cells to a side of the map.")] = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """Follow equilibria and cycles along a parameter, or map regimes over two."""
    chosen = options.configured(model, preset, sets, start)
    options.check_outputs(plot, csv)
    options.finish(ecosde.bifurcate(chosen, vary=vary, cells=cells), as_json, plot, csv)
