from pathlib import Path
from typing import Annotated, Any, Unpack

import typer

from ecosde.options.declared import Means, Sampling, Step, Uncertain
from ecosde.options.flags import Changes, Json, Output, given
from ecosde.options.forecasting import BelowFlag, EndFlag, InputFlag, SeriesFlag, levels, scenario


class _Options(Sampling, Step, Means, Uncertain):
    """Without t_end and below, whose flags take dates and names for a fit."""


def command(
    changes: Changes,
    model: Annotated[
        str | None,
        typer.Argument(metavar="[MODEL|FIT]", help="A built-in name, a model file or a saved fit."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder; report if not given.")
    ] = None,
    vary: Annotated[
        str | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="The parameter to map against the noise."),
    ] = None,
    t_end: EndFlag = None,
    below: BelowFlag = None,
    series: SeriesFlag = None,
    inputs: InputFlag = None,
    as_json: Json = False,
    **options: Unpack[_Options],
) -> None:
    """Write one HTML page of findings, verdicts and evidence, with figures and tables.

    With no MODEL, it covers all five papers. By default, 2,000 paths; they scale every ensemble.
    With a FIT, it covers the fit and its forecast, and takes the options of forecast.
    """
    from ecosde.commands.forecast.function import is_stored
    from .function import report

    subject: Any = model
    if not is_stored(model):
        subject, changes = changes.applied_if_any(model, options.get("uncertain", False)), Changes()
    asked = given(out=out, vary=vary, t_end=t_end, below=levels(below), series=series)
    written = report(subject, **asked, **scenario(changes, inputs), **options)
    Output(as_json=as_json).finish(written)
