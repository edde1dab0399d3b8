"""An analysis in words."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence

import pandas as pd

from ecosde.deterministic.criteria.bounds import Bound, Dulac
from ecosde.deterministic.criteria.invasion import UNSETTLED, Invasion
from ecosde.deterministic.cycles.orbits import SMALLEST_MULTIPLIER
from ecosde.deterministic.cycles.outcome import Attractor
from ecosde.deterministic.equilibria.stability import Equilibrium
from ecosde.deterministic.model import Model
from ecosde.deterministic.solving.field import Field
from ecosde.results.text import cell, sentence, state_text, text_table, with_error


def total_lines(field: Field) -> Iterator[str]:
    for law, total in zip(field.laws, field.surface.totals, strict=True):
        yield f"{_sum(field.named(law))} = {total:.7g}"


def _sum(weights: Mapping[str, float]) -> str:
    terms = (
        f"{'-' if weight < 0 else '+'} " + f"{abs(weight):.6g} {state}".removeprefix("1 ")
        for state, weight in weights.items()
        if weight
    )
    return " ".join(terms).removeprefix("+ ")


def equilibria_lines(
    model: Model, equilibria: Sequence[Equilibrium], continua: Sequence[Sequence[str]]
) -> Iterator[str]:
    if equilibria:
        table = equilibrium_table(model, equilibria)
        yield text_table(list(table), [list(map(cell, row)) for row in table.to_numpy(object)])
    elif not continua:
        yield "No equilibrium was found."
    yield from (f"At {state_text(each.state)}, {each.note}." for each in equilibria if each.note)
    yield from (sentence(continuum_text(names)) for names in continua)


def attractor_lines(attractor: Attractor) -> Iterator[str]:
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


def invasion_line(state: str, invasion: Invasion) -> str:
    if invasion.rate is None or invasion.residents is None:
        return f"{state}: does not apply; {invasion.note}."
    verdict = "invades" if invasion.rate > 0 else "cannot invade"
    if UNSETTLED in invasion.note:
        verdict = "grows" if invasion.rate > 0 else "declines"
    text = f"{state}: {verdict if invasion.rate else 'is on the threshold'}, "
    rate = f"the rate {invasion.rate:.6g}" if math.isfinite(invasion.rate) else "an infinite rate"
    text += f"at {rate} per head"
    if invasion.residents:
        text += f" where {state_text(invasion.residents, 6)}"
    if invasion.break_even is not None:
        text += f"; it breaks even at {next(iter(invasion.residents))} = {invasion.break_even:.6g}"
    return f"{text}; {invasion.note}." if invasion.note else f"{text}."


def bound_lines(bound: Bound) -> Iterator[str]:
    total = _sum(bound.weights)
    if bound.value is None:
        yield f"None found for F = {total} from F' + rho F <= gamma: {bound.note}."
    elif bound.rho is None:
        yield f"F = {total} stays at {bound.value:.6g}, since {bound.note}."
    else:
        source = f"F' + rho F <= gamma at rho = {bound.rho:.4g}"
        yield f"F = {total} ends below {bound.value:.6g}, from {source}."


def dulac_lines(dulac: Dulac) -> Iterator[str]:
    if dulac.negative_at and dulac.positive_at:
        yield (
            f"Negative at {state_text(dulac.negative_at, 4)} and positive at "
            f"{state_text(dulac.positive_at, 4)}, so it does not rule out a cycle."
        )
    elif dulac.sign == "zero":
        yield "Zero wherever it was searched, which rules out a limit cycle but not closed orbits."
    else:
        yield f"{dulac.sign.capitalize()} wherever it was searched, which rules out a cycle."


def equilibrium_table(model: Model, equilibria: Sequence[Equilibrium]) -> pd.DataFrame:
    rows = [
        [
            *e.state.values(),
            e.kind,
            e.stable,
            "none" if e.kind == "fixed" else spectrum(e.eigenvalues),
        ]
        for e in equilibria
    ]
    return pd.DataFrame(rows, columns=[*model.states, "kind", "stable", "eigenvalues"])


def continuum_text(names: Sequence[str]) -> str:
    return f"the equilibria with {', '.join(names)} present form a continuum, which is not listed"


def spectrum(values: Iterable[complex]) -> str:
    """Eigenvalues as text, with each conjugate pair once."""
    shown = [
        f"{z.real:.4g} ± {z.imag:.4g}i" if z.imag > 0 else cell(z.real, figures=4)
        for z in values
        if not z.imag < 0
    ]
    return ", ".join(shown) or "undefined"
