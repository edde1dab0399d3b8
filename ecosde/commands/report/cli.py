from pathlib import Path
from typing import Annotated, Unpack

import typer

from ecosde.options.flags import Changes, Json, OptionalModel, Output, given
from . import Options


def command(
    changes: Changes,
    model: OptionalModel = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; report if not given.")
    ] = None,
    vary: Annotated[
        str | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="The parameter to map against the noise."),
    ] = None,
    as_json: Json = False,
    **options: Unpack[Options],
) -> None:
    """Write one HTML page of findings, verdicts and evidence, with figures and tables.

    With no MODEL, it covers all five papers. By default, 2,000 paths; they scale every ensemble.
    """
    from .function import report

    chosen = changes.applied_if_any(model, options.get("uncertain", False))
    written = report(chosen, **given(out=out, vary=vary), **options)
    Output(as_json=as_json).finish(written)
