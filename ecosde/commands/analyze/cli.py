from typing import Annotated

import typer

from ecosde.deterministic.errors import EcosdeError, choice
from ecosde.options.flags import Changes, ModelName, Output, assignments, given

# Each further table, and the options that belong to it.
_TABLES = {
    "trajectory": ("t_end", "points"),
    "stroboscopic": ("periods",),
    "envelopes": (),
    "response": ("vary", "points"),
}


def command(
    model: ModelName,
    changes: Changes,
    output: Output,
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
) -> None:
    """Equilibria, the attractor and bounds of the model without noise."""
    from .function import analyze

    extra = given(t_end=t_end, points=points, periods=periods, vary=vary)
    allowed = () if show is None else _TABLES[choice("table", show, _TABLES)]
    for name in extra.keys() - set(allowed):
        tables = " or ".join(table for table, own in _TABLES.items() if name in own)
        raise EcosdeError(f"--{name.replace('_', '-')} goes with --show {tables}")
    if show is not None and (weight or dulac is not None):
        raise EcosdeError("--weight and --dulac do not go with --show")
    weights, chosen = assignments("--weight", weight or []), changes.applied(model)
    output.check()
    analysis = analyze(chosen, weights=weights or None, dulac=dulac)
    output.finish(analysis if show is None else getattr(analysis, show)(**extra))
