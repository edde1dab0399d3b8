"""A sweep in words and printed tables."""

from __future__ import annotations

import dataclasses
import math
import re
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from ecosde.ensembles.estimators.empty_counts import lost_for_good
from ecosde.ensembles.running.columns import columns_at_risk
from ecosde.ensembles.splitting.need import SPLITTING
from ecosde.ensembles.sweeps.design import Design
from ecosde.ensembles.sweeps.grid import Axis
from ecosde.ensembles.sweeps.points import FIELDS, Points
from ecosde.results.accuracy import scheme_text, step_error_text
from ecosde.results.settings import run_notes, wrapped
from ecosde.results.text import text_table, with_error

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS, _MOST_TRIED = 40, 50
_FIGURES = re.compile(r"\b\d[\d,.e+-]*")


def sweep_cautions(points: Points, damaged: int) -> list[str]:
    """One caution for each kind of trouble, however many points have it."""
    grid, cautions = points.design.grid, []
    if damaged:
        cautions.append(f"points.log has {damaged:,} damaged lines, which are left out")
    if missing := int((~points.done).sum()):
        cautions.append(
            f"{missing:,} of {grid.size:,} points are missing: repeat the sweep to finish it"
        )
    kinds: dict[str, list[tuple[int, str]]] = {}
    for index, (error, own) in enumerate(zip(points.errors, points.cautions, strict=True)):
        failures = [f"the point failed: {error}"] if error and points.done[index] else []
        for text in (*failures, *own):
            kinds.setdefault(_FIGURES.sub("", text), []).append((index, text))
    for (index, text), *others in kinds.values():
        more = f" (and at {len(others):,} more)" if others else ""
        cautions.append(f"at the point {grid.text_at(index)}{more}: {text}")
    return cautions


def sweep_text(
    points: Points, computed: int, reused: int, summaries: Mapping[str, Mapping[str, pd.DataFrame]]
) -> str:
    design, plan, grid = points.design, points.design.plan, points.design.grid
    quasi = not set(columns_at_risk(design.model)) <= set(lost_for_good(plan))
    levels = ", ".join(
        f"{plan.below[i] if quasi else 0:g} for {plan.columns[i]}" for i in design.at_risk
    )
    event, fall = ("quasi-extinction", "below") if quasi else ("true extinction", "to")
    shortest = plan.dt if plan.is_stepless else min(points.dt[points.dt > 0], default=plan.dt)
    finer = f" (down to {shortest:.4g} at some points)" * bool(shortest < plan.dt)
    blocks = [
        f"{design.model.name}: {grid.size:,} points over "
        f"{' and '.join(axis.label for axis in grid.axes)}; {computed:,} computed, {reused:,} "
        f"reused\n{design.paths:,} paths a point to t = {plan.t_end:g}, {scheme_text(plan)}"
        f"{finer}, seed {plan.seed}, {design.streams} random numbers",
        "Final means ± standard error"
        + f", and the risk of {event} with its 95% interval:\nfalling {fall} {levels} "
        f"at any time" * bool(levels) + f".\n{_points_table(points)}",
    ]
    for label, table in summaries["dose_response"].items():
        others = [axis for axis in grid.axes if axis.label != label]
        blocks.append(f"The {label} at which the risk is 50%.\n{_dose_table(table, label, others)}")
    for label, table in summaries["trend"].items():
        others = [axis for axis in grid.axes if axis.label != label]
        unit = "tenfold" if grid.axes[grid.axis_of(label)].log else "unit of"
        blocks.append(
            f"Trend of the risk, per {unit} {label}. Holm's p allows for every line tested.\n"
            + _trend_table(table, others)
        )
    blocks += ["\n".join(wrapped(sweep_notes(points)))]
    blocks += [] if plan.is_stepless else [step_error_text(points.step_error())]
    return "\n\n".join(filter(None, blocks))


def sweep_notes(points: Points) -> list[str]:
    design, notes = points.design, _design_notes(points.design)
    unseen = [design.plan.columns[i] for i in design.at_risk if _is_unseen(points, i)]
    if unseen and not design.splitting:
        notes.append(
            f"At some points no path of {', '.join(unseen)} fell, so the risk there is only "
            "bounded. --method splitting can estimate a risk that small."
        )
    return notes


