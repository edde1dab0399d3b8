"""Run batches of paths on the compiled kernel."""

from __future__ import annotations

import ctypes
import functools
from typing import Any

import numpy as np
import sympy

from ecosde.deterministic.model import (
    Array,
    equations_of,
    parameter_vector,
    scales_of,
    start_vector,
)
from ecosde.deterministic.model.conservation import exchanges
from ecosde.deterministic.model.equations import Equations
from ecosde.deterministic.model.numeric import Function, numpy_function
from .ito import demographic_states
from .kernel.cache import address_of
from .kernel.driver import compile_driver
from .kernel.layout import BLOCK, JOB, NEAR, STATE_SIZE, STEPS_PER_DRAW
from .kernel.model_code import model_addresses, steady_variance
from .kernel.normals import STREAM_SIZE
from .plan import Batch, Control, Plan
from .schemes import SCHEMES


def stream_key(seed: int) -> Array:
    """Four words for the paths' streams, four for their refinement, one for crossings."""
    return np.random.SeedSequence(seed).generate_state(9, np.uint64)


class KernelEngine:
    """Making one compiles what is missing. Any number of threads may then call `run`."""

    def __init__(self, plan: Plan) -> None:
        model, equations = plan.model, equations_of(plan.model)
        self._driver = ctypes.CFUNCTYPE(None, ctypes.c_void_p)(address_of("driver", compile_driver))
        scheme = SCHEMES[plan.scheme]
        laws = exchanges(model) if scheme.has_walls else np.zeros(0)
        demographic = demographic_states(equations) if scheme.has_walls else ()
        step, coefficient = model_addresses(equations, scheme, len(laws))
        start, parameters, below = (
            start_vector(model),
            parameter_vector(model),
            np.array(plan.below),
        )
        reach = np.sqrt(NEAR * plan.dt * _steady_variances(equations)(0.0, start, parameters))
        self._fields: dict[str, Any] = {
            "t_end": plan.t_end,
            "states": len(start),
            "processes": len(equations.processes),
            "steps": plan.steps,
            "burn_in_steps": plan.burn_in_steps,
            "refined": plan.refined,
            "records": plan.records,
            "step": step,
            "coefficient": coefficient,
            "key": stream_key(plan.seed),
            "parameters": np.append(parameters, laws),
            "start": start,
            "signed": np.array(equations.signed, np.int64),
            "demographic": np.array([i in demographic for i in range(len(start))], np.int64),
            "sizes": np.clip(scales_of(model).sizes, 2.0**-30, 2.0**60),
            "below": below,
            # Just above zero, so that landing exactly on a threshold of zero is seen.
            "alert": np.where(below == 0, 1e-300, below * np.exp(np.minimum(reach, 200))),
            "record_steps": plan.record_steps,
        }

    def run(self, batch: Batch, control: Control) -> None:
        rows = STEPS_PER_DRAW * self._fields["processes"]
        fields = self._fields | {
            "first_path": batch.first,
            "paths": len(batch.outcomes),
            "sample_paths": batch.samples.shape[2],
            "control": control.words,
            "work": _aligned(self._fields["states"] * STATE_SIZE + BLOCK),
            "streams": _aligned(2 * STREAM_SIZE),
            "noise": _aligned(3 * rows * BLOCK),
            "moments": batch.moments,
            "samples": batch.samples,
            "outcomes": batch.outcomes,
        }
        if batch.increments is not None:
            fields["given_increments" if batch.increments_given else "kept_increments"] = (
                batch.increments
            )
        job = np.zeros(1, JOB)
        for name, value in fields.items():
            job[name] = value.ctypes.data if isinstance(value, np.ndarray) else value
        self._driver(job.ctypes.data)


@functools.lru_cache(maxsize=64)
def _steady_variances(equations: Equations) -> Function:
    rates = (steady_variance(equations, i) for i in range(len(equations.states)))
    return numpy_function(equations, [sympy.S.Zero if rate is None else rate for rate in rates])


def _aligned(size: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size]
