from typing import Annotated, Unpack

import typer

from ecosde.deterministic.errors import EcosdeError
from ecosde.options.flags import Changes, ModelName, Output, given
from . import Options


def command(
    model: ModelName,
    changes: Changes,
    output: Output,
    of: Annotated[
        str | None,
        typer.Option(
            metavar="STATISTIC.STATE",
            help="mean, sd or cv at the end; time_mean, time_sd, time_cv or growth after the "
            "burn-in; or extinction. By default the first state's mean, or with --below its risk.",
        ),
    ] = None,
    vary: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH",
            help="A range of a parameter or a start: mu=0:1, or mu=0.01:1:log. a,b=... ties two "
            "names. If none is given, the model's priors.",
        ),
    ] = None,
    count: Annotated[
        int | None,
        typer.Option("--sets", metavar="N", help="Sets of values. If not given, chosen."),
    ] = None,
    **options: Unpack[Options],
) -> None:
    """Rank the parameters by their effect on a statistic.

    It gives Sobol indices and partial rank correlations. By default, sets of values are added until
    each index is known to about ±0.02. --precision is that of the indices, and --paths is per set.
    """
    from ecosde.deterministic.model import priors_of
    from .function import sensitivity

    chosen = changes.applied(model)
    for name in changes.names(chosen):
        if not vary and name in priors_of(chosen):
            raise EcosdeError(
                f"{name} is varied over its prior, so giving it a value would do nothing. Take it "
                "out of [priors], or name what is to vary with --vary"
            )
    output.check()
    output.finish(sensitivity(chosen, **given(of=of, vary=vary or None, sets=count), **options))
