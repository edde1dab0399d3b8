"""A fit's forecast."""

from __future__ import annotations

import pandas as pd

from ecosde.commands.fit.result import Fit, data_of
from ecosde.commands.forecast.result import Forecast, panels_of, risks_of, scenario_of
from ..blocks import Blocks, Figure, Finding, Table, Text, sheet
from ..text import rounded

_MOST_FINDINGS = 6


def forecast(fit: Fit, ahead: Forecast) -> Blocks:
    counts, found, scenario = data_of(fit).counts, ahead.to_dict(), scenario_of(ahead)
    table, course, risks = ahead.summary(), ahead.over_time(), risks_of(ahead)
    end, ends = counts.text_of(ahead.t_end), course.groupby(level="state").last()
    highest = sorted(risks, key=lambda label: -table.loc[label, "extinction"])
    yield from (Finding(risks[label]) for label in highest[:_MOST_FINDINGS])
    yield from map(Finding, found["notes"])

    with sheet(panels_of(ahead)) as page:
        ahead.plot(page.axes)
        caption = (
            "The bands hold the central 50% and 90%: in grey of the fitted past, and in colour of "
            "the paths ahead. The band about a risk is its Monte Carlo error."
        )
        yield Figure("forecast", f"The forecast to {end}", caption, page.files(), leads=True)

    yield Text(
        f"{ahead.paths:,} paths set out from the filtered state at the last count, with the scheme "
        f"{found['scheme']}, dt = {rounded(found['dt'], 4)} and seed {ahead.seed}."
    )
    rows = [
        {
            "State": label,
            "Last median": rounded(row["last"], 4),
            "Median": rounded(row["median"], 4),
            "90% of paths": " to ".join(rounded(ends.loc[label, q], 4) for q in ("q05", "q95")),
            "Threshold": rounded(row["below"], 6) * (label in risks),
            "Risk": _risk(row) * (label in risks),
            "95% interval": _interval(row) * (label in risks),
        }
        for label, row in table.iterrows()
    ]
    caption = (
        f"The paths at {end}, and the risk of being below the threshold at any time until then. "
        "Its interval is the Monte Carlo error of the paths and of the fit."
    )
    yield Table("forecast", caption, table, rows)
    yield Table("forecast-over-time", "The bands and the risks over time.", course)
    for k, (name, series) in enumerate(scenario.inputs.items()):
        values = pd.DataFrame({"time": series.times, "value": series.values})
        yield Table(scenario_name(k), f"The scenario for {name}.", values)


def scenario_name(index: int) -> str:
    return f"scenario-{index + 1}"


def _risk(row: pd.Series) -> str:
    unseen = not row["extinction"] and row["extinction_high"]
    text = "none seen" if unseen else rounded(row["extinction"])
    text += ", by splitting" if row.get("extinction_method") == "splitting" else ""
    return text + ", not to be trusted" * (not row.get("extinction_trusted", True))


def _interval(row: pd.Series) -> str:
    return f"{rounded(row['extinction_low'])} to {rounded(row['extinction_high'])}"
