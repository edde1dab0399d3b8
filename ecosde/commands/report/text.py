"""Names and numbers as a reader would write them."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

from ecosde.deterministic.cycles.outcome import Attractor

_GREEK = {
    unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda"): letter
    for letter in "αβγδεζηθικλμνξπρστυφχψω"
}
_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def stem_and_index(name: str) -> tuple[str, str]:
    """xi1 as ξ and 1."""
    match = re.fullmatch(r"([^\W\d_]+)([0-9]*)", name)
    stem, index = (match[1], match[2]) if match else (name, "")
    return _GREEK.get(stem, stem), index


def symbol(name: str) -> str:
    stem, index = stem_and_index(name)
    return stem + index.translate(_SUBSCRIPTS)


def rounded(value: float, figures: int = 3) -> str:
    if math.isnan(value):
        return "n/a"
    digits, _, power = f"{float(f'{value:.{figures}g}'):g}".partition("e")
    tens = f" × 10{str(int(power)).translate(_SUPERSCRIPTS)}" if power else ""
    return (digits + tens).replace("-", "−").replace("inf", "∞")


def roughly(value: float) -> str:
    """To two figures, of which the second may be a zero."""
    return f"{value:#.2g}".replace("-", "−") if 1e-4 < abs(value) < 9.9 else rounded(value, 2)


def listed(items: Iterable[str]) -> str:
    *most, last = [*items] or [""]
    return f"{', '.join(most)} and {last}" if most else last


def values_text(values: Mapping[str, float]) -> str:
    return ", ".join(f"{symbol(name)} = {rounded(value, 6)}" for name, value in values.items())


def risk_text(row: Mapping[str, Any]) -> str:
    """A row of either method's summary. What was not seen is a bound, never zero."""
    if not row["resolved"]:
        return f"under {rounded(row['high'], 2)}" if row["high"] < 0.5 else "unknown"
    if row["probability"] > 0.99:
        return f"over {rounded(min(math.floor(100 * row['low']), 99) / 100)}"
    return (rounded if row["probability"] > 0.985 else roughly)(row["probability"])


def attractor_text(attractor: Attractor) -> str:
    """What follows "the solution"."""
    if attractor.range is None:
        return f"reaches no attractor: {attractor.note}"
    if attractor.kind == "equilibrium":
        ends = (f"{name} = {rounded(low, 4)}" for name, (low, _) in attractor.range.items())
        return f"settles at {listed(ends)}"
    ranges = listed(
        f"{name} from {rounded(low)} to {rounded(high)}"
        for name, (low, high) in attractor.range.items()
    )
    if attractor.period:
        kind = "a cycle" if attractor.kind == "cycle" else "a forced orbit"
        return f"settles on {kind} of period {rounded(attractor.period, 4)}, with {ranges}"
    note = f" ({attractor.note})" if attractor.note else ""
    return f"reaches neither an equilibrium nor a periodic orbit{note}, and has {ranges}"
