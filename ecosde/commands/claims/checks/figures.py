"""Checks that step a parameter through the values at which a paper drew its figures."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ecosde.deterministic.model import Model
from ..claim import NOT_APPLICABLE, Check, Finding, Trial
from .base import attractor, exact, holds, ranges
from .formulas import value

_NOISE = ("xi1", "xi2", "corr")


def drawn_at(model: Model, name: str) -> list[float]:
    """The parameter's values in the figures whose ODE differs from the model's in nothing else."""

    def others(each: Model) -> dict[str, float]:
        return {key: v for key, v in each.parameters.items() if key not in (name, *_NOISE)}

    return sorted({f.parameters[name] for f in _figures(model) if others(f) == others(model)})


def steps_of(model: Model, name: str, otherwise: Sequence[str]) -> list[float]:
    """The values that it was drawn at; or, for parameters with no figures, these formulas."""
    drawn = drawn_at(model, name)
    return drawn if len(drawn) > 1 else [float(f"{value(model, f):.3g}") for f in otherwise]


def stepping(
    name: str, otherwise: Sequence[str], make: Callable[[str, Sequence[float]], Check]
) -> Check:
    """The check `make(name, steps)`, at each model's own steps."""

    def check(model: Model, trial: Trial) -> Finding:
        return make(name, steps_of(model, name, otherwise))(model, trial)

    return check


@exact
def cycles_respond_more(model: Model, name: str, steps: Sequence[float]) -> Finding:
    """The first step of the parameter moves each cycle further than it moves any steady state.

    Those are taken at each of the steps, and at all the figures if the model is among them.
    """
    step, cases = steps[1] - steps[0], [model.with_params({name: each}) for each in steps]
    changes: dict[str, list[float]] = {"cycle": [], "equilibrium": []}
    if not any(attractor(each).kind == "cycle" for each in cases):
        return Finding(NOT_APPLICABLE, f"There is no cycle at any {name} tried.")
    for before in cases + _figures(model) * bool(drawn_at(model, name)):
        after = before.with_params({name: before.parameters[name] + step})
        old, new = (np.array(list(ranges(each).values())) for each in (before, after))
        if old.all():
            changes.setdefault(attractor(before).kind, []).append(np.abs(new / old - 1).max())
    if not all(changes.values()):
        return Finding(NOT_APPLICABLE, "The species do not share both a cycle and a steady state.")
    cycle, steady = float(min(changes["cycle"])), float(max(changes["equilibrium"]))
    return Finding(
        holds(cycle > steady),
        f"Adding {step:g} to {name} moves an extreme of each cycle by {cycle:.1%} or more, and no "
        f"steady state by more than {steady:.1%}.",
        {"change_of_cycle": cycle, "change_of_steady_state": steady},
    )


def _figures(model: Model) -> list[Model]:
    return [model.with_preset(preset) for preset in model.presets]
