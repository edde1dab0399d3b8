import sys
from pathlib import Path
from typing import Annotated

import typer

import ecosde
from ecosde.cli import options as o


def show(
    result: Annotated[Path, typer.Argument(help="A saved run, or a sweep's folder.")],
    plot: o.Plot = None,
    csv: o.Csv = None,
    as_json: o.Json = False,
) -> None:
    """Print a saved result."""
    o.check_outputs(plot, csv)
    opened = ecosde.open(result)
    for caution in getattr(opened, "warnings", ()):
        print(f"warning: {caution}", file=sys.stderr)
    o.finish(opened, as_json, plot, csv)
