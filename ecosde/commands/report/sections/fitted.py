"""A fit: its counts, its estimates and the checks on it."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ecosde.commands.fit.result import Fit, data_of, panels_of
from ecosde.ensembles.fitting.counts import Counts
from ecosde.results.counts import counts_text, tuning_text
from ecosde.results.text import with_error
from ..blocks import Blocks, Figure, Finding, Table, Text, sheet
from ..text import listed, rounded, symbol

_MOST_NAMED = 6
_METHODS = {"bayes": "posterior means", "ml": "maximum likelihood estimates"}


def counts(fit: Fit) -> Blocks:
    data = data_of(fit)
    own, keys = data.counts, key_columns(data.counts)
    yield Text(" ".join([f"The fit is to {counts_text(own)}.", *data.notes]))
    yield from _figure(
        fit,
        "counts",
        "The counts and the fitted model",
        "The line is the expected count, and the bands are central 95% intervals.",
        2,
    )
    times = list(map(own.text_of, own.times.tolist())) if own.dated else own.times
    table = pd.DataFrame(own.values, columns=own.columns)
    table.insert(0, keys["time"], times)
    if "series" in keys:
        table.insert(0, keys["series"], [own.series[index] for index in own.which])
    yield Table("counts", "The counts, as they were read.", table)


def key_columns(own: Counts) -> dict[str, str]:
    """The headings of the time, and of the series if there are any, in the table of the counts."""
    series = "series"
    while series in (name.lower() for name in (*own.columns, own.time_name)):
        series += "_"
    return {"time": own.time_name} | ({"series": series} if any(own.series) else {})


def estimates(fit: Fit) -> Blocks:
    data, found = data_of(fit), fit.to_dict()
    table, is_bayes = fit.summary(), fit.method == "bayes"
    names = {
        each.label: "the start of " * (each.series is not None) + symbol(each.label)
        for each in data.unknowns
    }
    named = [
        f"{names[name]} = {rounded(row['estimate'])} ({_interval(row)})"
        for name, row in table.head(_MOST_NAMED).iterrows()
    ]
    named += [f"{len(table) - _MOST_NAMED} more below"] * (len(table) > _MOST_NAMED)
    yield Finding(
        f"From {counts_text(data.counts)}, the {_METHODS[fit.method]} and 95% intervals are "
        f"{listed(named)}."
    )
    if not fit.converged:
        yield Finding("The fit has NOT CONVERGED, so none of these numbers can be relied on.")
    if is_bayes:
        kind = "Posterior means, sds and central intervals. The MC error is that of the mean."
        score = f"log evidence is {_scored(found, 'log_evidence')}, and higher is better"
    else:
        kind = "The maximum, sds from its curvature, and profile intervals."
        score = (
            f"log likelihood is {_scored(found, 'loglik')} and the AIC {rounded(found['aic'], 5)}, "
            "of which lower is better"
        )
    rows = [
        {
            "Name": names[name],
            "Estimate": rounded(row["estimate"], 4),
            "sd": rounded(row["sd"]),
            "95% interval": _interval(row, 4),
            "MC error": rounded(row["mcse"], 2),
        }
        | ({"R-hat": f"{row['rhat']:.3f}", "ESS": f"{row['ess']:,.0f}"} if is_bayes else {})
        for name, row in table.iterrows()
    ]
    yield Table("estimates", kind, table, rows)
    tuning = tuning_text(data.scheme, data.found.tuning, fit.seed)
    yield Text(f"The {score} among models of the same counts. The fit has the {tuning}.")
    if is_bayes:
        caption = "Where a posterior is like its prior, the counts say little."
        yield from _figure(fit, "parameters", "Priors and posteriors", caption, 3)
    else:
        caption = "An interval ends where its profile is 1.92 below the maximum."
        yield from _figure(fit, "parameters", "Profiles of the log likelihood", caption, 3)
    yield from _figure(fit, "pairs", "Pairs of estimates", "The most correlated come first.", 3)


def checks(fit: Fit) -> Blocks:
    state = "has converged" if fit.converged else "has not converged"
    number = len(fit.warnings)
    verdict = f"{number} caution{'s' * (number > 1)}, under Findings" if number else "no caution"
    yield Text(f"The fit {state}, and its checks raise {verdict}.")
    caption = (
        "Each count against what the counts before it predict. If the model is right, these are "
        "independent and standard normal."
    )
    yield from _figure(fit, "residuals", "One-step residuals", caption, 2)
    yield Table("residuals", "The residual of each count.", fit.residuals())


def _figure(fit: Fit, kind: str, title: str, caption: str, most_across: int) -> Blocks:
    if count := panels_of(fit, kind)[0]:
        across = 2 if count == 4 else min(count, most_across)
        with sheet(count, columns=across, height=2.75 if across < 3 else 2.2) as page:
            fit.plot(page.axes, kind=kind)
            yield Figure(kind, title, caption, page.files())


def _interval(row: Any, figures: int = 3) -> str:
    ends = (
        rounded(row[end], figures) + " (open)" * bool(row.get(f"open_{end}"))
        for end in ("low", "high")
    )
    return " to ".join(ends)


def _scored(found: dict[str, Any], key: str) -> str:
    value, error = (float("nan" if found[k] is None else found[k]) for k in (key, f"{key}_se"))
    return with_error(value, error).replace("-", "−")
