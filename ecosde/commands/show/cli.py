import sys
from pathlib import Path
from typing import Annotated

import typer

from ecosde.options.flags import Output


def command(
    result: Annotated[Path, typer.Argument(help="A saved run, or a sweep's folder.")],
    output: Output,
) -> None:
    """Print a saved result."""
    from .function import open

    output.check()
    opened = open(result)
    for caution in opened.warnings:
        print(f"warning: {caution}", file=sys.stderr)
    output.finish(opened)
