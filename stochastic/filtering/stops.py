"""What a filter does at the start of a gap and at its stops, where there are events or jumps."""

from __future__ import annotations

import math
from typing import Any

from ..kernel import layout
from ..kernel.compiler import STRETCH, Job, c_function, integers
from ..kernel.eventful import arm, fire_all
from ..kernel.layout import BLOCK
from ..kernel.paths import slot_of


def compile_reopen() -> Any:
    return c_function(STRETCH, _reopen)


def compile_pass_stop() -> Any:
    return c_function(STRETCH, _pass_stop)


def _reopen(job: Job, _first: int, _tick: int, _t: float, _end: float, seen: float) -> None:
    """Waits have no memory, so a path's states are all that it needs to go on."""
    cursor = integers(job.cursor, 0)
    cursor[layout.ALIVE], cursor[layout.ROUNDS], cursor[layout.OVERRUN] = -1, 0, 0
    for lane in range(BLOCK):
        for slot in range(job.slots - 1):
            own = slot_of(job, lane, slot)
            own[layout.PREVIOUS], own[layout.BARRIER] = own[layout.VALUE], -math.inf
            own[layout.LIFTS], own[layout.SCALE] = 0.0, 1.0
            own[layout.CUT], own[layout.TOUCHED] = 1.0, 0.0
            own[layout.SUM] = own[layout.SQUARES] = 0.0
        slot_of(job, lane, job.slots - 1)[layout.DRAWS] = 0.0
        arm(job, lane, job.first_path + lane, seen)


def _pass_stop(job: Job, _first: int, fires: int, t: float, _end: float, _seen: float) -> None:
    fire_all(job, 0, fires, t)
