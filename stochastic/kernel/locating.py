"""Find the events within one path's step, and take the step again in parts that end on them.

The parts share the step's Brownian increments, by their bridge. The job's `trial` block holds the
end of the part that is being tried, in its first lane.
"""

from __future__ import annotations

import math

from .attention import attend
from .compiler import Job, Pointer, call_step, doubles, integers, jit
from .firing import fire, is_alive, renew_outputs, settle
from .layout import (
    AT_RATE,
    BAD_EVENT_RATE,
    BLOCK,
    CARRY,
    CURRENT,
    CUT,
    ENDLESS,
    GAP,
    LAST_FIRED,
    LAST_PAUSE,
    LEAST,
    PREVIOUS,
    SCALE,
    SET,
    SLOPE,
    SQUARES,
    STATE_SIZE,
    SUM,
    TOUCHED,
    VALUE,
    WHEN,
)
from .paths import next_uniform, rule, slot_of, stop_run, uniform

MOST_IN_A_STEP = 20_000
_LEAST_SHARE, _NEVER = 1e-12, 2.0  # of a step
_PAST, _ON_IT = 1e-7, 1e-4  # as shares of what a step changes a gap by
_UNLIKELY = 10.0  # standard deviations of a step's increment
_PROBE, _BRIEF = 1e-3, 1e-2  # of a step


def spare_size(states: int, events: int, processes: int) -> int:
    """New states; three vectors of increments; a row for each and for zeros; and each wall."""
    return states + processes * (3 + 2 * BLOCK) + events * (states + 2)


@jit
def _vector(job: Job, which: int) -> Pointer:
    """0: the increments that are left. 1: those of the part that is tried. 2: its bridge."""
    return doubles(job.spare, job.states + which * job.processes)


@jit
def _wall(job: Job, slot: int) -> Pointer:
    """The change in each state that widens the gap by 1; the gap's variance; and a log-uniform."""
    walls = job.states + job.processes * (3 + 2 * BLOCK)
    return doubles(job.spare, walls + (slot - job.columns) * (job.states + 2))


@jit
def locate(job: Job, lane: int, path: int, tick: int, t: float, dt: float, dw: Pointer) -> None:
    """Go back to PREVIOUS, and on to `t + dt` through every event on the way."""
    for slot in range(job.columns + job.events):
        slot_of(job, lane, slot)[VALUE] = slot_of(job, lane, slot)[PREVIOUS]
    rest, part = _vector(job, 0), _vector(job, 1)
    for j in range(job.processes):
        rest[j] = dw[j * BLOCK + lane]
    end, walls, slot, probes = t + dt, 0, 0, False
    since = _open_sums(job, lane, t)
    for parts in range(MOST_IN_A_STEP):
        h = end - t
        if h <= 2 * job.slack or not is_alive(job, lane):
            _close_sums(job, lane, t - since)
            return
        _try_all(job, lane, t, h, walls)
        draws = tick if parts == 0 else -1
        share, slot, reach, is_noisy = _first_event(job, lane, path, draws, t, h, walls)
        if probes and share * h > _PROBE * dt and h > 2 * _PROBE * dt:
            share, slot = _PROBE * dt / h, -1
        if share < _NEVER:
            share = _end_on(job, lane, path, t, h, walls, share, slot, reach, is_noisy)
            if share == _NEVER:
                _try_all(job, lane, t, h, walls)
        fires = share < _NEVER and slot >= 0
        ends_on_gap = fires and integers(job.kinds, 0)[slot] == WHEN
        lead = slot_of(job, lane, integers(job.leads, 0)[max(slot, 0)])
        step, was_cut = h * min(share, 1.0), lead[CUT]
        t = end if share >= 1.0 else t + step
        _accept(job, lane, path, tick + parts * 2**40, t, step, not (walls or ends_on_gap))
        for j in range(job.processes):
            rest[j] -= part[j]
        seen, probes = min(t + job.slack, end - job.slack), False
        reflects = ends_on_gap and _is_wall(job, lane, path, slot, seen, reach)
        if reflects:  # the sums pass over this touch: to use only those that are seen biases them
            walls |= 1 << (slot - job.columns)
        else:
            _close_sums(job, lane, t - since)
        if fires and is_alive(job, lane):
            fire(job, lane, path, slot, t)
        if ends_on_gap and is_alive(job, lane):
            lead[CUT] = was_cut if lead[VALUE] > 0 else lead[CUT]
            column, own = slot_of(job, lane, 0), slot_of(job, lane, slot)
            own[VALUE] = rule(job, column, seen, CURRENT + slot, 0.0)
            on_it = abs(rule(job, column, seen, GAP + slot, 0.0)) <= _ON_IT * reach
            if not (reflects or is_noisy):
                _check_pause(job, lane, slot, t, dt)
            elif on_it and not reflects and _adds_up(job, lane, slot, seen):
                stop_run(job, lane, ENDLESS, slot, 0, t, 0.0)
            # The flow may take it out of the condition at once, and back within the step.
            probes = own[VALUE] > 0 and on_it and not is_noisy
        settle(job, lane, path, t, seen)
        since = since if reflects else _open_sums(job, lane, t)
    stop_run(job, lane, ENDLESS, slot, 0, t, 0.0)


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
def _try_all(job: Job, lane: int, t: float, h: float, walls: int) -> None:
    for j in range(job.processes):
        _vector(job, 1)[j] = _vector(job, 0)[j]
    _try(job, lane, t, h, walls)


