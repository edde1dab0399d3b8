"""An analysis in words."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING

from ecosde.deterministic.criteria.bounds import Bound, Dulac
from ecosde.deterministic.criteria.invasion import Invasion
from ecosde.deterministic.cycles.attractors import Attractor
from ecosde.deterministic.cycles.orbits import SMALLEST_MULTIPLIER
from ecosde.dynamics_tables import cell, continuum_text, spectrum, state_text
from ecosde.result import text_table, with_error

if TYPE_CHECKING:
    from ecosde.analysis import Analysis

_KINDS = {
    "equilibrium": "equilibrium",
    "cycle": "cycle",
    "forced": "forced orbit",
    "other": "other",
}


def describe(analysis: Analysis) -> str:
    of = " of the time-averaged system" * analysis.averaged
    attractor = analysis.attractor
    sections = {
        f"Equilibria{of}": _equilibria(analysis),
        f"Attractor from {state_text(analysis.model.start)}: {_KINDS[attractor.kind]}": _attractor(
            attractor
        ),
        "Invasion when rare": (_invasion(*pair) for pair in analysis.invasion.items()),
        "Ultimate bound": _bound(analysis.bound),
    }
    if analysis.dulac:
        sections[f"Dulac divergence{of}, with {analysis.dulac.function}"] = _dulac(analysis.dulac)
    blocks = [section(title, list(lines)) for title, lines in sections.items()]
    return "\n\n".join([f"{analysis.model.name}, without noise", *blocks])


def section(title: str, lines: list[str]) -> str:
    """A heading over indented lines. Prose is wrapped; a table, which has several lines, is not."""
    wrapped = [line if "\n" in line else textwrap.fill(line, 98) for line in lines]
    return "\n".join([title, *(textwrap.indent(line, "  ") for line in wrapped)])


def _equilibria(analysis: Analysis) -> Iterator[str]:
    if analysis.equilibria:
        table = analysis.summary()
        yield text_table(list(table), [list(map(cell, row)) for row in table.to_numpy(object)])
    elif not analysis.continua and analysis._autonomous is not None:
        yield "No equilibrium was found."
    for equilibrium in analysis.equilibria:
        if equilibrium.note:
            yield f"At {state_text(equilibrium.state)}, {equilibrium.note}."
    yield from (sentence(continuum_text(names)) for names in analysis.continua)
    yield analysis.search


def _attractor(attractor: Attractor) -> Iterator[str]:
    if attractor.kind == "equilibrium" and attractor.mean:
        yield state_text(attractor.mean)
    elif attractor.range and attractor.mean:
        rows = [
            [state, *(cell(value, figures=6) for value in (*ends, attractor.mean[state]))]
            for state, ends in attractor.range.items()
        ]
        yield text_table(["state", "low", "high", "mean"], rows)
    if attractor.period:
        yield f"Period: {attractor.period:.6g}"
    if attractor.multipliers:
        resolved = [m for m in attractor.multipliers if m != 0]
        faint = len(attractor.multipliers) - len(resolved)
        parts = [spectrum(resolved)] * bool(resolved)
        parts += [f"{faint} under {SMALLEST_MULTIPLIER:g}"] * bool(faint)
        trivial = ", besides the trivial 1" * (attractor.kind == "cycle")
        yield f"Floquet multipliers{trivial}: {', '.join(parts)}"
    if attractor.lyapunov_exponent is not None and attractor.lyapunov_se is not None:
        exponent = with_error(attractor.lyapunov_exponent, attractor.lyapunov_se)
        yield f"Largest Lyapunov exponent: {exponent}"
    if attractor.note:
        yield sentence(attractor.note)


def _invasion(state: str, invasion: Invasion) -> str:
    if invasion.rate is None or invasion.residents is None:
        return f"{state}: does not apply; {invasion.note}."
    verdict = "invades" if invasion.rate > 0 else "cannot invade"
    text = f"{state}: {verdict if invasion.rate else 'is on the threshold'}, "
    rate = f"the rate {invasion.rate:.6g}" if math.isfinite(invasion.rate) else "an infinite rate"
    text += f"at {rate} per head"
    if invasion.residents:
        text += f" where {state_text(invasion.residents, 6)}"
    if invasion.break_even is not None:
        text += f"; it breaks even at {next(iter(invasion.residents))} = {invasion.break_even:.6g}"
    return f"{text}; {invasion.note}." if invasion.note else f"{text}."


def _bound(bound: Bound) -> Iterator[str]:
    total = " + ".join(
        f"{weight:.6g} {state}".removeprefix("1 ") for state, weight in bound.weights.items()
    )
    if bound.value is None:
        yield f"None found for F = {total} from F' + rho F <= gamma: {bound.note}."
    else:
        source = f"F' + rho F <= gamma at rho = {bound.rho:.4g}"
        yield f"F = {total} ends below {bound.value:.6g}, from {source}."


def _dulac(dulac: Dulac) -> Iterator[str]:
    if dulac.negative_at and dulac.positive_at:
        yield (
            f"Negative at {state_text(dulac.negative_at, 4)} and positive at "
            f"{state_text(dulac.positive_at, 4)}, so it does not rule out a cycle."
        )
    elif dulac.sign == "zero":
        yield "Zero wherever it was searched, which rules out a limit cycle but not closed orbits."
    else:
        yield f"{dulac.sign.capitalize()} wherever it was searched, which rules out a cycle."


def sentence(text: str) -> str:
    """`text` with a full stop, and a capital unless it begins with a user's name."""
    own = text.partition(" ")[0] in ("a", "an", "the", "it", "nearby", "two", "cycles", "only")
    return f"{text[0].upper() if own else text[0]}{text[1:]}."
