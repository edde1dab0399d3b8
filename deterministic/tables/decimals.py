"""Numbers in text, with a decimal point or a decimal comma, and digits in groups."""

from __future__ import annotations

import re

MARKS = (".", ",")


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    # Groups of three, or of two before the last as in India.
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{groups}])(?:\d{{2,3}}(?P=gap))*\d{{3}}"
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {".": _pattern(".", ", '’"), ",": _pattern(",", ". '’")}


def readings(text: str) -> dict[str, float]:
    """The value of `text` under each decimal mark with which it is a number."""
    found = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            digits = text.replace(match["gap"], "") if match["gap"] else text
            found[mark] = float(digits.replace(mark, "."))
    return found
