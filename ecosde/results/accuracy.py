"""What the choice of the step, `precision` and `check_dt` found."""

from __future__ import annotations

import math
import textwrap
from typing import Any

from ecosde.deterministic.errors import warn
from ecosde.ensembles.estimators.accuracy import Report
from ecosde.stochastic.plan import Plan
from .text import text_table, with_error

_NEGLIGIBLE = 1e-3  # a relative bias, where there is no sampling error to set beside it


def _brief(error: float) -> str:
    return f"{error:.2g}" if math.isfinite(error) else "undefined"


def accuracy_record(report: Report) -> dict[str, Any]:
    return {key: report.get(key) for key in ("step_error", "precision", "check_dt")}


def warn_of(cautions: list[str], report: Report) -> None:
    """All but that of the step, which was given before the work."""
    warn(*(caution for caution in cautions if caution != report.get("step_caution")))


def accuracy_cautions(report: Report) -> list[str]:
    cautions = [report[key] for key in ("step_caution", "count_caution") if report.get(key)]
    cautions += [
        f"the standard error of {label} is {_brief(row['se'])}, which misses the "
        f"{row['target']:g} that was asked for"
        for label, row in (report.get("precision") or {}).items()
        if not row["reached"]
    ]
    biased = [
        label
        for label, row in (report.get("check_dt") or {}).items()
        if abs(row["bias"]) > max(3 * row["bias_se"], row["se"] or _NEGLIGIBLE * abs(row["value"]))
    ]
    if biased:
        cautions.append(
            f"the step's bias is larger than the sampling error in {', '.join(biased)}: "
            "use a smaller dt"
        )
    return cautions


def scheme_text(plan: Plan) -> str:
    engine = "" if plan.engine == "numba" else f" ({plan.engine})"
    return f"scheme {plan.scheme}{engine}" + f", dt = {plan.dt:.4g}" * (not plan.is_stepless)


def step_error_text(errors: dict[str, dict[str, float]]) -> str:
    largest = [
        f"{name}.{state} {known[state]:.1g}"
        for name, own in errors.items()
        if (known := {state: bias for state, bias in own.items() if math.isfinite(bias)})
        for state in [max(known, key=lambda state: abs(known[state]))]
    ]
    text = f"Estimated bias from the step (step_error), where largest: {', '.join(largest)}."
    return textwrap.fill(text, 100) if largest else ""


def accuracy_lines(report: Report, plan: Plan) -> list[str]:
    lines = []
    if not plan.is_stepless and (biases := step_error_text(report.get("step_error") or {})):
        lines += ["", biases]
    if precision := report.get("precision"):
        found = (
            f"{k} {_brief(row['se'])} (asked {row['target']:g})" for k, row in precision.items()
        )
        lines += ["", f"Standard errors reached: {', '.join(found)}."]
    if plan.is_stepless and report.get("check_dt"):
        lines += ["", "Exact jumps have no step error, so no path was run again at half the step."]
    elif check := report.get("check_dt"):
        rows = [
            [
                label,
                with_error(row["value"], row["se"]),
                with_error(row["half_step"], row["se"]).partition(" ±")[0],
                with_error(row["bias"], row["bias_se"]),
            ]
            for label, row in check.items()
        ]
        lines += [
            "",
            "Step error, from half the step on the same Brownian paths.",
            text_table(["statistic", "value ± sampling error", "at dt/2", "bias at dt"], rows),
        ]
    return lines
