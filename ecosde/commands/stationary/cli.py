from typing import Unpack

from ecosde.options.flags import Changes, Grid, Method, ModelName, Output, given
from . import Options


def command(
    model: ModelName,
    changes: Changes,
    output: Output,
    method: Method = None,
    grid: Grid = None,
    **options: Unpack[Options],
) -> None:
    """The long-run distribution, and whether it is a steady state or a quasi-cycle.

    The law is taken from the burn-in on. That and the end time are found, if not given.
    """
    from .function import stationary

    chosen = changes.applied(model)
    output.check()
    output.finish(stationary(chosen, **given(method=method, grid=grid), **options))
