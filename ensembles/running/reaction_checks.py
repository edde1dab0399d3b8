"""Refuse, before the work, rates that are negative and an exact run that would take hours."""

from __future__ import annotations

import dataclasses
import math
import os

import numpy as np

from ecosde.deterministic.errors import EcosdeError, positive, warn
from ecosde.deterministic.model import Array, Model, equations_of, scales_of, start_vector
from ecosde.deterministic.model.probe import probe
from ecosde.stochastic.draws import drawn_values
from ecosde.stochastic.faults import LARGEST_COUNT, channels, explosion_error, rate_error
from ecosde.stochastic.ito import count_states
from ecosde.stochastic.kernel.layout import BLOCK
from ecosde.stochastic.kernel_engine import Blocks, KernelEngine
from ecosde.stochastic.plan import Batch, Control, Plan

_ROUNDING = 1e-12
_TIMES = 4001  # at which a factor of time is looked at; a prime, so that no period hides
_SCOUTED = 300_000  # jumps a path, beyond which the ODE tells how many there are
_NANOSECONDS = (2.5, 0.15)  # of one core for a jump: at least, and for each reaction and column
_TOLD, _MOST = 1 / 3, 2.0  # hours of one core


def check_rates(plan: Plan) -> None:
    """At the start; and at every time, where a rate has a factor that holds no state."""
    model, rates = plan.model, channels(plan.model)
    if not rates or plan.uncertain:
        return
    start, states = start_vector(model), equations_of(model).states
    t = plan.t_end * (np.arange(_TIMES) + 0.5) / _TIMES  # not at 0, where it may be 0/0
    _check_signs(model, np.zeros(1), start[:, None, None])
    sizes = np.where(start == 0, scales_of(model).sizes, start)
    for key, rate in rates.items():
        factor, rest = rate.as_independent(*states, as_Add=False)
        if rest.is_nonnegative:
            (values,), (scale,) = probe(model, [factor], sizes[:, None], t)
            for time in t[~(values >= -_ROUNDING * scale)][:1]:
                raise rate_error(model, key, time)


def check_course(plan: Plan, batch: Batch) -> None:
    """A diffusion strays where no count can go, so only what most paths do is held against it."""
    if channels(plan.model) and not plan.uncertain:
        x = np.moveaxis(batch.samples[:, : len(plan.model.states)], 1, 0).copy()
        counts = list(count_states(equations_of(plan.model)))
        x[counts] = np.rint(x[counts])
        _check_signs(plan.model, plan.times, x)


def _check_signs(model: Model, t: Array, x: Array) -> None:
    """`x` is [state, time, path]."""
    rates = channels(model)
    values, sizes = probe(model, [*rates.values()], x, t[:, None])
    negative = values < -_ROUNDING * sizes
    for time, channel in np.argwhere(negative.mean(axis=2).T > 0.75)[:1]:
        path = negative[channel, time].argmax()
        raise rate_error(model, list(rates)[channel], t[time], x[:, time, path])


def check_work(plan: Plan, paths: int, jumps: float) -> None:
    """The estimate counts jumps and not seconds, so it is the same on every machine."""
    parts = len(channels(plan.model)) + len(plan.columns)
    hours = jumps * max(paths, 8) * (_NANOSECONDS[0] + _NANOSECONDS[1] * parts) / 3.6e12
    most = positive("ECOSDE_MAX_HOURS", os.environ.get("ECOSDE_MAX_HOURS") or _MOST)
    found = (
        f"an exact run takes about {jumps:.1e} jumps a path, and {paths:,} paths take about "
        f"{hours:.2g} hours of one core. With so many jumps the diffusion is far faster, and close "
        "while counts are large: use --scheme auto, fewer paths or a lower t_end"
    )
    if hours > most:
        raise EcosdeError(f"{found}. To run it anyway, set ECOSDE_MAX_HOURS above that")
    if hours > _TOLD:
        warn(found)


def jumps_a_path(plan: Plan) -> float:
    plan = dataclasses.replace(plan, seed=0, records=0)
    scouts = Blocks(KernelEngine(plan), Batch.empty(plan, 0, BLOCK), drawn_values(plan, 0, BLOCK))
    if scouts.advance(plan.steps, Control(), _SCOUTED):
        return scouts.rounds

    from ecosde.deterministic.solving.field import Field
    from ecosde.deterministic.solving.flow import integrate

    field, rates = Field.of(plan.model), [*channels(plan.model).values()]
    path = integrate(field, field.position(field.start), plan.t_end, tolerance=1e-5, budget=5000)
    counts = path.x[list(count_states(equations_of(plan.model)))]
    beyond = (abs(counts) >= LARGEST_COUNT).any(axis=0)
    if beyond.any() or path.ending == "blow-up":
        at = beyond.argmax() if beyond.any() else -1
        raise explosion_error(plan.model, path.t[at], path.x[:, at])
    pace = path.mean(np.nansum(abs(probe(plan.model, rates, path.x, path.t)[0]), axis=0))
    return max(_SCOUTED, float(pace) * plan.t_end if math.isfinite(pace) else 0.0)
