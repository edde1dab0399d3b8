"""Which event comes first within a tried step, when it does, and the part that ends on it."""

from __future__ import annotations

import math

from .compiler import Job, doubles, integers, jit
from .layout import (
    AT_RATE,
    BAD_EVENT_RATE,
    CURRENT,
    DECIDES,
    GAP,
    LEAST,
    PASSED,
    RIGHT_ON,
    SLOPE,
    STATE_SIZE,
    VALUE,
)
from .paths import next_uniform, rule, slot_of, stop_run, uniform
from .trial import BRIDGE, PART, REST, STANDS, at_ends, increments, spread_of, try_part, wall_of

_LEAST_SHARE, NEVER = 1e-12, 2.0  # of a step
_PAST, ON_IT = 1e-7, 1e-4  # as shares of what a step changes a gap by
_PARALLEL = 0.999  # a correlation
_UNLIKELY = 10.0  # standard deviations of a step's increment


@jit
def first_hazard(job: Job, lane: int, t: float, h: float) -> tuple[float, int]:
    """Of the events that come at a rate: its share of the tried step, and its slot."""
    first, which = NEVER, -1
    for slot in range(job.columns, job.columns + job.events):
        if integers(job.kinds, 0)[slot] == AT_RATE and not job.reactions:
            rate = rule(job, slot_of(job, lane, 0), t + job.slack, CURRENT + slot, 0.0)
            own, left = (
                slot_of(job, lane, slot)[VALUE],
                doubles(job.trial, slot * STATE_SIZE)[VALUE],
            )
            if not 0 <= rate < math.inf:
                stop_run(job, lane, BAD_EVENT_RATE, slot, 0, t, rate)
            if left <= 0:  # the rate is taken as linear within the step
                opening, rise = rate * h, own - left - rate * h
                share = 2 * own / (opening + math.sqrt(max(opening**2 + 4 * rise * own, 0.0)))
                share = min(share, 1.0) if own > 0 else 0.0
                if share < first:
                    first, which = share, slot
    return first, which


@jit
def meet_edge(
    job: Job, lane: int, path: int, tick: int, t: float, h: float, edge: int
) -> tuple[float, float, bool]:
    """The share of the tried step at which it is met; how far its gap moves; whether by noise."""
    column, now = slot_of(job, lane, 0), t + job.slack
    if wall_of(job, edge)[job.states + STANDS] or not _is_armed(job, lane, edge, now, h):
        return NEVER, 0.0, False
    a, b = at_ends(job, lane, GAP + edge, t, h)
    passed, reach = at_ends(job, lane, PASSED + edge, t, h)[1] > 0, abs(a - b)
    spread = spread_of(job, column, edge, now)
    if not spread * math.sqrt(h) > ON_IT * reach:
        return (max(a, 0.0) / reach if reach > 0 else 1.0) if passed else NEVER, reach, False
    if rule(job, column, now, LEAST + job.columns + edge, 10 * math.sqrt(h) / ON_IT) >= 0:
        return NEVER, 0.0, False  # it lies at a density's zero, which the step itself must reach
    other = spread_of(job, doubles(job.trial, 0), edge, t + h - job.slack) or spread
    # The same draw as for its state's threshold: both ask how low the bridge went.
    index = tick * job.states + integers(job.edge_leads, 0)[edge]
    u = uniform(job, path, index) if tick >= 0 else next_uniform(job, lane, path)
    share = _hitting_share(job, lane, path, a, b, spread, other, h, 0.0 if passed else u)
    if share < NEVER and _is_behind_another(job, lane, edge, now, h):
        return NEVER, 0.0, False
    return share, reach + spread * math.sqrt(h), True


@jit
def _is_armed(job: Job, lane: int, edge: int, t: float, h: float) -> bool:
    """To pass it would fire its event. Right on an edge, noise undoes a condition at once."""
    column = slot_of(job, lane, 0)
    if not rule(job, column, t, DECIDES + edge, 0.0):
        return False
    if not slot_of(job, lane, integers(job.edge_slots, 0)[edge])[VALUE]:
        return True
    gap = abs(rule(job, column, t, GAP + edge, 0.0))
    return gap < RIGHT_ON * spread_of(job, column, edge, t) * math.sqrt(h)


