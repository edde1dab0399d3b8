"""Run filters on the compiled kernel."""

from __future__ import annotations

import ctypes
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ecosde.deterministic.model import Array, Model, parameter_vector
from ecosde.deterministic.model.equations import Equations
from ecosde.deterministic.model.timetable import used_inputs
from ..kernel import layout as kernel
from ..kernel.addresses import callees, step_address
from ..kernel.cache import address_of
from ..kernel.fields import aligned, program_fields, record_of
from ..kernel.layout import BLOCK, JOB, STATE_SIZE, STEPS_PER_DRAW
from ..kernel.normals import STREAM_SIZE
from ..kernel.striding import NOISE_ROWS
from ..kernel.trial import spare_size
from ..plan import Control
from .driver import compile_driver
from .layout import FILTER, PREDICTIONS, REPORT_SIZE
from .schedule import Schedule
from .sightings import Sightings
from .steer_code import compile_steer
from .stops import compile_pass_stop, compile_reopen
from .weigh_code import compile_weigh

TOTALS, SHARES, PATHS = range(3)  # how much is reported


@dataclass(frozen=True, eq=False)
class Sets:
    """Consecutive sets of values, each to be filtered once."""

    first: int
    key: Array
    starts: Array  # [set, series, state]
    own: Array  # [set, varied parameter]
    dt: float
    particles: int  # 0 follows one path a set
    window: float
    budget: int
    tail: float
    miss: float  # the log weight of a near miss of an exact count
    detail: int


def parts_of(detail: int, series: int, visits: int, states: int) -> dict[str, tuple[int, ...]]:
    """The shape of each thing that is reported of one set."""
    parts: list[dict[str, tuple[int, ...]]] = [
        {"reports": (REPORT_SIZE + series * states,)},
        {"shares": (visits,), "sizes": (visits,), "fault": (kernel.FAULT_SIZE + states,)},
        {"smoothed": (visits, states), "predicted": (visits, states, PREDICTIONS)},
    ]
    return {name: shape for each in parts[: detail + 1] for name, shape in each.items()}


class FilterEngine:
    """Making one compiles what is missing. Any number of threads may then call `run`."""

    def __init__(
        self, model: Model, equations: Equations, sightings: Sightings, laws: Array
    ) -> None:
        program, identity = sightings.program, sightings.identity
        # Switches and inputs only end a leg. All else that interrupts a path needs the long way.
        eventful = bool(program.reactions or equations.events)
        inputs = 3 * len(used_inputs(equations))
        self._values = np.r_[parameter_vector(model), np.zeros(inputs + 1), laws.ravel()]
        self._slack_at = len(model.parameters) + inputs
        self._job: dict[str, Any] = {
            **program_fields(model, equations, program),
            **(callees(program) if eventful else {"step": step_address(program, bare=True)}),
            **dict.fromkeys(("lenient", "steps", "burn_in_steps"), 1),
            "sizes": np.zeros(program.slots),  # no count can tell a dying density from zero
            "inputs": inputs,
            "input_offset": len(model.parameters),
        }
        self._task: dict[str, Any] = {
            "weigh": address_of(f"weigh {identity}", lambda: compile_weigh(sightings)),
            "first_varied": program.first_varied,
            "varied": len(program.varied),
            "early": 1.0,
            "ever": 1.0,
            "carries": program.scheme.weak_order > 1,
        }
        if eventful:
            self._task["reopen"] = address_of("reopen", compile_reopen)
            self._task["pass_stop"] = address_of("pass stop", compile_pass_stop)
        if sightings.has_surprises:
            is_bound = any(aim.column in sightings.exact for aim in sightings.aims)
            self._task |= {"early": 0.25, "ever": 1.0 if is_bound else 0.875}
        if sightings.aims:
            self._task["steer"] = address_of(f"steer {identity}", lambda: compile_steer(sightings))
        self._aims = len(sightings.aims)
        driver = address_of("filter", compile_driver)
        self._driver = ctypes.CFUNCTYPE(None, ctypes.c_void_p, ctypes.c_void_p)(driver)

    def run(self, schedule: Schedule, sets: Sets, control: Control) -> Array:
        """A row a set, with `parts_of` side by side. The first row has the first fault."""
        count, series, states = sets.starts.shape
        shapes = parts_of(sets.detail, series, len(schedule.times), states)
        written = {name: np.zeros((count, math.prod(shape))) for name, shape in shapes.items()}
        written.get("predicted", np.zeros(0)).fill(np.nan)  # where a filter never gets
        job: dict[str, Any] = (
            self._job
            | self._scratch()
            | {
                "t_end": schedule.times.max(),
                "slack": schedule.slack,
                "parameters": self._values.copy(),  # the driver writes the inputs there
                "key": sets.key,
                "budget": sets.budget,
                "control": control.words,
                "fault": written.get("fault", np.zeros(kernel.FAULT_SIZE + states)),
            }
        )
        job["parameters"][self._slack_at] = schedule.slack
        padded = max(-(-sets.particles // BLOCK), 1) * BLOCK
        generations = len(schedule.times) if sets.detail == PATHS else 2
        task: Mapping[str, Any] = {
            **self._task,
            **schedule.fields,
            **schedule.stepped(sets.dt, sets.window, sets.tail),
            **{name: each for name, each in written.items() if name != "fault"},
            "sets": count,
            "first_set": sets.first,
            "starts": np.ascontiguousarray(sets.starts),
            "own": np.ascontiguousarray(sets.own),
            "aims": self._aims * (sets.window > 0),
            "miss": sets.miss,
            "traces": sets.detail == PATHS,
            "particles": sets.particles,
            "padded": padded,
            "clouds": aligned(generations * states * padded),
            "ancestors": np.zeros(generations * (padded + 1), np.int64),
            "weights": aligned(padded),
            "steered": aligned(BLOCK),
            "normals": aligned((STEPS_PER_DRAW * job["processes"] + 2 * self._aims + 2) * BLOCK),
        }
        records = record_of(JOB, job), record_of(FILTER, task)
        self._driver(*(each.ctypes.data for each in records))
        return np.hstack(list(written.values()))

    def _scratch(self) -> dict[str, Array]:
        job = self._job
        sizes = {
            "work": job["slots"] * STATE_SIZE,
            "trial": job["slots"] * STATE_SIZE,
            "streams": len(kernel.STREAMS) * STREAM_SIZE,
            "noise": NOISE_ROWS * job["processes"] * BLOCK,
            "cursor": BLOCK,
            "spare": spare_size(job["states"], job["edges"], job["processes"]),
        }
        return {name: aligned(size) for name, size in sizes.items()}
