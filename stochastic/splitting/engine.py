"""Set up a walk, run it, and hand back what it saw."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ecosde.deterministic.model import Array
from ..faults import fault_error
from ..kernel.cache import address_of
from ..kernel.fields import record_of
from ..kernel.layout import BLOCK
from ..kernel_engine import Blocks, KernelEngine
from ..plan import Batch, Control
from .driver import compile_levels, compile_walk
from .layout import BINS, CELLS, FALL_SIZE, WALK

_ROOM = 4  # falls for each lane, between two returns to Python
_NO_BUDGET = 2**62


class Falls(NamedTuple):
    times: Array
    weights: Array
    looks: Array  # the last one before each
    lanes: Array  # of its ancestor at that look
    origins: Array  # the lane that its line began in
    values: Array  # [column, fall], at the end of its stage


class Walked(NamedTuple):
    """The last four are [look, ..., lane], from just before a choice."""

    risk: float
    halved: float
    lost: float
    fault: str | None  # the first that ended a path
    falls: Falls
    values: Array
    weights: Array
    parents: Array  # their lanes at the look before
    origins: Array


@functools.cache
def compiled() -> tuple[Any, Any]:
    """The walk, and the levels alone."""
    address = ctypes.c_void_p
    return (
        ctypes.CFUNCTYPE(None, address, address, address)(address_of("walk", compile_walk)),
        ctypes.CFUNCTYPE(None, address)(address_of("levels", compile_levels)),
    )


def levels_of(values: Array, fields: Mapping[str, Any]) -> Array:
    """[feature, place] from [column, place]. `fields` are those that levels depend on."""
    padded = np.ascontiguousarray(np.pad(values, [(0, 0), (0, -values.shape[1] % BLOCK)]))
    levels = np.empty((fields["features"], padded.shape[1]))
    walk = record_of(WALK, {**fields, "lanes": padded.shape[1], "values": padded, "levels": levels})
    compiled()[1](walk.ctypes.data)
    return levels[:, : values.shape[1]]


def run_walk(
    engines: Sequence[KernelEngine],
    first: int,
    own_values: Mapping[str, Array],
    weights: Array,
    settings: Mapping[str, Any],
    control: Control,
) -> Walked:
    """Of a plan, or of one and its halving. `settings` are the fields that steer the walk."""
    lanes, columns = len(weights), settings["columns"]
    crowds = [Blocks(each, Batch.empty(each.plan, first, lanes), own_values) for each in engines]
    # A fault ends only its own path, which may be too unlikely to matter.
    jobs = [each.job(lenient=1, budget=_NO_BUDGET, control=control.words) for each in crowds]
    looks = -(-settings["stages"] // settings["stride"])
    seen = {
        "seen_values": np.zeros((looks, columns, lanes)),
        "seen_weights": np.zeros((looks, lanes)),
        **{f"seen_{name}": np.zeros((looks, lanes), np.int64) for name in ("parents", "origins")},
    }
    fields = {
        **settings,
        **seen,
        **{name: np.zeros(lanes) for name in ("joint", "importance", "scores", "probing")},
        **{name: np.arange(lanes) for name in ("parents", "ancestors", "origins")},
        "driver": ctypes.cast(engines[0].driver, ctypes.c_void_p).value,
        "lanes": lanes,
        "paired": len(engines) - 1,
        "weights": np.tile(weights, (len(engines), 1)),
        "values": np.zeros((columns, lanes)),
        "levels": np.zeros((settings["features"] + settings["draws"], lanes)),
        "inputs": np.zeros((settings["features"] + settings["draws"] + 1, BLOCK)),
        "table": np.zeros(max(CELLS, 2 * BINS)),
        "notes": np.zeros(2 * lanes, np.int64),
        "room": _ROOM * lanes,
        "fallen": np.zeros((_ROOM * lanes, FALL_SIZE + columns)),
    }
    walk, notes = record_of(WALK, fields), []
    while walk["stage"][0] <= settings["stages"]:
        walk["falls"] = 0
        compiled()[0](walk.ctypes.data, jobs[0].ctypes.data, jobs[-1].ctypes.data)
        notes.append(fields["fallen"][: walk["falls"][0]].copy())
    rows, fault = np.concatenate(notes).T, crowds[0].fault
    looked, at, origins = rows[2:FALL_SIZE].astype(np.int64)
    risk, halved, lost = walk[["risk", "halved", "lost"]][0].item()
    return Walked(
        risk,
        halved if len(engines) > 1 else risk,
        lost,
        str(fault_error(engines[0].plan.model, fault)) if fault[0] else None,
        Falls(rows[0], rows[1], looked, at, origins, rows[FALL_SIZE:]),
        *seen.values(),
    )
