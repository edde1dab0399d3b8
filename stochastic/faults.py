"""Why reactions or events cannot be run, in words that name them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, equations_of
from ecosde.deterministic.model.expressions import Expr
from ecosde.deterministic.model.numeric import numpy_function
from ecosde.deterministic.model.probe import probe
from .ito import count_states
from .kernel import layout
from .schemes import EXACT

LARGEST_COUNT = 2.0**53
_DIFFUSION = "the diffusion (--scheme auto)"


def channels(model: Model) -> dict[str, Expr]:
    """The rate of each reaction, and then of each event that has one, by its key in the file."""
    equations = equations_of(model)
    reactions = {f"reactions.{each.name}": each.rate for each in equations.reactions}
    return reactions | {f"events.{e.name}": e.rate for e in equations.events if e.rate is not None}


def place(model: Model, expression: Expr, t: float, x: Array) -> str:
    """A time, and the states that the expression holds."""
    states = zip(model.states, equations_of(model).states, x, strict=True)
    held = [f"{name} = {value:.6g}" for name, symbol, value in states if expression.has(symbol)]
    return f"at t = {t:.4g}" + (f", where {', '.join(held[:8])}" if held else "")


def rate_error(model: Model, key: str, t: float, x: Array | None = None) -> EcosdeError:
    where = f"at t = {t:.4g}" if x is None else place(model, channels(model)[key], t, x)
    return EcosdeError(
        f"{key}: its rate is negative or undefined {where}. "
        "For a rate that should stop at zero, write max(..., 0)"
    )


def explosion_error(model: Model, t: float, x: Array) -> EcosdeError:
    rates = channels(model)
    key = list(rates)[np.nan_to_num(probe(model, [*rates.values()], x, t)[0], nan=np.inf).argmax()]
    return EcosdeError(
        f"{key}: its rate explodes {place(model, rates[key], t, x)}, so the jumps would never end. "
        f"Limit the growth or lower t_end; if such counts are meant, use {_DIFFUSION}"
    )


def fault_error(model: Model, fault: Array) -> EcosdeError:
    cause, index, state = map(int, fault[:3])
    (t, value), x = fault[3 : layout.FAULT_SIZE], fault[layout.FAULT_SIZE :]
    equations, keys, name = equations_of(model), list(channels(model)), model.states[state]
    if cause == layout.EXPLODES:
        return explosion_error(model, t, x)
    if cause == layout.BAD_RATE and index < len(keys):
        return rate_error(model, keys[index], t, x)
    if cause == layout.BAD_RATE:
        return EcosdeError(
            f"the rates have no finite bound at t = {t:.4g}: a divisor in one of them is zero "
            "there. If that rate is meant to be finite, add a small number to the divisor"
        )
    if cause == layout.NEGATIVE_COUNT:
        return EcosdeError(
            f"{keys[index]}: it takes {name} to {value:g} at t = {t:.4g}, and a count cannot be "
            f"negative. Its rate must be zero where there is too little {name} to take"
        )
    event = equations.events[index - len(equations.columns)]
    key = f"events.{event.name}"
    if cause == layout.BAD_EVENT_RATE:
        return rate_error(model, key, t, x)
    if cause == layout.ENDLESS and event.when is None:
        return EcosdeError(
            f"{key}: its rate is so high at t = {t:.4g} that no step gets past its firings. Write "
            "what happens so often as a reaction, or give a smaller --dt"
        )
    if cause == layout.ENDLESS:
        others = [e.name for e in equations.events if e.when is not None and e is not event]
        helped = f", alone or through {', '.join(others[:8])}," if others else ""
        return EcosdeError(
            f"{key}: it sets itself off{helped} without end at t = {t:.4g}. Let its `set` take the "
            "path clear of the condition. To switch on and off at one level, write ifelse in the "
            "equations. If it only fires very often, give a smaller --dt"
        )
    if cause == layout.CHATTERS:
        return EcosdeError(
            f"{key}: it sets itself off without end at t = {t:.4g}. It leaves the path on the edge "
            "of its condition, which noise then crosses infinitely often. To fire once, add a "
            'state `done` that starts at 0, with when = "... and done < 1" and done = 1 in its set'
            + f"; or use --scheme {EXACT}, in which counts cross only so often"
            * bool(equations.reactions)
        )
    found = f"{key}: it sets {name} to {value:.6g} {place(model, dict(event.sets)[state], t, x)}"
    if cause == layout.BROKEN_COUNT:
        return EcosdeError(f"{found}, and an exact run needs a whole count. Write floor(...)")
    if value < 0 and not equations.signed[state]:
        return EcosdeError(f"{found}, and it cannot be negative. Write max(..., 0)")
    return EcosdeError(f"{found}, which is undefined or too large")


def check_counts(model: Model, own: Mapping[str, Array]) -> None:
    """The starts and the changes of an exact run are whole, also where paths have their own."""
    equations, values = equations_of(model), model.start | model.parameters | dict(own)
    counts = count_states(equations)
    checked = {f"start.{model.states[i]}": values[model.states[i]] for i in counts}
    for reaction in equations.reactions:
        for i, size in reaction.change:
            if i in counts and not size.is_Integer:
                given = np.broadcast_arrays(0.0, *(values[name] for name in model.parameters))
                change = numpy_function(equations, [size])
                x = np.zeros((len(model.states), *given[0].shape))
                key = f"reactions.{reaction.name}.change.{model.states[i]}"
                checked[key] = change(0.0, x, given[1:])
    for key, value in checked.items():
        numbers = np.ravel(value)
        for number in numbers[(numbers != np.rint(numbers)) | (abs(numbers) >= LARGEST_COUNT)][:1]:
            raise EcosdeError(
                f"{key}: an exact run needs a whole count, under {LARGEST_COUNT:.0e}, and this is "
                f"{number:.10g}. For densities, use {_DIFFUSION}"
            )


def check_sizes(model: Model, final: Array) -> None:
    """`final` is [path, state]. Beyond the largest count, adding one changes nothing."""
    for i in count_states(equations_of(model)):
        if (abs(final[:, i]) >= LARGEST_COUNT).any():
            raise EcosdeError(
                f"{model.states[i]} passes {LARGEST_COUNT:.0e}, the largest count that an exact "
                f"run can hold. Use {_DIFFUSION}"
            )
