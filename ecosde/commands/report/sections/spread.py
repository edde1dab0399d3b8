"""What single paths cannot show: the ensemble over time, and its stationary law."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ecosde.deterministic.errors import EcosdeError
from ecosde.deterministic.model import columns_of
from ecosde.deterministic.model.timetable import input_span
from ecosde.plots.density import draw_density
from ecosde.plots.style import colour, key_above, literal
from ecosde.results.text import with_error
from ecosde.stochastic.schemes import EXACT
from ..blocks import Blocks, Done, Figure, Finding, Gap, Table, Text, gap, sheet, stacked
from ..effort import outgrows
from ..evidence import METHODS, Evidence
from ..outline import Case
from ..text import listed, roughly, rounded
from .cases import MOST_PANELS

_LINE = {"color": "black", "lw": 1, "ls": "--", "label": "Kolmogorov"}
_REGIMES = {
    "quasi-cycle": "in a quasi-cycle",
    "steady state": "about a steady state",
    "borderline": "on the border between a steady state and a quasi-cycle",
}


def bands(evidence: Evidence) -> Blocks:
    cases = evidence.outline.noisy_cases
    runs = {case.label: evidence.run(case.model) for case in cases}
    first, states = runs[cases[0].label], evidence.outline.model.states
    outputs = columns_of(evidence.outline.model)[len(states) :][:MOST_PANELS]  # each on its scale
    alone = len(cases) == 1
    panels = [(cases[0], "paths", states)] * alone + [(case, "bands", states) for case in cases]
    panels += [(cases[0], "bands", (output,)) for output in outputs]
    with sheet(len(panels), height=2.5) as page:
        for (case, kind, names), ax in zip(panels, page.axes, strict=True):
            runs[case.label].plot(ax, kind=kind, states=names)
            ax.set_title(_title(evidence, case) * (kind == "bands"), loc="left")
            ax.set_title("")
            key_above(ax, columns=5)
        files = page.files()
    caption = f"(a) A few sample paths. {'Elsewhere:' if outputs else '(b)'} " * alone + (
        f"Lines are means over {first.paths:,} paths. The bands hold the central 50% and 90% of "
        "the paths: they are the spread of outcomes, not the uncertainty of the mean."
    )
    yield Figure("bands", "The ensemble over time", caption, files)
    table = stacked({label: run.summary() for label, run in runs.items()}, "case")
    rows = [
        {"Case": label, "State": state, "Final mean": with_error(row["mean"], row["se"])}
        | {"Sd": rounded(row["sd"]), "Median": rounded(row["median"])}
        | {"Growth rate": with_error(row["growth"], row["growth_se"])}
        | {"Failed paths": f"{runs[label].failed:,}"}
        for (label, state), row in table.iterrows()
    ]
    caption = (
        f"The paths at t = {rounded(evidence.settings.t_end, 6)}, and the growth rate per head "
        f"over the second half of that time. ± is one standard error. {_stepping(evidence)}"
    )
    yield Table("ensembles", caption, table, rows)
    over_time = stacked({label: run.over_time() for label, run in runs.items()}, "case")
    yield Table("bands", "The means and bands over time.", over_time)


def _stepping(evidence: Evidence) -> str:
    if evidence.settings.plan.is_stepless:
        return "The jumps are exact, so there is no error from a step."
    found = evidence.run(evidence.outline.model).to_dict()
    biases = [
        f"{bias:.1g} for {state}"
        for state, bias in found["step_error"]["mean"].items()
        if bias is not None
    ]
    text = f"At the values given above the scheme is {found['scheme']}, with step "
    estimate = f", whose bias in the final mean is about {listed(biases)}" if biases else ""
    return f"{text}{rounded(found['dt'])}{estimate}."


def stationary(evidence: Evidence) -> Blocks:
    cases = evidence.outline.noisy_cases
    if (end := input_span(evidence.outline.model)) < np.inf:
        raise EcosdeError(f"the inputs end at t = {rounded(end, 6)}, so the model has no long run")
    if (plan := evidence.settings.plan).scheme == EXACT and outgrows(plan):
        raise EcosdeError(
            "in the long run the counts grow too large for exact jumps. `stationary` gives the "
            "law of their diffusion, if it has one"
        )
    laws: dict[tuple[str, str], Any] = {}
    for done, case in enumerate(cases, 1):
        for method in METHODS:
            try:
                laws[case.label, method] = evidence.law(case.model, method)
            except EcosdeError as error:
                yield gap("One method is missing" + f" for {case.label}" * (len(cases) > 1), error)
        yield Done(0.7 * done / len(cases))
    if not laws:
        return
    sampled = [case for case in cases if (case.label, "ensemble") in laws]
    if any(laws[case.label, "ensemble"].summary()["sd"].gt(0).any() for case in sampled):
        yield _densities(evidence, sampled, laws)
    table = stacked({key: law.summary() for key, law in laws.items()}, "case", "method")
    yield Table(
        "stationary",
        "The stationary law. ± is one standard error across paths for an ensemble, and the error "
        "from refining the grid for the Kolmogorov equation. CV is the sd over the mean.",
        table,
        [
            {"Case": case.label, "State": state, "Method": method.capitalize()}
            | _law_cells(table.loc[case.label, method, state])
            for case in cases
            for state in columns_of(case.model)
            for method in METHODS
            if table["median"].notna().get((case.label, method, state))
        ],
    )
    for (label, _), reasons in table["reason"].groupby(level=["case", "state"], sort=False):
        if reason := next(filter(None, reasons), ""):
            yield Text(f"{label}: " * (len(cases) > 1) + f"{reason}.")
    for case in sampled:
        if case.model == evidence.outline.model:
            yield from _fluctuations(evidence, case, laws)


def _law_cells(row: Any) -> dict[str, str]:
    return {
        "Mean": with_error(row["mean"], row["mean_error"]),
        "Sd": with_error(row["sd"], row["sd_error"]),
        "CV": rounded(row["cv"]),
        "Regime": row["regime"] if isinstance(row.get("regime"), str) else "",
    }


def _densities(evidence: Evidence, cases: list[Case], laws: dict[tuple[str, str], Any]) -> Figure:
    states, columns = evidence.outline.shown(MOST_PANELS), columns_of(evidence.outline.model)
    panels = [(case, state) for case in cases for state in states]
    overlaid = False
    with sheet(len(panels), height=2.5 if len(panels) <= 4 else 1.9) as page:
        for (case, state), ax in zip(panels, page.axes, strict=True):
            laws[case.label, "ensemble"].plot(ax, kind="density", states=state)
            ax.set_title(_title(evidence, case), loc="left")
            if not ax.axison:  # the panel says why there is no law
                continue
            log, solved = ax.get_xscale() == "log", laws.get((case.label, "kolmogorov"))
            drawn = (ax.patches or ax.lines)[0]  # counts are bars, which come filled
            drawn.set_label("ensemble")
            if not ax.patches:
                ax.fill_between(*drawn.get_data(), color=drawn.get_color(), alpha=0.2, lw=0)
            if solved is not None and np.isfinite(solved.summary()["median"].get(state, np.nan)):
                draw_density(solved.density(state), ax, log=log, **_LINE)
                overlaid = True
            ax.set_ylabel("density\nper decade" if log else "density")
            ax.set_xlabel(literal(state), color=colour(columns.index(state)), weight="bold")
            ax.legend(fontsize="small").set_visible(case is cases[0])
        files = page.files()
    paths = laws[cases[0].label, "ensemble"].paths
    caption = f"Shaded curves are histograms from {paths:,} paths, after a burn-in."
    caption += overlaid * " Dashed curves solve the Fokker–Planck equation, and use no paths."
    caption += " A dotted line is the mean without noise."
    return Figure("densities", "Stationary densities", caption, files)


def _fluctuations(evidence: Evidence, case: Case, laws: dict[tuple[str, str], Any]) -> Blocks:
    outline, law = evidence.outline, laws[case.label, "ensemble"]
    table, surest = law.summary(), laws.get((case.label, "kolmogorov"), law).summary()
    surest = pd.concat([surest, table.drop(index=surest.index)])  # a grid has no outputs
    settled = surest[table["mean"].notna() & surest["mean"].notna()][:MOST_PANELS]
    at = _noise_text(evidence, case)
    opening = f"With noise {at}" if at else "With noise"
    means = listed(
        f"{roughly(_clear_of_zero(row))} (sd {roughly(row['sd'])}) for {outline.role(state)}"
        for state, row in settled.iterrows()
    )
    parts = [f"the long-run mean is {means}"] * bool(means)
    found = law.to_dict()
    forced = bool(found["forcing_period"])
    parts += [f"the paths fluctuate {_REGIMES[law.regime]}"] if law.regime and not forced else []
    parts += [
        f"there is no stationary law for {listed(map(outline.role, states.index))} ({outcome})"
        for outcome, states in table.groupby("outcome")
        if outcome != "settled"
    ]
    yield Finding(f"{opening}, {'; '.join(parts)}.")
    if law.regime is None:
        yield Gap("No spectrum: no state both settles to a law and is moved by the noise.")
        return
    kinds = ["joint"] * bool(found["correlations"]) + ["spectrum"]
    kinds += ["phase"] * forced
    captions = {
        "joint": "The joint law. Contours enclose the densest 50%, 90% and 99% of it.",
        "spectrum": f"Power spectra{' of the departures from the mean cycle' * forced}; shading "
        "is the 95% interval of the estimate. A quasi-cycle has a peak of over twice the power at "
        "frequency zero.",
        "phase": "The mean over a period of the forcing; the band holds the central 90% of paths.",
    }
    with sheet(len(kinds), height=2.9) as page:
        for kind, ax in zip(kinds, page.axes, strict=True):
            law.plot(ax, kind=kind).set_title("")
        files = page.files()
    letters = ["(a) ", "(b) ", "(c) "] if len(kinds) > 1 else [""]
    caption = " ".join(a + captions[kind] for a, kind in zip(letters, kinds, strict=False))
    yield Figure("fluctuations", f"The fluctuations at {at or 'the values given'}", caption, files)


def _clear_of_zero(law: Any) -> float:
    """A signed state's mean may be zero but for its error."""
    blur = max(2 * law["mean_error"], 1e-6 * law["sd"])
    return 0.0 if law["q05"] < 0 and abs(law["mean"]) < blur else float(law["mean"])


def _noise_text(evidence: Evidence, case: Case) -> str:
    """Only a paper's noise has a name."""
    named = evidence.outline.paper and evidence.tunable is evidence.outline.model
    value = evidence.noise.value(case.model) if named else None
    return "" if value is None else evidence.noise.text(value)


def _title(evidence: Evidence, case: Case) -> str:
    label = case.label * (case.key != "given")
    return literal(": ".join(filter(None, [label, _noise_text(evidence, case)])))
