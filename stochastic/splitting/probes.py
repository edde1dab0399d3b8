"""Copies of a few paths, in which rare events are forced for one stage.

The model has two states for this, after its own. One is the rate of each forced event. The other is
a factor on the path's weight, which firings change; it is negative until a forced event has fired.
"""

from __future__ import annotations

import math

from ..kernel.compiler import Job, doubles, integers, jit
from ..kernel.layout import VALUE
from .layout import VACANT, next_draw, rows_of

PROBES = 1 / 8  # of the paths


@jit
def add_probes(walk: Job) -> None:
    """In vacant lanes. Each stands for the paths that have a forced event in the coming stage."""
    weights, parents = doubles(walk.joint, 0), integers(walk.parents, 0)
    others, probing, count = integers(walk.notes, 0), doubles(walk.probing, 0), 0
    for i in range(walk.lanes):
        others[count], probing[i] = i, 0.0
        count += parents[i] != VACANT
    wanted = left = min(math.ceil(count * PROBES / (1 - PROBES)), walk.lanes - count)
    for i in range(walk.lanes):
        if parents[i] == VACANT and left:
            copied, left = others[int((1 - next_draw(walk)) * count)], left - 1
            # The forced events fire once on average, so the likelihood ratio has a factor of e.
            weights[i] = weights[copied] * math.e * count / wanted
            parents[i], probing[i] = parents[copied], 1.0


@jit
def arm_probes(walk: Job, job: Job, twin: int) -> None:
    steps, probing = integers(walk.steps, walk.stage), doubles(walk.probing, 0)
    pace = job.steps / (((steps[1] - steps[0]) << twin) * job.t_end * walk.forced)
    for i in range(walk.lanes):
        rows_of(job, i, job.states - 2)[VALUE] = 1 - 2 * probing[i]
        rows_of(job, i, job.states - 1)[VALUE] = pace * probing[i]


@jit
def weigh_firings(walk: Job, job: Job, twin: int) -> None:
    weights = doubles(walk.weights, twin * walk.lanes)
    for i in range(walk.lanes):
        odds = rows_of(job, i, job.states - 2)[VALUE]
        if odds != odds:  # it blew up, and its firings are forgotten
            odds = 1 - doubles(walk.probing, 0)[i]
        weights[i] *= max(odds, 0.0)
