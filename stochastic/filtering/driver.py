"""The filter's loop, compiled once for all models.

Particles are kept as bare states. A block of them is loaded, taken through a whole gap and stored
again, so that the work stays in the first cache however many there are.
"""

from __future__ import annotations

import math
from typing import Any

from ..kernel import layout as kernel
from ..kernel.compiler import Job, Pointer, c_function, doubles, integers, jit, words
from ..kernel.layout import BLOCK, VALUE
from ..kernel.normals import STREAM_SIZE, seed_streams
from ..kernel.paths import slot_of, uniform
from . import layout
from .gaps import cross_gap, weigh
from .layout import DRIVER, LOGLIK, PREDICTIONS, REPORT_SIZE
from .resampling import resample

_PATHS_OF_A_SET = 2**42  # numbers, from which its single draws come


def compile_driver() -> Any:
    return c_function(DRIVER, _run)


def _run(job: Job, task: Job) -> None:
    for index in range(0, task.sets, 1 if task.particles else BLOCK):
        job.first_path = (task.first_set + index) * _PATHS_OF_A_SET
        for stream, word in enumerate(kernel.STREAMS):
            if word == kernel.INCREMENTS or (word == kernel.JUMPS and job.reactions):
                own = words(job.streams, stream * STREAM_SIZE)
                seed_streams(own, words(job.key, word), job.first_path)
        _load(job, task, index, doubles(task.own, 0), task.varied, task.first_varied, task.varied)
        for series in range(task.series):
            if task.particles:
                _filter(job, task, index, series)
            else:
                _follow(job, task, index, series)


@jit
def _load(
    job: Job, task: Job, index: int, values: Pointer, stride: int, slot: int, count: int
) -> None:
    """Fill slots with a set's values, or each lane with those of its own set."""
    for k in range(count):
        own = slot_of(job, 0, slot + k)
        for lane in range(BLOCK):
            which = index if task.particles else min(index + lane, task.sets - 1)
            own[VALUE + lane] = values[which * stride + k]


@jit
def _load_start(job: Job, task: Job, index: int, series: int) -> None:
    starts = doubles(task.starts, series * job.states)
    _load(job, task, index, starts, task.series * job.states, 0, job.states)


@jit
def _report(job: Job, task: Job, index: int) -> Pointer:
    return doubles(task.reports, index * (REPORT_SIZE + task.series * job.states))


@jit
def _follow(job: Job, task: Job, index: int, series: int) -> None:
    """A block of sets, each with one path."""
    weights, used = doubles(task.weights, 0), min(BLOCK, task.sets - index)
    _load_start(job, task, index, series)
    for visit in range(
        integers(task.first_visits, series)[0], integers(task.first_visits, series)[1]
    ):
        cross_gap(job, task, visit, weights, task.aims > 0)
        weigh(job, task, visit, weights)
        for lane in range(used):
            _report(job, task, index + lane)[LOGLIK] += weights[lane]
        for lane in range(used if task.shares else 0):
            place = (index + lane) * task.visits + visit
            doubles(task.shares, place)[0] = weights[lane]
            for state in range(job.states * task.traces):
                doubles(task.smoothed, place * job.states)[state] = slot_of(job, lane, state)[VALUE]
    for lane in range(used):
        report = _report(job, task, index + lane)
        for state in range(job.states):
            report[REPORT_SIZE + series * job.states + state] = slot_of(job, lane, state)[VALUE]


@jit
def _generation(job: Job, task: Job, visit: int) -> tuple[Pointer, Pointer]:
    """The particles at a visit, a row a state, and those that resampling picked there."""
    place = visit if task.traces else visit & 1
    cloud = doubles(task.clouds, place * job.states * task.padded)
    return cloud, integers(task.ancestors, place * (task.padded + 1))


@jit
def _filter(job: Job, task: Job, index: int, series: int) -> None:
    first, end = integers(task.first_visits, series)[0], integers(task.first_visits, series)[1]
    report, own_draws = _report(job, task, index), (task.first_set + index) * _PATHS_OF_A_SET
    for visit in range(first, end):
        if report[LOGLIK] == -math.inf or integers(job.control, 0)[0]:
            return
        cloud, ancestors = _generation(job, task, visit)
        before, parents = _generation(job, task, max(visit - 1, 0))
        place, offset = index * task.visits + visit, uniform(job, own_draws, visit)
        # A trace takes one more block through the gap, blind to the counts.
        for block in range(-BLOCK * task.traces, task.particles, BLOCK):
            weights = doubles(task.weights, max(block, 0))
            if visit == first:
                _load_start(job, task, index, series)
            for state in range(job.states * (visit > first)):
                own, row = slot_of(job, 0, state), state * task.padded
                for lane in range(BLOCK if block >= 0 else 0):
                    own[VALUE + lane] = before[row + parents[block + lane]]
                for lane in range(BLOCK if block < 0 else 0):
                    pick = int((lane % PREDICTIONS + offset) / PREDICTIONS * task.particles)
                    own[VALUE + lane] = before[row + parents[pick]]
            cross_gap(job, task, visit, weights, block >= 0 and task.aims > 0)
            if block >= 0:
                _tally(job, task, report)
                weigh(job, task, visit, weights)
            for state in range(job.states):
                own, row = slot_of(job, 0, state), state * task.padded + block
                for lane in range(BLOCK if block >= 0 else 0):
                    cloud[row + lane] = own[VALUE + lane]
                for lane in range(PREDICTIONS if block < 0 else 0):
                    kept = doubles(task.predicted, (place * job.states + state) * PREDICTIONS)
                    kept[lane] = own[VALUE + lane]
        weights = doubles(task.weights, 0)
        share, size = resample(weights, ancestors, task.particles, task.padded, offset)
        report[LOGLIK] += share
        if task.shares:
            doubles(task.shares, place)[0], doubles(task.sizes, place)[0] = share, size
    if end > first and report[LOGLIK] > -math.inf:
        _pick_path(job, task, index, series, int(uniform(job, own_draws, ~series) * task.particles))


@jit
def _tally(job: Job, task: Job, report: Pointer) -> None:
    if task.reopen:
        cursor = integers(job.cursor, 0)
        report[layout.ROUNDS] += cursor[kernel.ROUNDS]
        for lane in range(BLOCK if cursor[kernel.OVERRUN] else 0):
            report[layout.OVERRUN] += cursor[kernel.OVERRUN] >> lane & 1
    for state in range(job.states if task.shares else 0):
        own, failed = slot_of(job, 0, state), 0
        for lane in range(BLOCK):
            failed += not abs(own[VALUE + lane]) < math.inf
        if failed:
            report[layout.FAILED] += failed
            return


@jit
def _pick_path(job: Job, task: Job, index: int, series: int, particle: int) -> None:
    """Report one particle's last state, and in a trace its ancestors' too."""
    first, last = integers(task.first_visits, series)[0], integers(task.first_visits, series)[1] - 1
    for visit in range(last, (first if task.traces else last) - 1, -1):
        cloud, ancestors = _generation(job, task, visit)
        particle = ancestors[particle]
        for state in range(job.states):
            x = cloud[state * task.padded + particle]
            if visit == last:
                _report(job, task, index)[REPORT_SIZE + series * job.states + state] = x
            if task.traces:
                doubles(task.smoothed, (index * task.visits + visit) * job.states)[state] = x
