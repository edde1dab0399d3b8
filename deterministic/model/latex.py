"""A model's equations as LaTeX."""

from __future__ import annotations

import re

import sympy
from sympy.printing.latex import greek_letters_set

from .equations import Equations
from .expressions import Expr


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


def latex_lines(equations: Equations) -> list[str]:
    """One line a state, to be aligned at the equals sign."""
    names = {symbol: latex_name(name) for symbol, name in equations.names.items()}
    joint = r" \circ " if equations.stratonovich else r"\,"

    def factor(expression: Expr) -> str:
        text = str(sympy.latex(expression, symbol_names=names))
        return rf"\left({text}\right)" if expression.is_Add or text[0] == "-" else text

    lines = []
    for state, drift, row in zip(equations.states, equations.drift, equations.noise, strict=True):
        noise = "".join(
            f" + {factor(entry)}{joint}d{_process_name(process)}"
            for entry, process in zip(row, equations.processes, strict=True)
            if entry != 0
        )
        lines.append(rf"d{names[state]} &= {factor(drift)}\,dt{noise}")
    return lines
