"""The options that say how an answer is found, and how accurately."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from ecosde.cli.options import assignment
from ecosde.deterministic.errors import EcosdeError

Method = Annotated[str | None, typer.Option(help="ensemble (the default) or kolmogorov.")]
Grid = Annotated[int | None, typer.Option(help="Nodes a side, for the kolmogorov method.")]
CheckDt = Annotated[
    bool, typer.Option("--check-dt", help="Repeat at half the step, and report the bias.")
]
Precision = Annotated[
    list[str] | None,
    typer.Option(
        metavar="[STATISTIC=]SE",
        help="Add paths until this standard error is reached: 0.001, or extinction.P=0.001.",
    ),
]


def precision_from(texts: list[str] | None) -> Any:
    if not texts:
        return None
    if all("=" in text for text in texts):
        return {k: v for text in texts for k, v in assignment("--precision", text).items()}
    if len(texts) > 1:
        raise EcosdeError("--precision is given more than once, so each must be STATISTIC=SE")
    return texts[0]
