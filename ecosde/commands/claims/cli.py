from typing import Annotated, Unpack

import typer

from ecosde.options.flags import Changes, OptionalModel, Output, given
from . import Options


def command(
    changes: Changes,
    output: Output,
    model: OptionalModel = None,
    only: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Judge this claim; may be repeated.")
    ] = None,
    level: Annotated[
        float | None, typer.Option(help="Level of a paper's statistical verdicts together.")
    ] = None,
    **options: Unpack[Options],
) -> None:
    """Judge the claims of a model's paper, or of all five papers.

    Each is checked at the paper's figures and over a sample of other parameters. With --preset,
    --set or --start, it is judged at those values alone. MODEL may be an edited copy of a
    built-in file. By default, 2,000 paths.
    """
    from .function import claims

    chosen = changes.applied_if_any(model)
    output.check()
    own = given(only=only or None, level=level, as_given=bool(changes) or None)
    output.finish(claims(chosen, source=model, **own, **options))
