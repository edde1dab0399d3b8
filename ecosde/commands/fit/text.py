"""A fit, as the command prints it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ecosde.ensembles.storage.fit_data import FitData
from ecosde.results.counts import counts_text, tuning_text
from ecosde.results.settings import wrapped
from ecosde.results.text import cell, text_table, with_error

_TITLES = {"bayes": "posterior", "ml": "maximum likelihood"}
_HEADINGS = {
    "bayes": "Posterior means, sds and central intervals. MC error is that of the mean.",
    "ml": "Estimates, sds from the curvature, and profile intervals.",
}


def fit_text(
    data: FitData, parameters: Mapping[str, Mapping[str, Any]], scores: Mapping[str, float]
) -> str:
    found = data.found
    rows = [{"parameter": label} | _cells(row) for label, row in parameters.items()]
    if data.method == "bayes":
        evidence = with_error(scores["log_evidence"], scores["log_evidence_se"])
        closing = [f"Log evidence {evidence}. Of two models of the same counts, higher is better."]
    else:
        loglik, aic = (
            with_error(scores[name], factor * scores["loglik_se"])
            for name, factor in (("loglik", 1), ("aic", 2))
        )
        closing = [
            f"Log likelihood {loglik}, AIC {aic}. Of two models of the same counts, a lower AIC is "
            "better."
        ]
    if any(row.get("open_low") or row.get("open_high") for row in parameters.values()):
        closing.append(
            "At an open end the counts set no limit: it is where the prior's range ends."
        )
    if found.step_error and abs(found.step_error) >= 0.01:
        closing.append(f"The step may move the estimates by {abs(found.step_error):.1g} of an sd.")
    state = "converged" if found.converged else "NOT CONVERGED"
    return "\n".join(
        [
            f"{data.model.name}: {_TITLES[data.method]} from {counts_text(data.counts)}",
            f"{tuning_text(data.scheme, found.tuning, data.seed)}; {state}",
            "",
            _HEADINGS[data.method],
            text_table(list(rows[0]), [list(row.values()) for row in rows]),
            "",
            *wrapped([*closing, *data.notes]),
        ]
    )


def _cells(row: Mapping[str, Any]) -> dict[str, str]:
    low, high = (
        _rounded(row[end], row["sd"]) + " (open)" * row.get(f"open_{end}", False)
        for end in ("low", "high")
    )
    cells = {
        "estimate": _rounded(row["estimate"], row["sd"]),
        "sd": cell(row["sd"], 3),
        "95% interval": f"{low} to {high}",
        "MC error": cell(row["mcse"], 2),
    }
    if "rhat" in row:
        for title, value, form in (("R-hat", row["rhat"], ".3f"), ("ESS", row["ess"], ",.0f")):
            cells[title] = format(value, form) if math.isfinite(value) else "n/a"
        cells["prior"] = row["prior"]
    return cells


def _rounded(value: float, sd: float) -> str:
    """To four figures, or more if the sd is so small that they would hide it."""
    ratio = abs(value) / sd if sd > 0 else 0.0
    return cell(value, min(int(math.log10(ratio)) + 3, 15) if 100 < ratio < math.inf else 4)
