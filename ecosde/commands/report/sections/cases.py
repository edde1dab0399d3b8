"""A paper's figures drawn again, or a user's model and its presets; and the ODE's structure."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ecosde.commands.bifurcate.function import bifurcate
from ecosde.deterministic.errors import EcosdeWarning
from ecosde.deterministic.model import Model, Span, conservation_laws, equations_of, has_noise
from ecosde.plots.style import colour, literal, time_label
from ecosde.results.text import cell, sentence
from ..blocks import Blocks, Done, Figure, Finding, Gap, Table, Text, sheet, unless_refused
from ..evidence import Evidence
from ..outline import Case, Outline
from ..text import attractor_text, listed, rounded, symbol, values_text

MOST_PANELS = 6  # states that get a panel each
_MOST_CASES = 16


def redrawn(evidence: Evidence) -> Blocks:
    outline = evidence.outline
    cases = outline.cases[:_MOST_CASES]
    if outline.as_published:
        drawn = (
            " A path with noise is one draw, so it cannot match the printed one point for point."
        )
        text = "Each figure is computed afresh from the equations, at the paper's values."
        yield Text(text + drawn * bool(outline.noisy_figures))
    for done, case in enumerate(cases, 1):
        yield from unless_refused(case.label, _case(evidence, case))
        yield Done(done / len(cases))
    if len(outline.cases) > len(cases):
        yield Gap(f"Only the first {len(cases) - 1} presets are drawn: name another with --preset.")
    rows = {case.label: case.model.start | case.model.parameters for case in cases}
    values = pd.DataFrame.from_dict(rows, orient="index").rename_axis("case")
    yield Table("cases", "The start and the parameters of each case.", values)


def without_noise(evidence: Evidence) -> Blocks:
    outline = evidence.outline
    analysis = evidence.analysis(outline.model)
    fate = attractor_text(analysis.attractor)
    control = outline.control
    own = control.value(outline.model) if control else None
    at = f", at {control.text(own)}" if control and own is not None and outline.paper else ""
    if any(event.rate is not None for event in equations_of(outline.model).events):
        at += ", and with random events replaced by their mean effect"
    finding = f"Without noise{at}, the solution {fate}."
    of = " of the time-averaged system" * analysis.averaged
    table = analysis.summary()
    rows = [{str(key): cell(value, 5) for key, value in row.items()} for _, row in table.iterrows()]
    search = "No equilibria are listed. " * (not rows) + analysis.search
    yield Text(f"From {values_text(outline.model.start)} the solution {fate}. {search}")
    yield from (Text(sentence(note)) for note in analysis.notes)
    if rows:
        yield Table("equilibria", f"Equilibria{of} at the values given above.", table, rows)
    if control is not None:
        for block in unless_refused("No bifurcation diagram", _along_control(evidence)):
            if isinstance(block, Finding):
                finding += f" {block.text}"
            else:
                yield block
    yield Finding(finding)


def _along_control(evidence: Evidence) -> Blocks:
    model, control = evidence.outline.model, evidence.outline.control
    assert control is not None
    diagram, files = _diagram(model, control.span, control.label)
    points = _points_text(diagram, control.symbol)
    title = f"Bifurcation diagram in {control.label}"
    yield Figure("bifurcation", title, f"{points} {_diagram_key(diagram)}", files)
    yield Table("branches", "The equilibria along each branch.", diagram.branches)
    if diagram.points:
        yield Finding(points)
        yield Table("bifurcations", "The bifurcation points.", diagram.summary())
    said = evidence.analysis(model).notes
    yield from (Gap(f"In the continuation, {note}.") for note in diagram.notes if note not in said)


def _case(evidence: Evidence, case: Case) -> Blocks:
    outline = evidence.outline
    if case.span is not None:
        name = symbol(case.span.label)
        diagram, files = _diagram(case.model, case.span, name)
        caption = (
            f"Bifurcation diagram in {name}. {_points_text(diagram, name)} {_diagram_key(diagram)}"
        )
    elif outline.as_published and has_noise(case.model):
        files, caption = _one_path(evidence, case.model)
    else:
        files, caption = _solution(evidence, case.model)
    title = _distinctive(outline, case) or "The values given above"
    label = f"{case.label} of the paper" if outline.as_published else ""
    title = title if label or case.key == "given" else f"{case.label}: {title}"
    yield Figure(case.key, title, f"{caption} {case.remark}".strip(), files, label)


def _distinctive(outline: Outline, case: Case) -> str:
    """The case's values of whatever differs between the cases."""
    varied = case.span.names if case.span else ()
    values = [each.model.parameters | each.model.start for each in outline.cases]
    own = case.model.parameters | case.model.start
    differing = [name for name in own if len({each[name] for each in values}) > 1]
    return values_text({name: own[name] for name in differing if name not in varied})


