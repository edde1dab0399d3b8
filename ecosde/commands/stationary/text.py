"""The stationary distribution of an ensemble, in words and tables."""

from __future__ import annotations

import math
from typing import Any

from ecosde.ensembles.estimators.rhythm import PEAK_RATIO
from ecosde.results.accuracy import accuracy_lines
from ecosde.results.settings import wrapped
from ecosde.results.text import text_table, with_error
from ecosde.stochastic.plan import Plan

_ATTRACTORS = {
    "equilibrium": "an equilibrium",
    "cycle": "a cycle",
    "forced": "a forced orbit",
    "other": "neither an equilibrium nor a periodic orbit",
}
_HEADER = ["mean", "sd", "CV", "5%", "median", "95%"]


def describe(found: dict[str, Any], run_line: str, plan: Plan) -> str:
    """`found` is the result's JSON object."""
    burn_in = f"Burn-in to t = {found['burn_in']:.4g}"
    if found["starts_agree_by"] is not None:
        burn_in += f": far-apart starts agree from t = {found['starts_agree_by']:.3g}"
    lines = [
        f"{found['model']}: stationary distribution, from an ensemble",
        run_line,
        f"{burn_in}. ± is a standard error across paths.",
        "",
    ]
    if rows := [[name, *_cells(law)] for name, law in found["stationary"].items() if law]:
        lines.append(text_table(["state", *_HEADER], rows))
    lines += [
        f"Correlation of {' and '.join(pair['states'])}: "
        + with_error(pair["correlation"], pair["error"])
        for pair in found["correlations"][:10]
    ]
    lines += [f"{reason}. No stationary law is given." for reason in found["reasons"].values()]
    if "not settled" in found["outcomes"].values() and not found["failed"]:
        slow = "If the model is only slow, use a longer dt. " * (not plan.is_stepless)
        lines.append(f"{slow}A burn-in of your own gives the law from this start alone.")
    lines += wrapped(found["notes"]) + _dynamics(found) + _phases(found)
    return "\n".join(lines + accuracy_lines(found, plan))


def _cells(law: dict[str, float]) -> list[str]:
    moments = [with_error(law[key], law[f"{key}_error"]) for key in ("mean", "sd", "cv")]
    return moments + [_quantile(law[key]) for key in ("q05", "median", "q95")]


def _quantile(value: float) -> str:
    is_whole = value % 1 == 0 or abs(value) > 999
    return f"{value:.0f}" if is_whole and abs(value) < 1e9 else f"{value:.3g}"


def _dynamics(found: dict[str, Any]) -> list[str]:
    attractor, rows = found["attractor"], []
    for name, growth in found["growth"].items():
        rhythm = found["fluctuations"][name]
        rows.append(
            [
                name,
                with_error((attractor["mean"] or {}).get(name, math.nan), math.nan),
                with_error(growth["rate"], growth["se"]),
                rhythm["regime"] if rhythm else "n/a",
                *(
                    with_error(rhythm[key], rhythm[f"{key}_error"]) if rhythm else "n/a"
                    for key in ("peak_ratio", "period")
                ),
            ]
        )
    period = f" of period {attractor['period']:.4g}" if attractor["period"] else ""
    header = ["state", "mean without noise", "growth rate", "regime", "peak ratio", "period"]
    lines = [
        "",
        f"Without noise the model reaches {_ATTRACTORS[attractor['kind']]}{period}.",
        text_table(header, rows),
    ]
    if found["regime"]:
        about = " of departures from the mean cycle" if found["forcing_period"] else ""
        lines.append(
            f"In a quasi-cycle the spectrum{about} peaks at over {PEAK_RATIO:g} times its power at "
            "frequency zero."
        )
    return lines


def _phases(found: dict[str, Any]) -> list[str]:
    if not found["by_phase"]:
        return []
    rows = [
        [name, f"{law['phase']:g}", *_cells(law)]
        for name, laws in found["by_phase"].items()
        for law in laws[::2]
    ]
    title = f"By phase of the forcing, of period {found['forcing_period']:.5g}."
    return [
        "",
        f"{title} The law above pools them.",
        text_table(["state", "phase", *_HEADER], rows),
    ]
