"""Numbers, tables and headings as the commands print them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping

import numpy as np


def with_error(value: float, error: float) -> str:
    """ "1.323 ± 0.014": the error to two figures, and the value to the same place."""
    if not math.isfinite(value):
        return "n/a"
    if not math.isfinite(error) or error <= 1e-12 * abs(value):
        return f"{value:.6g}"
    place = math.floor(math.log10(error)) - 1
    if -7 <= place <= 0:
        return f"{value:.{-place}f} ± {error:.{-place}f}"
    figures = math.floor(math.log10(max(abs(value), error))) - place
    return f"{value:.{figures}e} ± {error:.1e}"


def cell(value: object, figures: int = 7) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if value is None or (isinstance(value, float) and np.isnan(value)):
        return "n/a"
    return f"{value:.{figures}g}" if isinstance(value, float) else str(value)


def state_text(state: Mapping[str, float], figures: int = 7) -> str:
    return ", ".join(f"{name} = {value:.{figures}g}" for name, value in state.items())


def text_table(header: list[str], rows: list[list[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip()
        for row in (header, *rows)
    )


def section(title: str, lines: list[str]) -> str:
    """A heading over indented lines. Prose is wrapped; a table, which has several lines, is not."""
    wrapped = [line if "\n" in line else textwrap.fill(line, 98) for line in lines]
    return "\n".join([title, *(textwrap.indent(line, "  ") for line in wrapped)])


def sentence(text: str) -> str:
    """`text` with a full stop, and a capital unless it begins with a user's name."""
    own = text.partition(" ")[0] in ("a", "an", "the", "it", "nearby", "two", "cycles", "only")
    return f"{text[0].upper() if own else text[0]}{text[1:]}."
