"""What follows from a column that is a state itself: a start, a density, at times a closed form."""

from __future__ import annotations

import numpy as np

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import Array, Model, equations_of, scales_of, start_vector
from ecosde.deterministic.model.probe import probe
from ecosde.stochastic.filtering.schedule import Schedule
from ecosde.stochastic.filtering.sightings import EXACT_COLUMN, Sightings
from ecosde.stochastic.ito import count_states
from .counts_record import Counts

_PROBES = 16


def read_starts(model: Model, counts: Counts) -> tuple[Array, Array, Array]:
    """The starts [series, state]; which of them are counts; and the rows as they are scored.

    An exact count is scored once, in the first row of its time, unless it is a start.
    """
    equations, values = equations_of(model), counts.values.copy()
    starts = np.tile(start_vector(model), (len(counts.series), 1))
    known = np.zeros(starts.shape, bool)
    visits = np.column_stack([counts.which, counts.times])
    (firsts,) = np.nonzero(np.diff(visits, axis=0, prepend=np.nan).any(axis=1))
    at_start = firsts[counts.times[firsts] == counts.starts[counts.which[firsts]]]
    for column, law in enumerate(equations.observed):
        if law.family == EXACT_COLUMN:
            state = equations.states.index(law.arguments[0])
            merged = np.fmax.reduceat(values[:, column], firsts)
            values[:, column], values[firsts, column] = np.nan, merged
            rows = at_start[~np.isnan(values[at_start, column])]
            starts[counts.which[rows], state] = values[rows, column]
            known[counts.which[rows], state], values[rows, column] = True, np.nan
    return starts, known, values


def has_closed_form(sightings: Sightings, schedule: Schedule, scored: Array) -> bool:
    """Whether every state is counted exactly, and moves by a normal law between counts."""
    program, equations = sightings.program, sightings.program.equations
    aims = [aim for aim in sightings.aims if aim.column in sightings.exact]
    columns = [aim.column for aim in aims]
    densities = [c for c in columns if not equations.signed[sightings.exact[c]]]
    after_starts = schedule.given[np.diff(schedule.series, prepend=-1) == 0]
    return bool(
        len(aims) == len(equations.states)
        and not program.eventful
        and all(aim.is_steady(equations) for aim in aims)
        and after_starts[:, columns].all()
        and not (scored[:, densities] <= 0).any()
    )


def check_densities(model: Model, sightings: Sightings, schedule: Schedule) -> None:
    """Exact counts of a flow have a density only if noise moves each of them in its own way."""
    equations, program, sizes = equations_of(model), sightings.program, scales_of(model).sizes
    jumping = count_states(equations) if program.reactions else ()
    flowing = {c: state for c, state in sightings.exact.items() if state not in jumping}
    processes, random = len(program.equations.processes), np.random.default_rng(0)
    x = sizes[:, None] * random.uniform(0.1, 0.9, (len(sizes), _PROBES))
    t = random.uniform(0, 1, _PROBES) * schedule.times.max()
    for given in np.unique(schedule.given, axis=0) if flowing else ():
        columns = [c for c in flowing if given[c]]
        entries = [g for c in columns for g in equations.noise[flowing[c]][:processes]]
        noise = np.nan_to_num(probe(model, entries, x, t)[0]) if entries else np.zeros(0)
        noise = noise.reshape(len(columns), processes, _PROBES).transpose(2, 0, 1)
        noise = noise / (np.linalg.norm(noise, axis=2, keepdims=True) + 1e-300)
        for k, column in enumerate(columns):
            if processes and np.linalg.matrix_rank(noise[:, : k + 1], 1e-9).max() > k:
                continue
            name = model.states[flowing[column]]
            cause = (
                f"the noise on {name} follows from that on the other exact columns. Leave one out"
                if noise[:, k].any()
                else f"no noise acts on {name} itself, so it cannot meet its counts. Give it noise"
            )
            raise EcosdeError(
                f"observed.{equations.observed[column].column}: exact({name}) has no likelihood, "
                f'since {cause}, or give the counts an error, such as "normal({name}, sd)"'
            )
