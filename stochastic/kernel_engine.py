"""Run batches of paths on the compiled kernel."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import sympy

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import (
    Array,
    equations_of,
    parameter_vector,
)
from ecosde.deterministic.model.numeric import Function, numpy_function
from ecosde.deterministic.model.timetable import SAME_TIME, timetable, used_inputs
from .draws import check_drawable, drawn_values, shared_laws
from .faults import check_counts, check_sizes, fault_error
from .kernel import layout
from .kernel.addresses import addresses
from .kernel.fields import aligned, program_fields, record_of, stream_key
from .kernel.layout import BLOCK, JOB, NEAR, STATE_SIZE
from .kernel.normals import STREAM_SIZE
from .kernel.program import Program, program_for
from .kernel.striding import NOISE_ROWS
from .kernel.trial import spare_size
from .plan import Batch, Control, Plan
from .schemes import EXACT, SCHEMES, choose_scheme


def _program(plan: Plan, varied: tuple[int, ...]) -> tuple[Program, Array]:
    """What runs a plan, and the totals that it keeps."""
    model = plan.model
    scheme = SCHEMES.get(plan.scheme) or choose_scheme(model, EXACT)
    laws = np.zeros((0, len(model.states)))
    if scheme.has_walls and plan.scheme != EXACT:
        laws = shared_laws(model, varied)
    check_drawable(equations_of(model), varied)
    return program_for(equations_of(model), scheme, len(laws), varied), laws


class KernelEngine:
    """Making one compiles what is missing. Any number of threads may then call `run`.

    `varied` has the indices of the parameters of which each path is to have its own value: by
    default, those that an uncertain plan draws.
    """

    def __init__(self, plan: Plan, varied: tuple[int, ...] | None = None) -> None:
        self.plan = plan
        self.program, laws = _program(plan, plan.drawn if varied is None else varied)
        program = self.program
        untimed: dict[str, Any] = {"inputs": 0, "slack": 0.0}
        timed = _stop_fields(plan) if program.eventful else untimed
        driver, functions = addresses(program)
        self.driver = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(driver)
        values = parameter_vector(plan.model)
        values = np.r_[values, np.zeros(timed["inputs"])]
        below = np.array(plan.below)
        reach = np.sqrt(
            NEAR * plan.dt * _steady_variances(program)(0.0, below[: laws.shape[1]], values)
        )
        self.fields: dict[str, Any] = {
            **functions,
            **timed,
            **program_fields(plan.model, equations_of(plan.model), program),
            "t_end": plan.t_end,
            "steps": plan.steps,
            "burn_in_steps": plan.burn_in_steps,
            "refined": plan.refined,
            "records": plan.records,
            "record_steps": plan.record_steps,
            "key": stream_key(plan.seed),
            "parameters": np.r_[values, timed["slack"], laws.ravel()],
            "below": below,
            # Just above zero, so that landing exactly on a threshold of zero is seen.
            "alert": np.where(below == 0, 1e-300, below * np.exp(np.minimum(reach, 200))),
        }

    def run(self, batch: Batch, control: Control) -> None:
        self.run_with(batch, drawn_values(self.plan, batch.first, len(batch.outcomes)), control)

    def run_with(self, batch: Batch, values: Mapping[str, Array], control: Control) -> None:
        """With each path's own `values`, in place of those that it would draw."""
        Blocks(self, batch, values, resumable=False).advance(self.plan.steps, control)
        if self.program.reactions and not control.stopped:
            check_sizes(self.plan.model, batch.outcomes["final"])


