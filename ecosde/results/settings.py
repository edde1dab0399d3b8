"""Notes on a run's settings, and an end time and thresholds that make sense for a model."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Collection, Mapping

import numpy as np

from ecosde.deterministic.model import (
    Array,
    Model,
    columns_of,
    densities_of,
    equations_of,
    priors_of,
    scales_of,
    settings_of,
)
from ecosde.deterministic.model.equations import TIME
from ecosde.deterministic.model.idle_events import idle_notes
from ecosde.deterministic.model.probe import probe
from ecosde.deterministic.model.timetable import input_span
from ecosde.ensembles.defaults import DEFAULT_BELOW, DEFAULT_T_END
from ecosde.ensembles.running.cautions import failed_paths
from ecosde.ensembles.running.columns import (
    column_starts,
    columns_at_risk,
    lost_at_zero,
    starts_below,
    whole_columns,
)
from ecosde.ensembles.running.drawn import drawn_in
from ecosde.stochastic.plan import Plan
from .text import sentence

_SPAN = (3.0, 1e5)  # of the model's fastest time scale, that a sensible end time is
_SHARE = (1e-9, 0.2)  # of a density's size, that a sensible threshold is
_HORIZON, _LEEWAY = 250, 10  # in the fastest time scale; and the factor by which a default may miss


def fitting_end(model: Model) -> float:
    """The model's own end time; or else the default, if it spans a fair stretch of its life."""
    natural = _HORIZON * scales_of(model).time
    usual = min(_unless_unfit(DEFAULT_T_END, natural), input_span(model))
    return float(settings_of(model).get("t_end") or usual)


def fitting_below(model: Model) -> dict[str, float]:
    """The same for each density's threshold, which is then a small share of its size or start."""
    own, levels = settings_of(model).get("below", {}), {}
    for state, size in zip(model.states, scales_of(model).sizes, strict=True):
        if state in densities_of(model):
            start = model.start[state] or size
            usual = _unless_unfit(DEFAULT_BELOW, DEFAULT_BELOW * min(size, 10 * start))
            levels[state] = own.get(state, usual) if isinstance(own, Mapping) else own
    return levels


def _unless_unfit(default: float, natural: float) -> float:
    return default if 1 / _LEEWAY < natural / default < _LEEWAY else float(f"{natural:.1g}")


def run_notes(plan: Plan, watched: Collection[str]) -> list[str]:
    """Of an ensemble, with the thresholds of the `watched` columns."""
    below = {name: level for name, level in plan.settings["below"].items() if name in watched}
    whole, drawn, at_zero = whole_columns(plan), drawn_in(plan), lost_at_zero(plan)
    notes = _end_notes(plan.model, plan.t_end)
    notes += _threshold_notes(plan.model, below, whole, drawn)
    if counts := [name for name in whole if name in at_zero and below.get(name)]:
        notes.append(f"In whole numbers, the threshold of {', '.join(counts)} means reaching zero.")
    idle = idle_notes(plan.model, plan.t_end, drawn)
    return notes + list(map(sentence, idle)) + chance_notes(plan)


def chance_notes(plan: Plan) -> list[str]:
    """What was drawn, and what was given and is not used."""
    model, notes = plan.model, prior_notes(plan.model)
    if drawn := drawn_in(plan):
        laws = (
            f"{'the start of ' * (name in model.states)}{name} from {prior}"
            for name, prior in drawn.items()
        )
        notes = [f"Each path draws its own values, in place of the model's: {'; '.join(laws)}."]
    if plan.is_stepless and not plan.free_step:
        notes.append("Exact jumps have no step error: dt only spaces the times that are recorded.")
    return notes


def unseen_notes(plan: Plan, outcomes: Array, watched: Collection[str]) -> list[str]:
    """Where to turn for those of the `watched` columns that no path of an ensemble saw fall."""
    fell = np.isfinite(outcomes["first_below"]).any(axis=0)
    unseen = [name for name in watched if not fell[plan.columns.index(name)]]
    text = (
        f"No path of {', '.join(unseen)} fell below its threshold. A risk too small to be seen "
        "here can be estimated by extinction --method splitting."
    )
    return [text] * bool(unseen and plan.is_random and not failed_paths(outcomes).all())


def wrapped(notes: list[str]) -> list[str]:
    return [textwrap.fill(note, 100, break_on_hyphens=False) for note in notes]


def setting_notes(model: Model, t_end: float, below: Mapping[str, float]) -> list[str]:
    """Of a method that runs no paths."""
    return _end_notes(model, t_end) + _threshold_notes(model, below) + prior_notes(model)


def prior_notes(model: Model) -> list[str]:
    names = ", ".join(priors_of(model))
    text = (
        f"The priors of {names} are not used: the model's own values are. simulate, extinction "
        "and sweep draw from them with --uncertain."
    )
    return [text] * bool(names)


def _end_notes(model: Model, t_end: float) -> list[str]:
    time = scales_of(model).time
    usual = t_end == DEFAULT_T_END and "t_end" not in settings_of(model)
    if not usual or _SPAN[0] < t_end / time < _SPAN[1]:
        return []
    word = "short" if t_end <= _SPAN[0] * time else "long"
    clocked = (
        e.is_timed or (e.when is not None and e.when.has(TIME)) for e in equations_of(model).events
    )
    if word == "short" and any(clocked):
        return []  # its events keep a time of their own
    return [
        f"The default t_end = {t_end:g} is very {word} for this model, whose fastest terms act "
        f"in about {time:.2g}. Give --t-end, or t_end under [settings]."
    ]


def _threshold_notes(
    model: Model,
    below: Mapping[str, float],
    whole: Collection[str] = (),
    drawn: Collection[str] = (),
) -> list[str]:
    notes, at_risk = [], columns_at_risk(model)
    sizes = probe(model, equations_of(model).columns, scales_of(model).sizes)[1]
    for name, size in zip(columns_of(model), sizes.tolist(), strict=True):
        if (level := below.get(name)) is None or name not in at_risk:
            continue
        if starts_below(model, name, level, drawn):
            notes.append(
                f"{name} starts {'below' if level else 'at'} its threshold of {level:g}, so every "
                "path counts and its risk says nothing."
            )
        elif name not in (*whole, *drawn) and math.isclose(column_starts(model)[name], level):
            notes.append(f"{name} starts on its threshold of {level:g}, so the least dip counts.")
        elif level == DEFAULT_BELOW and name not in whole and not _suits(level, size):
            notes.append(
                f"The default threshold of {level:g} may not suit {name}, whose size is about "
                f"{size:.1g}. Give --below, or below under [settings]."
            )
    return notes


def _suits(level: float, size: float) -> bool:
    return not size > 0 or _SHARE[0] < level / size < _SHARE[1]
