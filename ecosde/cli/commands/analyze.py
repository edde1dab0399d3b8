from typing import Annotated, Any

import typer

import ecosde
from ecosde.cli import options
from ecosde.deterministic.errors import EcosdeError, choice

# Each further table, and the options that belong to it.
_TABLES = {
    "trajectory": ("t_end", "points"),
    "stroboscopic": ("periods",),
    "envelopes": (),
    "response": ("vary", "points"),
}


def analyze(
    model: options.ModelName,
    preset: options.Preset = None,
    sets: options.Set = None,
    start: options.Start = None,
    weight: Annotated[
        list[str] | None,
        typer.Option(metavar="STATE=VALUE", help="A weight in the sum to bound; the rest are 1."),
    ] = None,
    dulac: Annotated[
        str | None, typer.Option(metavar="EXPRESSION", help="The Dulac function.")
    ] = None,
    show: Annotated[
        str | None, typer.Option(metavar="TABLE", help=f"Give instead: {', '.join(_TABLES)}.")
    ] = None,
    t_end: Annotated[float | None, typer.Option(help="End time of a trajectory.")] = None,
    points: Annotated[int | None, typer.Option(help="Rows of a trajectory or response.")] = None,
    periods: Annotated[int | None, typer.Option(help="Periods of the stroboscopic map.")] = None,
    vary: Annotated[
        str | None, typer.Option(metavar="NAME=LOW:HIGH", help="The span of a response.")
    ] = None,
    as_json: options.Json = False,
    plot: options.Plot = None,
    csv: options.Csv = None,
) -> None:
    """Equilibria, the attractor and bounds of the model without noise."""
    extra = options.given(t_end=t_end, points=points, periods=periods, vary=vary)
    allowed = () if show is None else _TABLES[choice("table", show, _TABLES)]
    for name in extra.keys() - set(allowed):
        tables = " or ".join(table for table, own in _TABLES.items() if name in own)
        raise EcosdeError(f"--{name.replace('_', '-')} goes with --show {tables}")
    if show is not None and (weight or dulac is not None):
        raise EcosdeError("--weight and --dulac do not go with --show")
    weights: dict[str, Any] = {}
    for text in weight or []:
        weights |= options.assignment("--weight", text)
    chosen = options.configured(model, preset, sets, start)
    options.check_outputs(plot, csv)
    analysis = ecosde.analyze(chosen, weights=weights or None, dulac=dulac)
    result = analysis if show is None else getattr(analysis, show)(**extra)
    options.finish(result, as_json, plot, csv)