class Blocks:
    """A batch under way. Advancing it in parts gives the same numbers as doing so at once.

    `values` gives each path its own start, or its own value of one of the engine's parameters.
    """

    def __init__(
        self,
        engine: KernelEngine,
        batch: Batch,
        values: Mapping[str, Array],
        *,
        resumable: bool = True,
    ) -> None:
        self._engine, self._paths, self._next_step = engine, len(batch.outcomes), 0
        model, given = engine.plan.model, engine.fields
        own = [equations_of(model).names[symbol] for symbol in engine.program.varied]
        usual = model.start | model.parameters
        columns = (values.get(name, usual[name]) for name in [*model.states, *own])
        starts = np.column_stack(np.broadcast_arrays(*columns)).astype(float)
        if engine.program.reactions:
            check_counts(model, values)
            if batch.increments is not None:
                raise EcosdeError("exact jumps have no Brownian increments. Use the scheme auto")
        sizes = {
            "work": given["slots"] * STATE_SIZE,
            "streams": len(layout.STREAMS) * STREAM_SIZE,
            "noise": NOISE_ROWS * given["processes"] * BLOCK,
            "cursor": BLOCK,
        }
        blocks = -(-self._paths // BLOCK) if resumable else 1
        self._memory = aligned(blocks * sum(sizes.values())).reshape(blocks, -1)
        parts = np.split(self._memory[0], np.cumsum(list(sizes.values()))[:-1])
        spare = spare_size(given["states"], given["edges"], given["processes"])
        self._fields: dict[str, Any] = given | {
            **dict(zip(sizes, parts, strict=True)),
            "block_bytes": self._memory[0].nbytes * resumable,
            "parameters": given["parameters"].copy(),  # the driver writes the inputs there
            "starts": starts,
            "start_stride": starts.shape[1] * (len(starts) > 1),
            "first_path": batch.first,
            "paths": self._paths,
            "sample_paths": batch.samples.shape[2],
            "trial": aligned(sizes["work"] * engine.program.eventful),
            "spare": aligned(spare),
            "fault": np.zeros(layout.FAULT_SIZE + given["states"]),
            "moments": batch.moments,
            "samples": batch.samples,
            "outcomes": batch.outcomes,
        }
        if batch.increments is not None:
            name = "given_increments" if batch.increments_given else "kept_increments"
            self._fields[name] = batch.increments

    @property
    def states(self) -> Array:
        """[path, state], where they have come to."""
        count = self._fields["states"]
        slots = self._memory[:, : count * STATE_SIZE].reshape(len(self._memory), count, -1)
        value, scale = (slots[..., row : row + BLOCK] for row in (layout.VALUE, layout.SCALE))
        return np.asarray((value * scale).swapaxes(1, 2).reshape(-1, count)[: self._paths])

    @property
    def rounds(self) -> int:
        """Of the first block's jump process: about the jumps of its busiest path."""
        return int(self._fields["cursor"].view(np.int64)[layout.ROUNDS])

    @property
    def fault(self) -> Array:
        return np.asarray(self._fields["fault"])

    def job(self, **fields: Any) -> Array:
        """The record to call the driver with. It holds while these blocks do."""
        return record_of(JOB, self._fields | fields)

    def advance(self, step: int, control: Control, budget: int = 0) -> bool:
        """Go on to the end of this step. False if that takes over `budget` rounds of jumps."""
        job = self.job(
            from_step=self._next_step, to_step=step, budget=budget, control=control.words
        )
        self._engine.driver(job.ctypes.data)
        self._next_step, fault = step + 1, self.fault
        if fault[0] not in (0, layout.OVER_BUDGET):
            raise fault_error(self._engine.plan.model, fault)
        return not fault[0]


def _stop_fields(plan: Plan) -> dict[str, Any]:
    table, slack = timetable(plan.model, plan.t_end), SAME_TIME / 4 * plan.t_end
    inputs, times, fires = used_inputs(equations_of(plan.model)), table.times, table.fires
    if plan.refined:  # where stops make the steps, those must be halved too
        gaps = np.diff(times)
        (close,) = np.nonzero((gaps < 2 * plan.dt) & (gaps > 32 * slack))
        times = np.insert(times, close + 1, times[close] + gaps[close] / 2)
        fires = np.insert(fires, close + 1, 0)
    since = np.r_[0.0, times]
    middles = (since + np.r_[times, plan.t_end + 8 * slack]) / 2
    pieces = [each.series.piece_at(np.maximum(middles, since + slack)) for each in inputs]
    return {
        "slack": slack,
        "stops": len(times),
        "stop_times": times,
        "stop_fires": fires,
        "inputs": 3 * len(inputs),
        "input_values": np.ascontiguousarray(np.vstack(pieces).T) if inputs else 0,
        "input_offset": len(plan.model.parameters),
    }


@functools.lru_cache(maxsize=64)
def _steady_variances(program: Program) -> Function:
    rates = map(program.steady_variance, range(len(program.equations.columns)))
    return numpy_function(program.equations, [sympy.S.Zero if r is None else r for r in rates])
