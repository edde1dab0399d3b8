"""Paths under way, of which any can take another's place. A lane keeps its own random numbers."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numba import types

from ecosde.deterministic.model import Array
from ..faults import fault_error
from ..kernel import layout
from ..kernel.compiler import INTEGERS, Pointer
from ..kernel.layout import BLOCK, STATE_SIZE
from ..kernel.normals import split_mix
from ..kernel_engine import Blocks, KernelEngine
from ..plan import Batch, Control
from .compiled import compiled
from .selection import VACANT

_NO_BUDGET = 2**62


class Crowd(Blocks):
    """Whole blocks. A fault ends only its own path, which may be too unlikely to matter."""

    def __init__(
        self, engine: KernelEngine, first: int, paths: int, values: Mapping[str, Array]
    ) -> None:
        super().__init__(engine, Batch.empty(engine.plan, first, paths), values)
        self._job["lenient"], program = 1, engine.program
        self._cursor = (self._fields["cursor"].ctypes.data - self._memory.ctypes.data) // 8
        self._events = program.first_event, program.first_varied, program.slots
        # Beside exact jumps, an event at a rate is one of their channels, and has no wait.
        self.chances = [] if program.reactions else list(program.hazards)

    def go_to(self, step: int, control: Control) -> None:
        self._drive(step, control, _NO_BUDGET)

    @property
    def columns(self) -> Array:
        """[column, path]"""
        return self._values(self._fields["columns"])

    @property
    def alive(self) -> Array:
        words = self._memory[:, self._cursor + layout.ALIVE].copy()
        return np.unpackbits(words.view(np.uint8), bitorder="little").view(bool)

    @property
    def fault(self) -> str | None:
        """The first that ended a path, in words."""
        fault = self._fields["fault"]
        return str(fault_error(self._engine.plan.model, fault)) if fault[0] else None

    def crossed(self, column: int) -> Array:
        """The time of each path's first fall, or infinity."""
        return np.ravel(self._row(layout.CROSSED)[column])

    def copy(self, parents: Array) -> None:
        """Each path becomes its parent, which must be its own parent. A VACANT lane rests."""
        _copy(
            self._memory, self._memory.shape[1], self._cursor, *self._events, parents, len(parents)
        )

    @property
    def waits(self) -> Array:
        """[event, path]: the hazard that is left until each of `chances` next fires."""
        return self._row(layout.VALUE)[self.chances].reshape(len(self.chances), -1)

    @waits.setter
    def waits(self, hazards: Array) -> None:
        self._row(layout.VALUE)[self.chances] = hazards.reshape(len(self.chances), -1, BLOCK)


@compiled(INTEGERS, *[types.int64] * 5, INTEGERS, types.int64)
def _copy(
    memory: Pointer,
    stride: int,
    cursor: int,
    first_event: int,
    end_of_events: int,
    slots: int,
    parents: Pointer,
    lanes: int,
) -> None:
    last = (slots - 1) * STATE_SIZE
    for child in range(lanes):
        parent, block, own = parents[child], child // BLOCK * stride, 1 << child % BLOCK
        if parent == VACANT:
            memory[block + cursor + layout.ALIVE] &= ~own
        if parent in (child, VACANT):
            continue
        origin = parent // BLOCK * stride
        to, source = block + child % BLOCK, origin + parent % BLOCK
        # A lane's counts of draws and firings number its random numbers, so they stay.
        for slot in range(slots - 1):
            kept = layout.FIRINGS if first_event <= slot < end_of_events else -1
            for row in range(0, STATE_SIZE, BLOCK):
                if row != kept:
                    memory[to + slot * STATE_SIZE + row] = memory[source + slot * STATE_SIZE + row]
        for row in (layout.FAILED_AT, layout.WINDOW):
            memory[to + last + row] = memory[source + last + row]
        # The wait for a jump has no memory, so a new one may begin.
        memory[to + last + layout.BITS] = split_mix(memory[to + last + layout.BITS], child)
        memory[to + last + layout.SPENT] = memory[to + last + layout.CHANNEL] = 0
        for word in (cursor + layout.ALIVE, cursor + layout.FLAGGED):
            is_set = memory[origin + word] >> parent % BLOCK & 1
            memory[block + word] = memory[block + word] & ~own | own * is_set
