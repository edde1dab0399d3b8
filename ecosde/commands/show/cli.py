import sys
from pathlib import Path
from typing import Annotated

import typer

from ecosde.deterministic.errors import EcosdeError
from ecosde.options.flags import Output, given


def command(
    result: Annotated[Path, typer.Argument(help="A saved run or fit, or a sweep's folder.")],
    output: Output,
    kind: Annotated[
        str | None, typer.Option(help="One kind of picture for --plot, such as pairs.")
    ] = None,
) -> None:
    """Print a saved result."""
    from .function import open

    if kind is not None and output.plot is None:
        raise EcosdeError("--kind chooses a picture, so it needs --plot")
    output.check(read=[result])
    opened = open(result)
    for caution in opened.warnings:
        print(f"warning: {caution}", file=sys.stderr)
    output.finish(opened, **given(kind=kind))
