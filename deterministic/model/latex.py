"""A model's equations as LaTeX."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Mapping
from typing import TypeAlias

import sympy
from sympy.printing.latex import LatexPrinter, greek_letters_set

from .distributions import Prior
from .equations import Equations, Event
from .expressions import Expr
from .functions import (
    AtMost,
    Both,
    Either,
    Floor,
    IfElse,
    Less,
    Remainder,
    Sign,
    Unless,
    needs_brackets,
)

Show: TypeAlias = Callable[[Expr], str]

_FORMS: dict[type, str] = {
    Floor: r"\left\lfloor %s \right\rfloor",
    Sign: r"\operatorname{sign}\left(%s\right)",
    Remainder: r"\operatorname{mod}\left(%s, %s\right)",
    IfElse: r"\left(\text{if } %s \text{ then } %s \text{ else } %s\right)",
    Less: "%s < %s",
    AtMost: r"%s \le %s",
    Both: r"%s \text{ and } %s",
    Either: r"%s \text{ or } %s",
    Unless: r"\text{not } %s",
}


def latex_name(name: str) -> str:
    r"""xi1 as \xi_{1}, prey as \mathrm{prey}. Only word characters get through."""
    word = re.sub(r"\W", "", name) or "W"
    match = re.fullmatch(r"([^\W\d_]+)_?(\d+)", word)
    stem, index = (match[1], f"_{{{match[2]}}}") if match else (word, "")
    if stem in greek_letters_set - {"lamda", "omicron"} or stem == "lambda":
        return f"\\{stem}{index}"
    if len(stem) == 1 and stem != "_":
        return stem + index
    return r"\mathrm{" + stem.replace("_", r"\_") + "}" + index


def _process_name(name: str) -> str:
    """W1 as W_{1}, and birth as W with birth below it."""
    short = re.fullmatch(r"[A-Z]_?\d*", name)
    return latex_name(name) if short else f"W_{{{latex_name(name)}}}"


class _Printer(LatexPrinter):  # type: ignore[misc]
    """Adds the functions that jump."""

    def _print_Function(self, call: Expr, exp: str | None = None) -> str:
        if type(call) not in _FORMS:
            return str(super()._print_Function(call, exp))
        parts = tuple(
            rf"\left({self._print(part)}\right)"
            if needs_brackets(call, part)
            else self._print(part)
            for part in call.args
        )
        text = _FORMS[type(call)] % parts
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


def _label(name: str) -> str:
    """The name of a reaction, an event or a column. Only word characters get through."""
    return r"\mathrm{" + r"\ ".join(re.findall(r"[^\W_]+", name)) + "}"


def _number(value: float) -> str:
    text = f"{value:g}".replace("inf", r"\infty")
    return re.sub(r"e\+?(-?)0*(\d+)", r" \\cdot 10^{\1\2}", text)


def latex_lines(equations: Equations, priors: Mapping[str, Prior]) -> list[str]:
    """One line for each state, reaction, event, output, input, count and prior, aligned at &."""
    plain = {each: sympy.Symbol(f"u{index}") for index, each in enumerate(equations.inputs)}
    names = {symbol: latex_name(name) for symbol, name in equations.names.items()}
    names |= {symbol: names[each] + "(t)" for each, symbol in plain.items()}
    printer = _Printer({"symbol_names": names})
    states = [names[state] for state in equations.states]

    def show(expression: Expr) -> str:
        return str(printer.doprint(expression.xreplace(plain)))

    lines = _differentials(equations, states, show)
    for reaction in equations.reactions:
        moves = ((i, equations.states[i] + size) for i, size in reaction.change)
        lines.append(
            rf"{_label(reaction.name)} &:\ {_moves(moves, states, show)}"
            rf" \quad \text{{at the rate }} {show(reaction.rate)}"
        )
    for event in equations.events:
        effect = _moves(event.sets, states, show)
        lines.append(rf"{_label(event.name)} &:\ {effect} \quad {_trigger(event, show)}")
    lines += [f"{latex_name(name)} &= {show(value)}" for name, value in equations.outputs]
    for each in equations.inputs:
        times = each.series.times
        lines.append(
            rf"{show(each)} &:\ \text{{{len(times)} values, {each.series.interpolation}, for }}"
            rf" {_number(times[0])} \le t \le {_number(times[-1])}"
        )
    for each in equations.observed:
        arguments = r",\ ".join(map(show, each.arguments))
        is_exact = each.family == "exact"
        law = f"= {arguments}" if is_exact else rf"\sim \mathrm{{{each.family}}}({arguments})"
        lines.append(rf"\text{{observed }} {_label(each.column)} &{law}")
    starts = [equations.names[state] for state in equations.states]
    return lines + [_prior(name, name in starts, prior) for name, prior in priors.items()]


def _differentials(equations: Equations, states: list[str], show: Show) -> list[str]:
    """The drift and the noise as written, without the reactions' share."""
    joint = r" \circ " if equations.stratonovich else r"\,"
    own = equations.own_processes

    def factor(expression: Expr) -> str:
        text = show(expression)
        return rf"\left({text}\right)" if expression.is_Add or text[0] == "-" else text

    lines = []
    for state, drift, row in zip(states, equations.own_drift, equations.noise, strict=True):
        noise = "".join(
            f" + {factor(entry)}{joint}d{_process_name(process)}"
            for entry, process in zip(row[:own], equations.processes[:own], strict=True)
            if entry != 0
        )
        if drift != 0 or noise or not equations.reactions:
            lines.append(rf"d{state} &= {factor(drift)}\,dt{noise}")
    return lines


def _moves(moves: Iterable[tuple[int, Expr]], states: list[str], show: Show) -> str:
    return r",\ ".join(rf"{states[index]} \to {show(value)}" for index, value in moves)


def _trigger(event: Event, show: Show) -> str:
    if event.when is not None:
        return rf"\text{{when }} {show(event.when)}"
    if event.rate is not None:
        return rf"\text{{at the rate }} {show(event.rate)}"
    if event.every is not None:
        first = "" if event.first is None else rf" \text{{ from }} t = {show(event.first)}"
        return rf"\text{{every }} {show(event.every)}{first}"
    times = [show(time) for time in event.at]
    shown = times if len(times) <= 8 else [*times[:6], r"\ldots", times[-1]]
    return r"\text{at } t = " + r",\ ".join(shown)


def _prior(name: str, is_start: bool, prior: Prior) -> str:
    arguments = r",\ ".join(map(_number, prior.arguments))
    is_cut = math.isfinite(prior.low) or math.isfinite(prior.high)
    # An open end is held as the next float inside it.
    low, high = (_number(end if abs(end) > 1e-320 else 0) for end in (prior.low, prior.high))
    cut = rf" \quad \text{{from }} {low} \text{{ to }} {high}" if is_cut else ""
    return rf"{latex_name(name)}{'(0)' * is_start} &\sim \mathrm{{{prior.name}}}({arguments}){cut}"
