"""Take one path's step again, in parts that end on its events.

The parts share the step's Brownian increments, by their bridge.
"""

from __future__ import annotations

from .attention import attend
from .compiler import Job, Pointer, doubles, integers, jit
from .firing import fire, is_alive, renew_outputs, settle
from .hitting import NEVER, end_on, first_hazard, meet_edge
from .layout import (
    BLOCK,
    CARRY,
    CHATTERS,
    CURRENT,
    CUT,
    ENDLESS,
    LAST_FIRED,
    LAST_PAUSE,
    PREVIOUS,
    SQUARES,
    STATE_SIZE,
    SUM,
    TOUCHED,
    VALUE,
)
from .paths import rule, slot_of, stop_run
from .trial import PART, REST, STANDS, increments, push_back, try_rest, wall_of
from .walls import adds_up, is_on_edge, raise_wall

MOST_IN_A_STEP = 20_000
_PROBE, _BRIEF = 1e-3, 1e-2  # of a step


@jit
def locate(job: Job, lane: int, path: int, tick: int, t: float, dt: float, dw: Pointer) -> None:
    """Go back to PREVIOUS, and on to `t + dt` through every event on the way."""
    for slot in range(job.columns + job.events):
        slot_of(job, lane, slot)[VALUE] = slot_of(job, lane, slot)[PREVIOUS]
    for edge in range(job.edges):
        wall_of(job, edge)[job.states + STANDS] = 0.0
    rest, column = increments(job, REST), slot_of(job, lane, 0)
    for j in range(job.processes):
        rest[j] = dw[j * BLOCK + lane]
    end, slot, walled, probes, since = t + dt, 0, False, False, _open_sums(job, lane, t)
    for parts in range(MOST_IN_A_STEP):
        h = end - t
        if h <= 2 * job.slack or not is_alive(job, lane):
            _close_sums(job, lane, t - since)
            return
        limit = _PROBE * dt / h if probes and h > 2 * _PROBE * dt else NEVER
        draws = tick if parts == 0 else -1
        share, slot, edge, reach, is_noisy = _next_part(job, lane, path, draws, t, h, limit)
        t = end if share >= 1.0 else t + h * share
        _accept(job, lane, path, tick + parts * 2**40, t, h * share * (not walled), edge)
        for j in range(job.processes):
            rest[j] -= increments(job, PART)[j]
        seen, probes = min(t + job.slack, end - job.slack), False
        if not is_alive(job, lane) or (
            edge >= 0 and not rule(job, column, seen, CURRENT + slot, 0.0)
        ):
            slot = edge = -1
        reflects = edge >= 0 and raise_wall(job, lane, path, edge, seen, reach)
        if not reflects:  # the sums pass over a touch: to use only those that are seen biases them
            _close_sums(job, lane, t - since)
        if slot >= 0:
            fire(job, lane, path, slot, t)
        if reflects:
            push_back(job, column, edge, seen, 0.0, reach)
        if edge >= 0:
            slot_of(job, lane, slot)[VALUE] = rule(job, column, seen, CURRENT + slot, 0.0)
        settle(job, lane, path, t, seen)
        if edge >= 0 and not reflects:
            stays = is_on_edge(job, column, edge, seen, reach)
            if is_noisy and stays and adds_up(job, lane, edge, seen):
                stop_run(job, lane, CHATTERS, slot, 0, t, 0.0)
            if not is_noisy:
                _check_pause(job, lane, slot, t, dt)
                # The flow may take it out of the condition at once, and back within the step.
                probes = stays and slot_of(job, lane, slot)[VALUE] > 0
        walled, since = walled or reflects, since if reflects else _open_sums(job, lane, t)
    stop_run(job, lane, ENDLESS, max(slot, job.columns), 0, t, 0.0)


@jit
def _next_part(
    job: Job, lane: int, path: int, tick: int, t: float, h: float, limit: float
) -> tuple[float, int, int, float, bool]:
    """Try the part up to the first event, or up to the share `limit`.

    Gives its share; the event's slot and edge, or -1; how far that gap moves; whether by noise.
    """
    try_rest(job, lane, t, h)
    (share, slot), edge, reach, is_noisy = first_hazard(job, lane, t, h), -1, 0.0, False
    if limit < share:
        share, slot = limit, -1
    for other in range(job.edges):
        met = meet_edge(job, lane, path, tick, t, h, other)
        if met[0] < share:
            (share, reach, is_noisy), edge = met, other
            slot = integers(job.edge_slots, 0)[edge]
    if share < NEVER:
        share = end_on(job, lane, path, t, h, share, edge, reach, is_noisy)
        if share < NEVER:
            return share, slot, edge, reach, is_noisy
        try_rest(job, lane, t, h)
    return 1.0, -1, -1, 0.0, False


@jit
def _accept(job: Job, lane: int, path: int, tick: int, t: float, free: float, edge: int) -> None:
    """Make the tried part, which ends at `t`, the path's own.

    `free` is its length, or 0 beside a wall, where no bridge tells how low it went.
    """
    trial, column = doubles(job.trial, 0), slot_of(job, lane, 0)
    for slot in range(job.columns + job.events):
        at = slot * STATE_SIZE
        column[at + PREVIOUS] = column[at + VALUE]
        column[at + VALUE] = column[at + CARRY * (slot < job.states)] = trial[at + VALUE]
        column[at + TOUCHED] = trial[at + TOUCHED]
    lead = slot_of(job, lane, integers(job.edge_leads, 0)[edge] if edge >= 0 else 0)
    value, was_cut = lead[VALUE], lead[CUT]
    renew_outputs(job, lane, t - job.slack)
    attend(job, lane, path, tick, t, free if edge < 0 else 0.0, True)
    if edge >= 0 and value <= 0 and is_alive(job, lane):  # the event comes before a cut at zero
        lead[VALUE], lead[CUT] = value, was_cut


@jit
def _open_sums(job: Job, lane: int, t: float) -> float:
    """Keep the values with which the next trapezoid begins."""
    for column in range(job.columns):
        doubles(job.trial, column * STATE_SIZE)[SUM] = slot_of(job, lane, column)[VALUE]
    return t


@jit
def _close_sums(job: Job, lane: int, h: float) -> None:
    for column in range(job.columns if h > 0 and not job.reactions else 0):
        own, old = slot_of(job, lane, column), doubles(job.trial, column * STATE_SIZE)[SUM]
        own[SUM] += (old + own[VALUE]) * (h / 2)
        own[SQUARES] += (old**2 + own[VALUE] ** 2) * (h / 2)


@jit
def _check_pause(job: Job, lane: int, slot: int, t: float, dt: float) -> None:
    """Firings that come ever faster, as a ball's bounces do, never pass some time."""
    own = slot_of(job, lane, slot)
    pause = t - own[LAST_FIRED]
    if pause < _BRIEF * dt and pause < 0.99 * own[LAST_PAUSE] < 20 * _BRIEF * dt:
        stop_run(job, lane, ENDLESS, slot, 0, t, 0.0)
    own[LAST_FIRED], own[LAST_PAUSE] = t, pause
