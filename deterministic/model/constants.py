"""Numbers as people write them: "2/7", "2*pi/365", "1 - 1/10000"."""

from __future__ import annotations

import re

from ..errors import EcosdeError, brief, number
from .expressions import FUNCTIONS, canonical, parse

_NAME = re.compile(r"(?<![\w.])[^\W\d²³][^\W²³]*")
# One word or number, or a date: `number` has the better message.
_NO_ARITHMETIC = re.compile(r"\s*(?!.?(pi|π)\b)[-+−]?([0-9A-Za-z_.,]*|\d{4}-\d\d-\d\d)\s*")


def constant(what: str, value: object, *, infinite: bool = False) -> float:
    """`value` as a float. Text may be arithmetic on numbers, which is parsed and never run."""
    try:
        return number(what, value, infinite=infinite)
    except EcosdeError:
        if not isinstance(value, str) or _NO_ARITHMETIC.fullmatch(value):
            raise
    for name in _NAME.findall(value):
        if canonical(name) not in (*FUNCTIONS, "pi", "π", "and", "or", "not"):
            raise EcosdeError(
                f"{what} must be a number, or arithmetic on numbers, and {brief(value)} holds the "
                f"name {brief(name)}. What depends on other names goes in [terms]"
            )
    try:
        return number(what, float(parse(value, (), str)))
    except EcosdeError as error:
        raise EcosdeError(f"{what} must be a number, got {brief(value)}: {error}") from None


def parted(text: str) -> list[str]:
    """Split at the commas outside brackets, so not at that of pow(2, 3)."""
    parts, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if character == "," and not depth:
            parts.append("")
        else:
            parts[-1] += character
    return parts