def _solution(evidence: Evidence, model: Model) -> tuple[dict[str, bytes], str]:
    analysis, paper = evidence.analysis(model), evidence.outline.paper
    close_up = paper is not None and paper.close_ups and analysis.attractor.range is not None
    with sheet(2 + close_up, columns=2 + close_up, height=2.5 if close_up else 2.75) as page:
        analysis.plot(page.axes[:2])
        page.share_legend(page.axes[:2])
        if close_up:
            _close_up(analysis, *page.axes[1:])
        files = page.files()
    plane = "phase plane" + ", with nullclines, flow and equilibria" * bool(analysis.equilibria)
    second = {1: "rate of change", 2: plane}
    free = len(model.states) - len(conservation_laws(model, noise=False))
    panel = second.get(free, "projection on two states")
    caption = f"Without noise: (a) time series; (b) {panel}"
    caption += "; (c) the attractor, enlarged" * close_up
    caption += ". Equilibria are those of the time-averaged system" * analysis.averaged
    return files, f"{caption}. The solution {attractor_text(analysis.attractor)}."


def _close_up(analysis: Any, plane: Any, ax: Any) -> None:
    for line in plane.lines:
        (copy,) = ax.plot(*line.get_data())
        copy.update_from(line)
        copy.set(transform=ax.transData, clip_on=True, clip_box=ax.bbox, clip_path=ax.patch)
    for contours in plane.collections:
        for segment in getattr(contours, "allsegs", [[]])[0]:
            ax.plot(*segment.T, color=contours.get_edgecolor()[0], lw=1.1)
    limits = []
    for low, high in analysis.attractor.range.values():
        margin = 0.3 * (high - low) or 0.02 * high or 0.02
        limits.append((max(low - margin, 0), high + margin))
    ax.set(xlim=limits[0], ylim=limits[1], xlabel=plane.get_xlabel(), ylabel=plane.get_ylabel())


def _one_path(evidence: Evidence, model: Model) -> tuple[dict[str, bytes], str]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EcosdeWarning)  # they stand beside the ensemble's table
        run = evidence.run(model)
    names = [literal(state) for state in model.states]
    path = run.to_xarray()["kept"][0]
    stable = [e for e in evidence.analysis(model).equilibria if e.stable]
    with sheet(2) as page:
        series, plane = page.axes
        for index, name in enumerate(names):
            series.plot(path["kept_time"], path[:, index], color=colour(index), lw=0.7, label=name)
        series.set(
            xlabel=time_label(model),
            ylabel="density",
            ylim=(0, None),
            xlim=(0, path["kept_time"][-1]),
        )
        plane.plot(path[:, 0], path[:, 1], color="0.45", lw=0.45, label="path")
        for equilibrium in stable:
            point = np.array([*equilibrium.state.values()])
            plane.plot(*point, "o", color=colour(3), ms=5, label="stable equilibrium without noise")
        plane.set(xlabel=names[0], ylabel=names[1], xlim=(0, None), ylim=(0, None))
        page.share_legend(page.axes)
        files = page.files()
    risks = run.summary()["extinction"]
    counts = listed(f"{round(risks[state] * run.paths):,} for {state}" for state in model.states)
    return files, (
        f"One path with noise: (a) time series; (b) phase plane. Of {run.paths:,} such paths, the "
        f"number {evidence.settings.event} is {counts}."
    )


def _diagram(model: Model, span: Span, label: str) -> tuple[Any, dict[str, bytes]]:
    diagram: Any = bifurcate(model, vary={span.label: (span.low, span.high)})
    states = model.states[:MOST_PANELS]
    with sheet(len(states), height=2.9) as page:
        for state, ax in zip(states, page.axes, strict=True):
            diagram.plot(ax, species=state).set_xlabel(literal(label))
        return diagram, page.files()


def _diagram_key(diagram: Any) -> str:
    cycles = " Coloured lines are the lowest and highest values on a cycle, with its range shaded."
    orbits = " Pink lines are the same for the forced model's own orbits."
    key = cycles * bool(len(diagram.cycles)) + orbits * bool(len(diagram.orbits))
    if len(diagram.branches):
        return f"Black and grey lines are equilibria.{key}"
    return "Pink lines are the lowest and highest values on an orbit." * bool(len(diagram.orbits))


def _points_text(diagram: Any, name: str) -> str:
    def has(points: list[Any], subject: str) -> str:
        texts = []
        for point in points:
            kind = f"{point.criticality} Hopf" if point.kind == "hopf" else point.kind
            side = f", {point.stable_side} which the {subject} is stable" * bool(point.stable_side)
            texts.append(f"a {kind} point at {name} = {rounded(point.value, 4)}{side}")
        return "; and ".join(texts) or "no bifurcation point in this span"

    forced = f"The forced system has {has(diagram.orbit_points, 'orbit')}."
    if diagram.points is diagram.orbit_points:
        return forced
    if not diagram.averaged:
        return f"The system has {has(diagram.points, 'equilibrium')}."
    averaged = f"The time-averaged system has {has(diagram.points, 'equilibrium')}."
    return averaged + f" {forced}" * bool(diagram.orbit_points)