@jit
def _try(job: Job, lane: int, t: float, h: float, walls: int) -> None:
    """A step of the scheme, after which each wall pushes back what went through it.

    That is Lépingle's reflection by the least value of the bridge (Math. Comput. Simul. 38, 1995).
    """
    trial, column, parameters = doubles(job.trial, 0), slot_of(job, lane, 0), job.parameters
    for slot in range(job.slots - 1):
        at = slot * STATE_SIZE
        trial[at + VALUE] = trial[at + CARRY] = column[at + VALUE]
        trial[at + SCALE] = column[at + SCALE]
    dw = doubles(job.spare, job.states + 3 * job.processes)
    zeros = doubles(job.spare, job.states + (3 + BLOCK) * job.processes)
    for j in range(job.processes):
        dw[j * BLOCK] = _vector(job, 1)[j]
    call_step(job.step, (trial, zeros, doubles(parameters, 0), t + job.slack, 0.0, h, 1))
    call_step(job.step, (trial, dw, doubles(parameters, 0), t + job.slack, h, 0.0, 1))
    for slot in range(job.columns, job.columns + job.events):
        if walls >> (slot - job.columns) & 1:
            wall = _wall(job, slot)
            a, b = _gaps(job, lane, slot, t, h)
            swing = math.sqrt((a - b) ** 2 - 2 * wall[job.states] * h * wall[job.states + 1])
            depth = max(swing - a - b, 0.0) * (0.5 + 1e-12)
            for state in range(job.states):
                trial[state * STATE_SIZE + VALUE] += depth * wall[state]


@jit
def _gaps(job: Job, lane: int, slot: int, t: float, h: float) -> tuple[float, float]:
    return (
        rule(job, slot_of(job, lane, 0), t + job.slack, GAP + slot, 0.0),
        rule(job, doubles(job.trial, 0), t + max(h - job.slack, job.slack), GAP + slot, 0.0),
    )


@jit
def _holds(job: Job, slot: int, t: float, h: float) -> bool:
    seen = t + max(h - job.slack, job.slack)
    return rule(job, doubles(job.trial, 0), seen, CURRENT + slot, 0.0) > 0


@jit
def _spread(job: Job, column: Pointer, slot: int, t: float) -> float:
    """The sd that the noise gives a gap, in unit time."""
    variance = 0.0
    for j in range(job.processes):
        variance += rule(job, column, t, SLOPE + slot * job.processes + j, 0.0) ** 2
    return math.sqrt(variance)


