"""The one error and the one warning that users meet, and the checks that raise them."""

from __future__ import annotations

import difflib
import math
import numbers
import re
import sys
import warnings
from collections.abc import Collection, Iterable

_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("−–—‐‑", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷∕", "/")
    | dict.fromkeys("\u200b\ufeff\u00ad", "")
)


class EcosdeError(ValueError):
    """Bad input, or a request that cannot be met. The message names the cause."""


class EcosdeWarning(UserWarning):
    """A result that stands, but needs care."""


def warn(*cautions: str) -> None:
    """Warn at the user's line that called into ecosde."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(
        ("ecosde.", "contextlib")
    ):
        frame, level = frame.f_back, level + 1
    for caution in cautions:
        warnings.warn(caution, EcosdeWarning, stacklevel=level)


def excuse(error: Exception) -> str:
    """Why a side calculation gave nothing. Whatever the cause, the main answer stands."""
    cause = str(error) if isinstance(error, EcosdeError) else f"{type(error).__name__}: {error}"
    return f"it could not be computed ({cause[:200]})"


def plain_signs(text: str) -> str:
    """Replace the signs that come with text pasted from a PDF by their ASCII forms."""
    return text.translate(_TYPOGRAPHY)


def brief(value: object) -> str:
    """A user's value, quoted and short enough for a message."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def unknown(kind: str, name: object, known: Iterable[str]) -> EcosdeError:
    """The error for a name that is not among `known`, with the nearest one."""
    choices = list(known)
    folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(str(name)[:100].casefold(), folded, n=1)
    hint = f"; did you mean {folded[close[0]]!r}?" if close else "."
    listed = ", ".join(choices[:40]) or "none"
    return EcosdeError(f"unknown {kind} {brief(name)}{hint} Known: {listed}")


def choice(kind: str, value: str, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value not in allowed:
        raise unknown(kind, value, allowed)
    return value


def number(what: str, value: object, *, infinite: bool = False) -> float:
    """`value` as a float. Text is read as a number, since people quote them."""
    if isinstance(value, str) and re.fullmatch(r"\s*\S?\d+,\d+\s*", value):
        raise EcosdeError(f"{what}: {brief(value)} has a decimal comma; use a point")
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise EcosdeError(f"{what} must be a number, got {brief(value)}")
    try:
        result = float(plain_signs(value) if isinstance(value, str) else value)
    except (ValueError, OverflowError):
        raise EcosdeError(f"{what} must be a number, got {brief(value)}") from None
    if math.isnan(result) or (math.isinf(result) and not infinite):
        raise EcosdeError(f"{what} must be a finite number, got {result}")
    return result


def positive(what: str, value: object) -> float:
    result = number(what, value)
    if result <= 0:
        raise EcosdeError(f"{what} must be above zero, got {result:g}")
    return result


def count(what: str, value: object, least: int = 1, most: float = math.inf) -> int:
    """`value` as a whole number of at least `least`. 1e6 is a whole number."""
    exact = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    result = int(value) if exact else number(what, value)  # type: ignore[call-overload]
    if result != int(result) or result < least:
        raise EcosdeError(f"{what} must be a whole number of at least {least}, got {brief(value)}")
    if result > most:
        raise EcosdeError(f"{what} can be at most {most}, got {int(result)}")
    return int(result)
