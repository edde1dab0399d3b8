"""A paper's two claims of boundedness, as pictures."""

from __future__ import annotations

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ecosde.commands.simulate.function import simulate
from ecosde.deterministic.model import Array, Model
from ecosde.deterministic.solving.field import Field
from ecosde.deterministic.solving.flow import integrate
from ecosde.ensembles.sweeps.points import student
from ecosde.plots.style import colour, literal, time_label
from ..blocks import Blocks, Done, Figure, Gap, Table, sheet, stacked, unless_refused
from ..evidence import Evidence
from ..outline import Case
from ..papers import Bounds
from ..text import listed, rounded, symbol

_STARTS = {"the given start": 1, "10 times as far": 10, "100 times as far": 100}
_TIMES = 201
_MOST_PATHS = 500  # each is kept at every step
_FADED = 25  # the picture lasts for this many times 1/rho


def bounds(evidence: Evidence) -> Blocks:
    paper = evidence.outline.paper
    assert paper is not None and paper.bounds is not None
    yield from unless_refused("No picture of the bound", _ode_bound(evidence, paper.bounds))
    yield Done(0.3)
    yield from unless_refused("No picture of the moments", _moments(evidence, paper.bounds))


def _ode_bound(evidence: Evidence, about: Bounds) -> Blocks:
    outline = evidence.outline
    judged = [c for v in evidence.verdicts if v.id == about.claim for c in v.cases]
    found = {c["at"]: c["evidence"] for c in judged if c["evidence"].get("best_rho")}
    if not outline.as_published:  # judged at the values given alone
        found = dict(zip(["given"], found.values(), strict=False))
    cases = [case for case in outline.cases if case.key in found][:4]
    if not cases:
        yield Gap(f"No picture of the bound: the check of {about.claim} found none.")
        return
    total = f"{outline.model.states[0]} + {outline.model.states[1]}/{symbol(about.divisor)}"
    t_end = min(_FADED / min(found[case.key]["best_rho"] for case in cases), 1000)
    times, tables = np.linspace(0, t_end, 2 * _TIMES - 1), {}
    with sheet(len(cases), columns=len(cases), height=2.7) as page:
        for case, ax in zip(cases, page.axes, strict=True):
            bound, rho = (found[case.key][name] for name in ("best_bound", "best_rho"))
            sums = {
                label: _sum(_scaled(case.model, factor), about.divisor, times)
                for label, factor in _STARTS.items()
            }
            for index, (label, each) in enumerate(sums.items()):
                ax.plot(times, each, color=colour(index), lw=1, label=label)
            ceiling = bound + max(each[0] for each in sums.values()) * np.exp(-rho * times)
            ax.plot(times, ceiling, ":", color="black", lw=1, label="γ/ρ + F(0) exp(−ρt)")
            ax.axhline(bound, color="black", lw=1.2, label="γ/ρ")
            ax.text(t_end, 1.1 * bound, rounded(bound, 4), ha="right", va="bottom", size="small")
            _frame(ax, case, outline.model, t_end)
            ax.set(yscale="log", ylim=(bound / 30, 1.3 * ceiling[0]))
            ax.yaxis.set_major_formatter("{x:g}")
            ax.minorticks_off()
            tables[case.label] = pd.DataFrame({"t": times, **sums, "bound": bound, "rho": rho})
        page.axes[0].set_ylabel(literal(f"F = {total}"))
        page.share_legend(page.axes)
        files = page.files()
    values = listed(
        rounded(found[case.key]["best_bound"], 6) + f" at {case.label}" * outline.as_published
        for case in cases
    )
    caption = (
        f"Without noise, the paper says that F = {total} ends below γ/ρ, from any start. The line "
        f"is the least such bound over ρ: {values}. The dotted curve is the proof's bound at each "
        "time, for the farthest start. A path may dip below the frame."
    )
    yield Figure("bound", "The paper's bound over the ODE's paths", caption, files)
    yield Table("bound", "F along each path, and its bound.", stacked(tables, "case"))


def _sum(model: Model, divisor: str, times: Array) -> Array:
    field = Field.of(model)
    x = integrate(field, field.position(field.start), times[-1], times=times, tolerance=1e-7).x
    sums = x[0] + x[1] / model.parameters[divisor]
    return np.pad(sums, (0, len(times) - len(sums)), constant_values=math.nan)


def _moments(evidence: Evidence, about: Bounds) -> Blocks:
    outline, cases = evidence.outline, evidence.outline.noisy_cases
    near, *_, far = _STARTS
    tables = {}
    with sheet(len(cases), columns=min(len(cases), 2), height=2.1 if cases[2:] else 2.7) as page:
        for case, ax in zip(cases, page.axes, strict=True):
            for stream, label in enumerate((near, far)):
                table = _root_norm(evidence, _scaled(case.model, _STARTS[label]), stream)
                shade, tables[case.label, label] = colour(3 * stream), table
                ax.plot(table["t"], table["moment"], color=shade, lw=0.9, label=label)
                ax.fill_between(
                    table["t"], table["low"], table["high"], color=shade, alpha=0.3, lw=0
                )
            _frame(ax, case, outline.model, evidence.settings.t_end)
            ax.set_ylabel(literal(f"mean of √|({', '.join(outline.model.states)})|"))
            if (top := 1.5 * tables[case.label, near]["high"].max()) > 0:
                ax.set_ylim(0, top)
        page.share_legend(page.axes)
        files = page.files()
    caption = (
        f"With noise no level bounds every path. {about.moment_place} bounds instead the mean "
        "square root of the distance from the origin, by a number that does not depend on the "
        f"start. Each curve is from its own {table['paths'].iloc[0]:,} paths. Bands are 95% "
        "intervals of the estimate, and not the spread of the paths. The far curve begins at "
        f"{rounded(table['moment'].iloc[0])}."
    )
    yield Figure("moments", "The moment that the paper bounds, under noise", caption, files)
    yield Table("moments", "That moment over time.", stacked(tables, "case", "start"))


def _root_norm(evidence: Evidence, model: Model, stream: int) -> pd.DataFrame:
    options = evidence.settings.timed(1 / 4)
    paths = min(options["paths"], _MOST_PATHS)
    # Paths on the same random numbers would draw together, and so would their means.
    options |= {"paths": paths, "seed": options["seed"] ^ stream}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "a few paths carry")  # of a mean that is not drawn
        kept = simulate(model, keep=paths, **options).to_xarray()["kept"]
    chosen = np.unique(np.linspace(0, kept.shape[1] - 1, _TIMES).round().astype(int))
    roots = np.sqrt(np.hypot.reduce(kept.to_numpy()[:, chosen], axis=2))
    mean, se = roots.mean(axis=0), roots.std(axis=0, ddof=1) / math.sqrt(paths)
    reach = student(paths) * se
    return pd.DataFrame(
        {"t": kept["kept_time"].to_numpy()[chosen], "moment": mean, "se": se}
        | {"low": mean - reach, "high": mean + reach, "paths": paths}
    )


def _scaled(model: Model, factor: float) -> Model:
    return model.with_start({name: factor * value for name, value in model.start.items()})


def _frame(ax: Any, case: Case, model: Model, t_end: float) -> None:
    ax.set(xlabel=time_label(model), xlim=(0, t_end))
    ax.set_title(case.label * (case.key != "given"), loc="left")
