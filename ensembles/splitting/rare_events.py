"""An event at a rate may be too rare for any path to meet, and no splitting brings one nearer.

So the model that is run gains a forced copy of each such event, which fires about once a stage in a
few paths, the probes. They stand for the share c/(c + rate) of its firings, where c is a few in the
run: nearly all of a rare event's, and nearly none of a common one's. Two more states hold the rate
of the forced copies, and the factor by which a path's firings have changed its weight.
"""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Model, definition_of, scales_of, start_vector
from ..running.reactions import reaction_rates
from .signals import unused_name

_FEW, _RARE = 5.0, 0.3  # firings in the run: c, and those of a reaction that needs a copy


@functools.lru_cache(maxsize=8)
def with_probes(model: Model, t_end: float, exact: bool) -> tuple[Model, int]:
    """And how many there are. The new states follow the model's own."""
    definition = definition_of(model)
    events, own = definition.setdefault("events", {}), unused_name(model)
    for name in _rare_reactions(model, t_end) if exact else ():
        reaction = definition["reactions"][name]  # only an event can set a weight
        changes = {state: f"{state} + ({by})" for state, by in reaction["change"].items()}
        events[f"{own}_{name}" if name in events else name] = reaction | {"set": changes}
        reaction["rate"] = "0"
    odds, pace, few = f"{own}_odds", f"{own}_pace", repr(_FEW / t_end)
    forced: dict[str, Any] = {}
    for name, event in events.items():
        if "rate" in event:
            event.pop("change", None)
            common = f"({event['rate']})/({few} + ({event['rate']}))"
            weighed = event["set"] | {odds: f"abs({odds})*{common}*{few}/{pace}"}
            forced[f"{own}{len(forced)}_{name}"] = {"rate": pace, "set": weighed}
            event["set"][odds] = f"{odds}*{common}"
    if not forced:
        return model, 0
    events |= forced
    definition["start"] |= {odds: 1.0, pace: 0.0}
    definition["signed"] = [*definition.get("signed", []), odds, pace]
    try:
        return Model(**definition), len(forced)
    except EcosdeError as error:
        raise EcosdeError(
            f"splitting adds two states, and an event for each rare one; but {error}"
        ) from None


def _rare_reactions(model: Model, t_end: float) -> list[str]:
    names = list(definition_of(model).get("reactions", {}))
    if not names:
        return []
    places = np.c_[start_vector(model), scales_of(model).sizes][..., None]
    rates = reaction_rates(model, places, np.linspace(0, t_end, 97))
    return [name for name, own in zip(names, rates, strict=True) if own.mean() * t_end < _RARE]
