"""Fill in the record that a driver is called with."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from ecosde.deterministic.model import Array, Model, scales_of
from ecosde.deterministic.model.equations import Equations
from ecosde.deterministic.model.expressions import Expr
from ..ito import count_states, demographic_states
from . import layout
from .edges import edges_of
from .program import Program


def stream_key(*seed: int) -> Array:
    return np.random.SeedSequence(seed).generate_state(layout.KEY_SIZE, np.uint64)


def program_fields(model: Model, equations: Equations, program: Program) -> dict[str, Any]:
    """Those that the program alone settles. It was made from these equations."""
    stepped, slots = program.equations, np.arange(program.slots)
    has_walls, edges = program.scheme.has_walls, edges_of(program)
    kinds = np.zeros(program.slots, np.int64)

    def leads(watched: Iterable[Expr]) -> Array:
        firsts = [next((i for i, x in enumerate(equations.states) if e.has(x)), 0) for e in watched]
        return np.array(firsts, np.int64)

    kinds[list(program.conditions)], kinds[list(program.hazards)] = layout.WHEN, layout.AT_RATE
    members: dict[str, Collection[int]] = {
        "signed": set(range(program.slots)) - set(equations.densities),
        "demographic": demographic_states(stepped) if has_walls else (),
        "whole": count_states(equations) if program.reactions else (),
    }
    flags = {name: np.isin(slots, list(own)).astype(np.int64) for name, own in members.items()}
    return flags | {
        "states": len(stepped.states),
        "columns": len(stepped.columns),
        "events": len(stepped.events),
        "slots": program.slots,
        "processes": len(stepped.processes),
        "reactions": len(program.reactions),
        "eventful": program.eventful,
        "flows": program.flows,
        "sizes": np.clip(scales_of(model).sizes, 2.0**-30, 2.0**60),
        "leads": leads(equations.columns),
        "kinds": kinds,
        "edges": len(edges),
        "edge_slots": np.array([edge.slot for edge in edges], np.int64),
        "edge_leads": leads(edge.gap for edge in edges),
    }


def record_of(kind: np.dtype[Any], fields: Mapping[str, Any]) -> Array:
    """An array is given by its address, so the caller must keep `fields` while it is in use."""
    record = np.zeros(1, kind)
    for name, value in fields.items():
        record[name] = value.ctypes.data if isinstance(value, np.ndarray) else value
    return record


def aligned(size: int) -> Array:
    """Zeros that start on a cache line, so that no vector straddles two."""
    spare = np.zeros(size + 8)
    return spare[-spare.ctypes.data % 64 // 8 :][:size]
