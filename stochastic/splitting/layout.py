"""What the driver of a walk is called with, and how its code gets at a lane."""

from __future__ import annotations

from typing import Any

import numpy as np
from numba import types

from ..kernel.compiler import DOUBLES, Job, Pointer, as_intrinsic, doubles, integers, jit
from ..kernel.layout import BLOCK, STATE_SIZE
from ..kernel.normals import split_mix
from ..vectors.functions import exp, log
from ..vectors.lanes import I64, Lanes, across

VACANT = -1  # the parent of a lane that has no path
CELLS, BINS = 512, 256  # of a score's range, and of the importance's
FALL_SIZE = 5  # time, weight, the last look, the ancestor's lane then, the origin; columns follow

# An array is given by its address, and its last axis runs over the lanes.
_WHOLE_NUMBERS = (
    *("driver", "lanes", "paired", "stages", "steps", "key"),
    *("columns", "slots", "target"),  # how many; each one's slot; that of the one which may fall
    *("features", "slight", "sizes", "signed"),  # how many levels; the rest for each column
    *("draws", "drawn"),  # how many values a path draws, and [value, origin]
    *("guides", "guide_shares", "units"),
    *("inner", "outer", "biases", "centre", "scale"),  # [guide, ...]; biases[guide, stage, unit]
    *("ways", "way_columns", "way_signs", "way_shares"),  # the columns that paths are ranked by
    *("dear", "costs"),  # how many states have a cost, and those
    *("forced", "probing"),  # how many events are; and whether a lane is a probe
    *("stage", "draw"),  # how far it has come
    *("weights", "joint", "importance"),  # [twin], of the lane, and the lanes for a unit weight
    *("values", "levels", "inputs", "scores", "table", "notes"),  # scratch
    *("parents", "ancestors", "origins"),  # a lane's: in this choice, at the last look, at first
    *("stride", "look", "seen_values", "seen_weights", "seen_parents", "seen_origins"),
    *("falls", "room", "fallen"),  # how many are noted, and may be; [fall, FALL_SIZE + column]
)
_NUMBERS = (
    "floor",  # nothing rarer is worth following
    *("trusting", "ranked", "plain"),  # shares of the lanes: see scoring.py
    *("risk", "halved", "lost"),  # weights: fallen, fallen among the twins, and failed
)
WALK = np.dtype(
    [*((name, np.float64) for name in _NUMBERS), *((name, np.int64) for name in _WHOLE_NUMBERS)],
    align=True,
)


@jit
def rows_of(job: Job, lane: int, slot: int) -> Pointer:
    """Of a lane in any block."""
    return doubles(job.work + lane // BLOCK * job.block_bytes, slot * STATE_SIZE + lane % BLOCK)


@jit
def cursor_of(job: Job, lane: int) -> Pointer:
    return integers(job.cursor + lane // BLOCK * job.block_bytes, 0)


@jit
def uniform_from(bits: Any) -> float:
    """In (0, 1]."""
    return 1.0 - float((bits >> np.uint64(11)) * 2.0**-53)


@jit
def next_draw(walk: Job) -> float:
    walk.draw += 1
    return uniform_from(split_mix(walk.key, walk.draw))


def _in_place(function: Any) -> Any:
    def emit(builder: Any, values: Any, count: Any) -> Any:
        with across(builder, count) as index:
            function(Lanes.load(builder, values, index)).store(values, index)
        return I64(0)

    return as_intrinsic(types.int64(DOUBLES, types.int64), emit)


# Each takes (values, count), of whole blocks.
take_logs, take_exponentials = _in_place(log), _in_place(exp)