def _is_unseen(points: Points, state: int) -> bool:
    """Whether no path fell at some point where that was a matter of chance."""
    indices = np.flatnonzero(points.field("extinction")[:, state] == 0)
    tried = np.random.default_rng(0).permutation(indices)[:_MOST_TRIED].tolist()
    return any(points.design.request(index).plan.is_random for index in tried)


def _design_notes(design: Design) -> list[str]:
    """At the middle of the grid. A start that is varied is the user's own affair."""
    fixed = [name for name in design.plan.columns if name not in design.grid.names]
    middle = design.grid.model_at(design.model, design.grid.size // 2)
    return run_notes(dataclasses.replace(design.plan, model=middle), fixed)


def _points_table(points: Points) -> str:
    design, grid = points.design, points.design.grid
    states = design.plan.columns
    header = [axis.label for axis in grid.axes] + [f"{state} mean" for state in states]
    header += [f"{states[i]} risk" for i in design.at_risk] + ["failed"]
    fields, sources = {name: points.field(name) for name in FIELDS}, points.risk_sources()
    split, doubted = sources["method"] == SPLITTING, points.risk("trusted") == 0
    key = "\n* by splitting, since few of the paths fell" * bool(split.any())
    key += "; ? its interval cannot be trusted" * bool(doubted.any())

    def row(index: int) -> list[str]:
        own = [{name: fields[name][index, i] for name in FIELDS} for i in range(len(states))]
        marks = np.where(doubted[index], " *?", np.where(split[index], " *", ""))
        return [
            *(f"{value:.6g}" for _, value in grid.at(index)),
            *(with_error(state["mean"], state["mean_se"]) for state in own),
            *(_risk(own[i]) + marks[i] for i in design.at_risk),
            f"{points.failed[index]:,}" if points.done[index] else points.errors[index],
        ]

    if grid.size <= _MOST_ROWS:
        return text_table(header, [row(index) for index in range(grid.size)]) + key
    ends = [row(index) for index in (*range(8), *range(grid.size - 8, grid.size))]
    table = text_table(header, [*ends[:8], ["..."] * len(header), *ends[8:]]) + key
    return f"{table}\nAll {grid.size:,} rows are in summary(), --csv FILE and results.csv of --out."


def _risk(own: Mapping[str, float]) -> str:
    risk, low, high = (own[f"extinction{end}"] for end in ("", "_low", "_high"))
    if math.isnan(risk):
        return "n/a"
    if low == high:
        return f"{risk:.3g}"
    return f"{risk:.3g} ({low:.3g} to {high:.3g})" if risk else f"< {high:.3g}"


def _lines(table: pd.DataFrame, others: list[Axis]) -> list[tuple[list[str], list[float]]]:
    """Each row's place, as cells, and the rest of it. A user's names may have moved ours."""
    varied = sum(len(axis.names) for axis in others)
    return [
        ([row.iloc[varied], *(f"{row[a.names[0]]:.6g}" for a in others)], [*row.iloc[varied + 1 :]])
        for _, row in table.iterrows()
    ]


def _dose_table(table: pd.DataFrame, label: str, others: list[Axis]) -> str:
    rows = [
        [
            *place,
            "n/a" if math.isnan(dose) else f"{dose:.4g}",
            "n/a" if math.isnan(low) else f"{low:.4g} to {high:.4g}",
            str(reason),
        ]
        for place, (dose, low, high, _, _, reason) in _lines(table, others)
    ]
    return text_table(["state", *(a.label for a in others), label, "95% interval", ""], rows)


def _trend_table(table: pd.DataFrame, others: list[Axis]) -> str:
    lines = _lines(table, others)
    if len(lines) <= 8:
        rows = [
            [*place, with_error(slope, se), "n/a" if math.isnan(p) else f"{p:.2g}"]
            for place, (slope, se, *_, p) in lines
        ]
        return text_table(["state", *(a.label for a in others), "slope", "Holm's p"], rows)
    counts: dict[str, list[int]] = {}
    for (state, *_), (slope, *_, p) in lines:
        counts.setdefault(state, [0, 0, 0])[int(slope < 0) if p < 0.05 else 2] += 1
    header = ["state", "lines that rise (p < 0.05)", "that fall", "unclear"]
    return text_table(header, [[state, *map(str, own)] for state, own in counts.items()])
