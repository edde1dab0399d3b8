"""The system that is left once the events at set times are over."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..errors import EcosdeError
from ..model import Model, Span, equations_of
from .field import Field
from .flow import integrate


def long_run(field: Field, spans: Sequence[Span] = ()) -> Field:
    """The `lasting` field, on the totals that those events leave, which `spans` must not move."""
    lasting = field.lasting()
    if len(lasting.laws) == len(field.laws):
        return lasting
    lasting = _after_onset(field)
    for place, span in enumerate(spans):
        values = [each.low + 0.382 * (each.high - each.low) for each in spans]
        other = _after_onset(field.at(*values[:place], span.high, *values[place + 1 :]))
        if np.abs(_after_onset(field.at(*values)).gaps(other.start)[0]).max() > 1e-7:
            raise EcosdeError(
                f"an event at set times leaves a conserved total that depends on {span.label}; "
                "use the response of `analyze`, or start the model after the event"
            )
    return lasting


def _after_onset(field: Field) -> Field:
    path = integrate(field, field.position(field.start), min(field.onset, field.end))
    if path.failure:
        raise EcosdeError(path.failure)
    return field.lasting().through(path.x[:, -1])


def reported_field(model: Model) -> tuple[Field, list[str]]:
    """The field with its outputs, or else a note: they must not change the kind of attractor."""
    plain = Field.of(model)
    whole = Field.of(model, outputs=True) if equations_of(model).outputs else plain
    if _rhythm(whole) == _rhythm(plain):
        return whole, []
    return plain, ["the outputs follow a time of their own, so only `trajectory` has them"]


def _rhythm(field: Field) -> tuple[object, ...]:
    forcing = field.lasting().forcing
    return forcing is None, forcing and forcing.period, field.end
