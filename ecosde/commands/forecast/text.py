"""A forecast, as the command prints it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ecosde.ensembles.estimators.empty_counts import lost_for_good
from ecosde.ensembles.running.columns import lost_at_zero
from ecosde.ensembles.splitting.need import SPLITTING
from ecosde.ensembles.storage.fit_data import FitData
from ecosde.results.accuracy import step_error_text
from ecosde.results.settings import wrapped
from ecosde.results.text import cell, text_table, with_error
from .outlook import Outlook, at_risk, is_bound, labelled


def forecast_text(
    data: FitData,
    outlooks: list[Outlook],
    t_end: float,
    notes: list[str],
    step_error: dict[str, dict[str, float]],
) -> str:
    first, end = outlooks[0], data.counts.text_of(t_end)
    lasts = {data.counts.text_of(each.clock.origin) for each in outlooks}
    since = lasts.pop() if len(lasts) == 1 else "each last count"
    whose = f" of {first.clock.name}" if first.clock.name and len(outlooks) == 1 else ""
    is_stepped = not all(each.plan.is_stepless for each in outlooks)
    step = f", dt = {max(each.plan.dt for each in outlooks):.4g}" * is_stepped
    failed, cut = sum(each.failed for each in outlooks), sum(each.cut for each in outlooks)
    run = f"one course, scheme {first.plan.scheme}"
    if any(each.plan.is_random for each in outlooks):
        run = (
            f"{first.paths:,} paths{' a series' * (len(outlooks) > 1)}, scheme {first.plan.scheme}"
            f"{step}, seed {first.plan.seed}; {failed:,} failed, {cut:,} were cut at zero"
        )
    rows = [
        [
            label,
            f"{each.departure.present[name]:.4g}",
            cell(each.final[name]["median"], 4),
            " to ".join(cell(each.course[name][key][-1], 4) for key in ("q05", "q95")),
            with_error(each.final[name]["mean"], each.final[name]["se"]),
        ]
        for label, each, name in labelled(outlooks)
    ]
    lines = [
        f"{data.model.name}: forecast{whose} from {since} to {end}",
        run,
        "",
        f"The median at {since}, and the paths at {end}. ± is a standard error.",
        text_table(["state", "last", "median", "90% of paths", "mean"], rows),
    ]
    if shown := at_risk(outlooks):
        is_true = all(name in lost_for_good(each.plan) for _, each, name in shown)
        event = "True extinction: at zero" if is_true else "Quasi-extinction: below the threshold"
        risks = [[label, *_risk_cells(each.extinction[name])] for label, each, name in shown]
        header = ["state", "threshold", "probability", "95% Monte Carlo interval", ""]
        lines += [
            "",
            f"{event} at any time from {since} to {end}.",
            text_table(header, risks),
        ]
    biases = step_error_text(step_error) * is_stepped
    return "\n".join([*lines, "", *wrapped(notes), *[biases] * bool(biases)])


def risk_sentences(outlooks: list[Outlook], t_end: float) -> dict[str, str]:
    sentences = {}
    for label, each, name in at_risk(outlooks):
        risk = each.extinction[name]
        fall = "to zero" if name in lost_at_zero(each.plan) else f"below {risk['below']:g}"
        found = f"{risk['probability']:.2g}"
        if risk["already_below"] == 1:
            found = "1, since it is there already"
        elif is_bound(risk):
            found = f"under {risk['high']:.2g}"
        elif risk["low"] < risk["high"]:
            found = f"{_share(risk['probability'])} (Monte Carlo interval {_interval(risk)})"
        found += f", {source}" if (source := _source(risk)) else ""
        end = each.clock.counts.text_of(t_end)
        sentences[label] = f"The risk that {label} falls {fall} by {end} is {found}."
    return sentences


def _risk_cells(risk: Mapping[str, Any]) -> list[str]:
    found = _share(risk["probability"])
    if risk["already_below"] == 1:
        return [f"{risk['below']:g}", "already below", "", ""]
    if is_bound(risk):
        found = f"< {risk['high']:.2g} (none seen)"
    return [f"{risk['below']:g}", found, _interval(risk), _source(risk)]


def _source(risk: Mapping[str, Any]) -> str:
    doubt = "" if risk["trusted"] else ", not to be trusted"
    return f"by splitting{doubt}" if risk["method"] == SPLITTING else ""


def _interval(risk: Mapping[str, float]) -> str:
    return f"{_share(risk['low'])} to {_share(risk['high'])}"


def _share(value: float) -> str:
    """Near 1, it is what is left that needs the figures."""
    return f"{value:.3g}" if value < 0.99 else f"{1 - float(f'{1 - value:.2g}'):.12g}"
