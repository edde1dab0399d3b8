"""Survival curves by each method, and the picture of how much noise a species can bear."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.lines import Line2D

from ecosde.deterministic.errors import EcosdeError
from ecosde.plots.style import key_above, literal, time_label
from ecosde.results.text import with_error
from ..blocks import Blocks, Done, Figure, Finding, Table, gap, sheet, stacked
from ..evidence import Evidence, Series, is_sure
from ..text import listed, risk_text, rounded
from .cases import MOST_PANELS
from .noise_map import draw_map, map_caption, shades
from .rare import rare_falls

_SOLVED: dict[str, Any] = {"color": "black", "lw": 0.8, "ls": (0, (4, 3))}
_TIMES = 401
_STYLES = {"ensemble": "-", "kolmogorov": _SOLVED["ls"], "splitting": (0, (1, 1.2))}
_LEAST = {"kolmogorov": 1e-8, "splitting": 0}  # to which its curve stretches the axis of risk


def survival(evidence: Evidence) -> Blocks:
    species, settings, models = evidence.watched, evidence.settings, evidence.curves
    results: dict[tuple[str, str], Any] = {}
    refusals: dict[str, EcosdeError] = {}
    for done, (label, model) in enumerate(models.items(), 1):
        evidence.risk(model)
        try:
            evidence.solved_risk(model)
        except EcosdeError as error:
            refusals.setdefault(str(error), error)
        results |= {(label, each.method): each for each in evidence.risk_by_both(model) if each}
        yield Done(0.85 * done / len(models))
    methods = [each for each in _METHODS if any(method == each for _, method in results)]
    by_both = "kolmogorov" in methods
    which = "Some curves" if by_both else "The curves"
    yield from (gap(f"{which} are by simulation only", error) for error in refusals.values())
    yield _curves_figure(evidence, by_both)
    table = stacked({key: each.summary() for key, each in results.items()}, "case", "method")
    solved = (
        f"; the Kolmogorov equation's, which is solved for {species} alone, with the error from "
        "refining its grid"
    )
    split = f"; and likewise splitting's, which is run for {species} where few paths or none fell"
    yield Table(
        "risks",
        f"The probability of {settings.event} ({settings.event_name}). An ensemble's is given "
        f"with its 95% interval, or as an upper bound if no path fell"
        f"{split * ('splitting' in methods)}{solved * by_both}. The last "
        "column is true extinction: a species can dip very low, and yet persist.",
        table,
        [
            {"Case": label, "State": state} | _risk_cells(table, label, state, methods)
            for label in models
            for state in settings.levels
        ],
    )
    curves = {
        (*key, state): _curve(each, state)
        for key, each in results.items()
        for state in each.summary().index
    }
    yield Table("survival", "The survival curves.", stacked(curves, "case", "method", "state"))
    if not evidence.outline.compares:  # or else the section on change says more
        yield _finding(evidence, evidence.series[0])
    if evidence.dials:
        yield _bearing_figure(evidence)
    yield from rare_falls(evidence)


def _risk_cells(table: Any, label: str, state: str, methods: list[str]) -> dict[str, str]:
    keys = {method: (label, method, state) for method in methods}
    cells = {
        method.title(): _METHODS[method](table.loc[key]) if key in table.index else ""
        for method, key in keys.items()
    }
    fate = table.loc[keys["ensemble"]]["true_extinction"]
    return cells | {"In the long run": "can be " * (fate == "absorbed") + fate}


def _sampled_cell(row: Any) -> str:
    if not row["resolved"]:
        return risk_text(row)
    return f"{rounded(row['probability'])} ({rounded(row['low'])} to {rounded(row['high'])})"


def _solved_cell(row: Any) -> str:
    plain = row["resolved"] and row["probability"] < 0.999
    return with_error(row["probability"], row["error"]) if plain else risk_text(row)


def _split_cell(row: Any) -> str:
    return _sampled_cell(row) + ", not to be trusted" * (not row["trusted"])


_METHODS = {"ensemble": _sampled_cell, "kolmogorov": _solved_cell, "splitting": _split_cell}


def _finding(evidence: Evidence, series: Series) -> Finding:
    outline, watched = evidence.outline, evidence.watched
    ends = [*series.models.values()][:: max(len(series.models) - 1, 1)]
    cases = {label: m for label, m in series.models.items() if m in (*ends, outline.model)}

    def risks(state: str) -> list[str]:
        return [risk_text(evidence.surest_risk(model, state)) for model in cases.values()]

    places = [f" at {label}" * (series.dial is not None) for label in cases]
    *most, last = (risk + place for risk, place in zip(risks(watched), places, strict=True))
    found = ", ".join([*most, "and " * bool(most) + last])
    levels, fall = evidence.settings.levels, evidence.settings.event_of(watched)
    text = f"The risk of {outline.role(watched)} {fall} is {found}."
    for state in followed(evidence)[1:]:
        first, *others = own = risks(state)
        same = first + (" at each" if others[1:] else " at both" * len(others))
        fall = f", falling to {rounded(levels[state])}," * (levels[state] != levels[watched])
        text += (
            f" For {outline.role(state)}{fall} it is {listed(own) if len(set(own)) > 1 else same}."
        )
    return Finding(text)


def followed(evidence: Evidence) -> list[str]:
    """The species that get curves, with the watched one first."""
    species = evidence.settings.levels
    return sorted(species, key=lambda state: state != evidence.watched)[: MOST_PANELS // 2]


def _curves_figure(evidence: Evidence, by_both: bool) -> Figure:
    panels = [(state, series) for state in followed(evidence) for series in evidence.series]
    with sheet(len(panels), columns=len(evidence.series)) as page:
        for (state, series), ax in zip(panels, page.axes, strict=True):
            for (label, model), shade in _shaded(series):
                sampled, solved = evidence.risk_by_both(model)
                _draw_sampled(ax, _curve(sampled, state), label, shade, fallen=False)
                if solved and solved.method == "kolmogorov" and state == evidence.watched:
                    ax.plot(solved.survival(state)["survival"], **_SOLVED)
            ax.set(ylabel=f"survival of {literal(state)}", ylim=(-0.02, 1.03))
            _finish(evidence, ax, series)
        files = page.files()
    caption = (
        f"The probability of not yet having fallen to {evidence.settings.level}. "
        f"Coloured curves are Kaplan–Meier estimates from {sampled.paths:,} paths, and their "
        "bands are 95% intervals of the estimate. Curves that stay at 1 hide each other."
    )
    caption += by_both * " Dashed curves solve the backward Kolmogorov equation."
    return Figure("survival", "Survival curves", caption, files)


def _bearing_figure(evidence: Evidence) -> Figure:
    species, series = evidence.watched, evidence.series[0]
    with sheet(2, height=3.3) as page:
        draw_map(evidence, page.axes[0], "extinction", species)
        ax, least, drawn = page.axes[1], 1e-2, {"ensemble"}
        for (label, model), shade in _shaded(series):
            sampled, second = evidence.risk_by_both(model)
            _draw_sampled(ax, _curve(sampled, species), label, shade, fallen=True)
            least = min(least, 0.5 / sampled.paths)
            if second and is_sure(row := second.summary().loc[species]) and row["resolved"]:
                curve = second.survival(species)["probability"]
                ax.plot(curve.where(curve > 0), color=shade, lw=1.3, ls=_STYLES[second.method])
                least = min(least, max(curve.iloc[-1] / 20, _LEAST[second.method]))
                drawn.add(second.method)
        ax.set(yscale="log", ylim=(least, 1.5))
        ax.set_ylabel(
            f"risk that {literal(species)} has fallen to {evidence.settings.levels[species]:g}"
        )
        _finish(evidence, ax, series)
        if len(names := sorted(drawn)) > 1:
            ax.add_artist(ax.get_legend())
            keys = [Line2D([], [], color="0.3", ls=_STYLES[name]) for name in names]
            names = [name.replace("kolm", "Kolm") for name in names]
            ax.legend(keys, names, fontsize="small", loc="best")
        files = page.files()
    caption = (
        f"(a) The risk of {evidence.settings.event_of(species)}. "
        f"{map_caption(evidence, page.axes[:1])} "
        f"(b) The same risk over time. Solid curves are from {sampled.paths:,} paths, with 95% "
        "intervals of the estimate, and begin once a path has fallen, if any does."
    )
    caption += ("kolmogorov" in drawn) * (
        " Dashed curves solve the Kolmogorov equation, which reaches risks too small to simulate."
    )
    caption += ("splitting" in drawn) * " Dotted curves are from splitting, where few paths fell."
    outline, role = evidence.outline, evidence.outline.role(species)
    title = f"How much noise {role} can bear"
    if not outline.has_noise_terms:
        title = f"How the risk for {role} changes with {evidence.dials[0].label}"
    return Figure("findings", title, caption, files, leads=not outline.compares)


def _curve(result: Any, state: str) -> Any:
    """An ensemble's curve has a step for each path, so it is read at even times."""
    curve = result.survival(state)
    if result.method != "ensemble":
        return curve
    times = pd.Index(np.linspace(0, curve.index[-1], _TIMES), name="t")
    return curve.reindex(times, method="ffill")


def _shaded(series: Series) -> list[Any]:
    return list(zip(series.models.items(), shades(len(series.models)), strict=True))


def _draw_sampled(ax: Any, curve: Any, label: str, shade: Any, *, fallen: bool) -> None:
    lines = curve[["probability", "low", "high"]]
    lines = lines[lines["probability"] > 0] if fallen else 1 - lines
    middle, *bounds = np.asarray(lines).T
    ax.step(lines.index, middle, where="post", color=shade, lw=1.5, label=literal(label))
    ax.fill_between(lines.index, *bounds, step="post", color=shade, alpha=0.22, lw=0)


def _finish(evidence: Evidence, ax: Any, series: Series) -> None:
    held = f", at {series.held}" * bool(series.held)
    ax.set(
        xlabel=time_label(evidence.outline.model) + literal(held), xlim=(0, evidence.settings.t_end)
    )
    short = series.dial is not None and len(series.dial.symbol) < 4
    key_above(ax, columns=3 if len(series.models) == 3 and short else 2)