@jit
def _first_event(
    job: Job, lane: int, path: int, tick: int, t: float, h: float, walls: int
) -> tuple[float, int, float, bool]:
    """Its share of the tried step, and its slot; how far its gap moves, and whether by noise."""
    column, trial = slot_of(job, lane, 0), doubles(job.trial, 0)
    first, which, its_reach, is_noisy = _NEVER, -1, 0.0, False
    for slot in range(job.columns, job.columns + job.events):
        kind, own, share = integers(job.kinds, 0)[slot], column[slot * STATE_SIZE + VALUE], _NEVER
        reach, spread = 0.0, 0.0
        if kind == AT_RATE and not job.reactions:
            rate, left = (
                rule(job, column, t + job.slack, CURRENT + slot, 0.0),
                trial[slot * STATE_SIZE],
            )
            if not 0 <= rate < math.inf:
                stop_run(job, lane, BAD_EVENT_RATE, slot, 0, t, rate)
            if left <= 0:  # the rate is taken as linear within the step
                opening, rise = rate * h, own - left - rate * h
                share = 2 * own / (opening + math.sqrt(max(opening**2 + 4 * rise * own, 0.0)))
                share = min(share, 1.0) if own > 0 else 0.0
        elif kind == WHEN and not own and not walls >> (slot - job.columns) & 1:
            a, b = _gaps(job, lane, slot, t, h)
            holds, reach = _holds(job, slot, t, h), abs(a - b)
            spread = _spread(job, column, slot, t + job.slack)
            if spread * math.sqrt(h) > _ON_IT * reach:
                if rule(job, column, t + job.slack, LEAST + slot, 1e3 * math.sqrt(h)) == 0:
                    continue  # its edge is a density's zero, which the step itself must reach
                other = _spread(job, trial, slot, t + h - job.slack) or spread
                reach += spread * math.sqrt(h)
                # The same draw as for its state's threshold: both ask how low the bridge went.
                index = tick * job.states + integers(job.leads, 0)[slot]
                u = uniform(job, path, index) if tick >= 0 else next_uniform(job, lane, path)
                share = _hitting_share(job, lane, path, a, b, spread, other, h, 0.0 if holds else u)
            else:
                spread = 0.0
                share = max(a, 0.0) / reach if holds and reach > 0 else 1.0 if holds else _NEVER
        if share < first:
            first, which, its_reach, is_noisy = share, slot, reach, spread > 0
    return first, which, its_reach, is_noisy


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
        return _NEVER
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
def _end_on(
    job: Job,
    lane: int,
    path: int,
    t: float,
    h: float,
    walls: int,
    share: float,
    slot: int,
    reach: float,
    is_noisy: bool,
) -> float:
    """Leave in `trial` the part that ends on an event, just past its gap. Returns its share.

    That is _NEVER if no likely increments reach the gap, as where the noise dies away towards it.
    """
    rest, part, bridge = _vector(job, 0), _vector(job, 1), _vector(job, 2)
    for j in range(job.processes):
        bridge[j] = _normal(job, lane, path)
    has_gap = slot >= 0 and integers(job.kinds, 0)[slot] == WHEN
    past, low, high, again = _PAST * reach, 0.0, 1.0, True
    for attempt in range(90):
        share = min(max(share, _LEAST_SHARE), 1.0)
        for j in range(job.processes if again else 0):
            part[j] = share * rest[j] + math.sqrt(share * (1 - share) * h) * bridge[j]
        _try(job, lane, t, share * h, walls)
        if not has_gap:
            break
        holds, (start, gap) = _holds(job, slot, t, share * h), _gaps(job, lane, slot, t, share * h)
        if holds and (gap > -2 * past or (not is_noisy and high - low < 4 * _LEAST_SHARE)):
            break
        if is_noisy:  # the time is drawn, so it is the increments that must fit it: Newton's method
            column, again = slot_of(job, lane, 0), False
            where = column if attempt > 8 or not abs(gap) < reach else doubles(job.trial, 0)
            variance = _spread(job, where, slot, t + job.slack) ** 2
            if attempt > 20 or not variance > 0:
                return share if holds else _NEVER
            past *= 4 if attempt > 8 else 1
            for j in range(job.processes):
                slope = rule(job, where, t + job.slack, SLOPE + slot * job.processes + j, 0.0)
                part[j] -= (gap + past) * slope / variance
                if not abs(part[j]) < _UNLIKELY * math.sqrt(h):
                    return _NEVER
        else:
            low, high = (low, share) if holds else (share, high)
            secant = share * (start + past) / (start - gap)
            share = secant if attempt < 6 and low < secant < high else (low + high) / 2
            share = high if high - low < 4 * _LEAST_SHARE else share
    return share


