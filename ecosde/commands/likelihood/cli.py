from typing import Unpack

from ecosde.options.flags import Changes, Data, ModelName, Output
from . import Options


def command(
    model: ModelName, data: Data, changes: Changes, output: Output, **options: Unpack[Options]
) -> None:
    """The log likelihood of counts at the model's values, and each count's share."""
    from .function import likelihood

    chosen = changes.applied(model)
    output.check(read=[model, data])
    output.finish(likelihood(chosen, data, **options))
