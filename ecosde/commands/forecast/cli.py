from typing import Annotated, Unpack

import typer

from ecosde.options.flags import Changes, Output, RiskMethod, given
from ecosde.options.forecasting import BelowFlag, EndFlag, InputFlag, SeriesFlag, levels, scenario
from . import Options


def command(
    fit: Annotated[str, typer.Argument(metavar="FIT", help="A file from ecosde fit --out.")],
    changes: Changes,
    output: Output,
    t_end: EndFlag = None,
    below: BelowFlag = None,
    series: SeriesFlag = None,
    inputs: InputFlag = None,
    method: RiskMethod = None,
    **options: Unpack[Options],
) -> None:
    """Forecast from a fit: bands and the risk of extinction.

    Paths set out from the filtered state at the last count, and --set, --preset and --start act
    from then on. By default they go as far ahead as the counts go back, by the fit's scheme.
    """
    from .function import forecast

    asked = scenario(changes, inputs)
    output.check(read=[fit, *asked.get("input", {}).values()])
    own = {"t_end": t_end, "below": levels(below), "series": series} | given(method=method)
    output.finish(forecast(fit, **own, **asked, **options))
