"""The flags that `forecast` and `report` share for a fit."""

from typing import Annotated, Any

import typer

from ecosde.deterministic.errors import EcosdeError
from .flags import Changes, assignments, given

EndFlag = Annotated[
    str | None,
    typer.Option("--t-end", metavar="TIME", help="End time. For a fit, in the data's time."),
]
BelowFlag = Annotated[
    list[str] | None,
    typer.Option(
        "--below", metavar="[NAME=]LEVEL", help="The quasi-extinction threshold: 20, or N=20."
    ),
]
SeriesFlag = Annotated[
    str | None, typer.Option(metavar="NAME", help="The fit's site to forecast; else each.")
]
InputFlag = Annotated[
    list[str] | None,
    typer.Option("--input", metavar="NAME=FILE[:COLUMN]", help="A scenario for a fit's input."),
]


def levels(texts: list[str] | None) -> Any:
    if not texts:
        return None
    if all("=" in text for text in texts):
        return assignments("--below", texts)
    if len(texts) > 1 and any("=" in text for text in texts):
        raise EcosdeError("--below takes one level for all, or NAME=LEVEL for each")
    return texts[-1]


def scenario(changes: Changes, inputs: list[str] | None) -> dict[str, Any]:
    """As the keywords of `forecast`."""
    lists = {"set": changes.sets, "start": changes.start, "input": inputs}
    named = {name: assignments(f"--{name}", texts) for name, texts in lists.items() if texts}
    return given(preset=changes.preset) | named