@jit
def _accept(job: Job, lane: int, path: int, tick: int, t: float, h: float, is_free: bool) -> None:
    """Make the tried part, which ends at `t`, the path's own. A free one may have dipped unseen."""
    trial, column = doubles(job.trial, 0), slot_of(job, lane, 0)
    for slot in range(job.columns + job.events):
        at = slot * STATE_SIZE
        column[at + PREVIOUS] = column[at + VALUE]
        column[at + VALUE] = column[at + CARRY * (slot < job.states)] = trial[at + VALUE]
        column[at + TOUCHED] = trial[at + TOUCHED]
    renew_outputs(job, lane, t - job.slack)
    attend(job, lane, path, tick, t, h if is_free else 0.0, True)


@jit
def _is_wall(job: Job, lane: int, path: int, slot: int, t: float, reach: float) -> bool:
    """Whether the event only puts the path back on the edge of its condition. If so, note how."""
    column, once, wall = slot_of(job, lane, 0), doubles(job.trial, 0), _wall(job, slot)
    for each in range(job.slots - 1):
        once[each * STATE_SIZE] = column[each * STATE_SIZE]
    for state in range(job.states):
        old = column[state * STATE_SIZE]
        once[state * STATE_SIZE] = rule(job, column, t, SET + slot * job.states + state, old)
    after = rule(job, once, t, GAP + slot, 0.0)
    gain = after - rule(job, column, t, GAP + slot, 0.0)
    if rule(job, once, t, CURRENT + slot, 0.0) or not (gain > 0 and after <= _ON_IT * reach):
        return False
    for state in range(job.states):
        new = once[state * STATE_SIZE]
        change = new - column[state * STATE_SIZE]
        again = rule(job, once, t, SET + slot * job.states + state, new) - new
        if change and abs(again - change) < 1e-3 * abs(change):  # each firing adds as much again
            return False
        wall[state] = change / gain
    wall[job.states] = _spread(job, column, slot, t) ** 2
    wall[job.states + 1] = math.log(next_uniform(job, lane, path))
    return True


@jit
def _adds_up(job: Job, lane: int, slot: int, t: float) -> bool:
    """Noise crosses an edge that it is on without end. Whether each firing would change more."""
    column, changes = slot_of(job, lane, 0), False
    for state in range(job.states):
        old = column[state * STATE_SIZE]
        again = rule(job, column, t, SET + slot * job.states + state, old)
        changes |= abs(again - old) > _ON_IT * max(abs(old), doubles(job.sizes, 0)[state])
    return changes and _spread(job, column, slot, t) > 0


@jit
def _check_pause(job: Job, lane: int, slot: int, t: float, dt: float) -> None:
    """Firings that come ever faster, as a ball's bounces do, never pass some time."""
    own = slot_of(job, lane, slot)
    pause = t - own[LAST_FIRED]
    if pause < _BRIEF * dt and pause < 0.99 * own[LAST_PAUSE] < 20 * _BRIEF * dt:
        stop_run(job, lane, ENDLESS, slot, 0, t, 0.0)
    own[LAST_FIRED], own[LAST_PAUSE] = t, pause