@jit
def _is_behind_another(job: Job, lane: int, edge: int, t: float, h: float) -> bool:
    """Whether the same noise must first pass a nearer edge, or an equal one listed first."""
    column = slot_of(job, lane, 0)
    spread = spread_of(job, column, edge, t)
    distance, tie = rule(job, column, t, GAP + edge, 0.0) / spread, RIGHT_ON * math.sqrt(h)
    for other in range(job.edges):
        if other != edge and _is_armed(job, lane, other, t, h):
            its_spread, shared = spread_of(job, column, other, t), 0.0
            for j in range(job.processes):
                slope = rule(job, column, t, SLOPE + edge * job.processes + j, 0.0)
                shared += slope * rule(job, column, t, SLOPE + other * job.processes + j, 0.0)
            lead = distance - rule(job, column, t, GAP + other, 0.0) / its_spread
            first = other < edge or wall_of(job, other)[job.states + STANDS] > 0
            if shared > _PARALLEL * spread * its_spread and lead > (-tie if first else tie):
                return True
    return False


@jit
def _hitting_share(
    job: Job, lane: int, path: int, a: float, b: float, sd_a: float, sd_b: float, h: float, u: float
) -> float:
    """When a bridge from gap `a` to gap `b` first reaches zero, if `u` says that it does."""
    # In units of the sd half way to zero, the gap is a Brownian motion.
    rise = (sd_b - sd_a) / (b - a) if a != b else 0.0
    near = max(a, 0.0) / min(max(sd_a - rise * a / 2, sd_a / 2), 2 * sd_a)
    far = b / min(max(sd_b - rise * b / 2, sd_b / 2), 2 * sd_b)
    if not u <= math.exp(-2 * near * far / h):
        return NEVER
    if near == 0:
        return 0.0
    # The odds of that share are inverse Gaussian (Michael, Schucany and Haas, 1976).
    mean = near / max(abs(far), 1e-150)
    y = _normal(job, lane, path) ** 2 * h * mean / (2 * near * near)
    odds = mean / (1 + y + math.sqrt(y) * math.sqrt(y + 2))
    if next_uniform(job, lane, path) * (mean + odds) > mean:
        odds = mean * (mean / odds)
    return 1 / (1 + 1 / odds)


@jit
def _normal(job: Job, lane: int, path: int) -> float:
    radius = math.sqrt(-2 * math.log(next_uniform(job, lane, path)))
    return radius * math.cos(2 * math.pi * next_uniform(job, lane, path))


@jit
def end_on(
    job: Job,
    lane: int,
    path: int,
    t: float,
    h: float,
    share: float,
    edge: int,
    reach: float,
    is_noisy: bool,
) -> float:
    """Leave in `trial` the part that ends on an event, just past its gap. Returns its share.

    That is NEVER if no likely increments reach the gap, as where the noise dies away towards it.
    """
    rest, part, bridge = increments(job, REST), increments(job, PART), increments(job, BRIDGE)
    for j in range(job.processes):
        bridge[j] = _normal(job, lane, path)
    past, low, high, again = _PAST * reach, 0.0, 1.0, True
    for attempt in range(90):
        share = min(max(share, _LEAST_SHARE), 1.0)
        for j in range(job.processes if again else 0):
            part[j] = share * rest[j] + math.sqrt(share * (1 - share) * h) * bridge[j]
        try_part(job, lane, t, share * h)
        if edge < 0:
            break
        holds = at_ends(job, lane, PASSED + edge, t, share * h)[1] > 0
        start, gap = at_ends(job, lane, GAP + edge, t, share * h)
        # Only an overshoot shows whether the event is a wall, so `>=` too must have one.
        beyond = holds and (is_noisy or gap <= -past / 4)
        if beyond and gap > -2 * past:
            break
        if holds and not is_noisy and high - low < 4 * _LEAST_SHARE:
            if not beyond:  # the step ends right on the edge
                _prolong(job, lane, _PAST)
            break
        if is_noisy:  # the time is drawn, so it is the increments that must fit it: Newton's method
            column, again = slot_of(job, lane, 0), False
            where = column if attempt > 8 or not abs(gap) < reach else doubles(job.trial, 0)
            variance = spread_of(job, where, edge, t + job.slack) ** 2
            if attempt > 20 or not variance > 0:
                return share if holds else NEVER
            past *= 4 if attempt > 8 else 1
            for j in range(job.processes):
                slope = rule(job, where, t + job.slack, SLOPE + edge * job.processes + j, 0.0)
                part[j] -= (gap + past) * slope / variance
                if not abs(part[j]) < _UNLIKELY * math.sqrt(h):
                    return NEVER
        else:
            low, high = (low, share) if beyond else (share, high)
            secant = share * (start + past) / (start - gap)
            share = secant if attempt < 6 and low < secant < high else (low + high) / 2
            share = high if high - low < 4 * _LEAST_SHARE else share
    return share


@jit
def _prolong(job: Job, lane: int, share: float) -> None:
    for state in range(job.states):
        tried = doubles(job.trial, state * STATE_SIZE)
        tried[VALUE] += share * (tried[VALUE] - slot_of(job, lane, state)[VALUE])
