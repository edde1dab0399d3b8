"""A model's equations as MathML, in the order and the terms in which its file writes them."""

from __future__ import annotations

import ast
from collections.abc import Iterator

from markupsafe import Markup

from ecosde.deterministic.model import Model, definition_of, equations_of
from ecosde.deterministic.model.expressions import tokenise
from .text import stem_and_index

_PLUS, _MINUS, _EQUALS = (Markup("<mo form='infix'>{}</mo>").format(sign) for sign in "+−=")
_THIN = Markup("<mspace width='0.14em'></mspace>")
_BRACKET = Markup("<mo minsize='{1}em' maxsize='{1}em'>{0}</mo>")
_OPEN, _CLOSE = Markup("<mo>(</mo>"), Markup("<mo>)</mo>")


def equation_lines(model: Model) -> list[list[Markup]]:
    """One line a state and then one a term, each in pieces between which it may break."""
    joint = Markup("<mo>∘</mo>") if equations_of(model).stratonovich else _THIN
    lines, definition = [], definition_of(model)
    for state in model.states:
        drift = _sum(definition["drift"][state])
        if len(drift) > 1:
            # Of one fixed size, since each would stretch to its own piece alone.
            size = 2.3 if "<mfrac>" in "".join(drift) else 1.2
            drift[0] = _BRACKET.format("[", size) + drift[0]
            drift[-1] += _BRACKET.format("]", size)
        drift[-1] += _THIN + _differential("t")
        for process, table in definition.get("noise", {}).items():
            if state in table:
                terms = _sum(table[state])
                factor = Markup().join(terms)
                bare = len(terms) == 1 and not table[state].lstrip().startswith(("-", "−"))
                factor = factor if bare else _bracketed(factor)
                drift.append(_PLUS + factor + joint + _increment(process))
        lines.append([_differential(state) + _EQUALS, *drift])
    return lines + [
        [_name(name) + _EQUALS, *_sum(text)] for name, text in definition.get("terms", {}).items()
    ]


def _sum(text: str) -> list[Markup]:
    source, words = tokenise(text)
    try:
        return list(_Typesetter(words).terms(ast.parse(source, mode="eval").body))
    except RecursionError:  # a product of hundreds of factors
        return [_tag("mtext", text)]


class _Typesetter:
    """The model has been read already, so the tree holds only what its parser allows."""

    def __init__(self, words: list[str]) -> None:
        self._words = words

    def terms(self, node: ast.expr) -> Iterator[Markup]:
        later = []
        while isinstance(node, ast.BinOp) and _is_sum(node):
            sign = _PLUS if isinstance(node.op, ast.Add) else _MINUS
            later.append(sign + self._factor(node.right))
            node = node.left
        yield self._term(node)
        yield from reversed(later)

    def _whole(self, node: ast.expr) -> Markup:
        return _tag("mrow", *self.terms(node))

    def _factor(self, node: ast.expr) -> Markup:
        enclose = _is_sum(node) or isinstance(node, ast.UnaryOp)
        return _bracketed(self._whole(node)) if enclose else self._term(node)

    def _word(self, node: ast.expr) -> str:
        return self._words[int(node.id[1:])] if isinstance(node, ast.Name) else ""

    def _term(self, node: ast.expr) -> Markup:
        match node:
            case ast.UnaryOp(op=op, operand=operand):
                sign = "−" if isinstance(op, ast.USub) else "+"
                return _tag("mrow", _tag("mo", sign), self._factor(operand))
            case ast.BinOp(op=ast.Div(), left=left, right=right):
                return _tag("mfrac", self._whole(left), self._whole(right))
            case ast.BinOp(op=ast.Pow(), left=left, right=right):
                base = self._whole(left)
                base = base if isinstance(left, ast.Name) else _bracketed(base)
                return _tag("msup", base, self._whole(right))
            case ast.BinOp(left=left, right=right):
                first = self._factor(left) if _is_sum(left) else self._term(left)
                second = self._factor(right)
                before_number = second.removeprefix("<msup><mrow>").startswith("<mn>")
                return first + (_tag("mo", "·") if before_number else _THIN) + second
            case ast.Call(func=function, args=arguments):
                inside = _tag("mo", ",").join(map(self._whole, arguments))
                if self._word(function) == "sqrt":
                    return _tag("msqrt", inside)
                return _tag("mi", self._word(function)) + _bracketed(inside)
        word = self._word(node)
        return _tag("mn", word) if word[0] in "0123456789." else _name(word)


def _is_sum(node: ast.expr) -> bool:
    return isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub)


def _name(name: str) -> Markup:
    stem, index = stem_and_index(name)
    return _tag("msub", _tag("mi", stem), _tag("mn", index)) if index else _tag("mi", stem)


def _differential(name: str) -> Markup:
    return Markup("<mi mathvariant='normal'>d</mi>") + _name(name)


def _increment(process: str) -> Markup:
    """dW₁ for a process called W1, and dW with a subscript for one called birth."""
    if len(stem_and_index(process)[0]) == 1:
        return _differential(process)
    return _tag("msub", _tag("mrow", _differential("W")), _tag("mtext", process))


def _bracketed(inside: Markup) -> Markup:
    return _tag("mrow", _OPEN, inside, _CLOSE)


def _tag(name: str, *children: str) -> Markup:
    """Children that are not markup already are escaped."""
    return Markup("<{0}>{1}</{0}>").format(name, Markup().join(children))
