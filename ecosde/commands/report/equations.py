"""A model's equations as MathML, in the order and the terms in which its file writes them."""

from __future__ import annotations

import ast
import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from markupsafe import Markup

from ecosde.deterministic.model import Model, definition_of, equations_of
from ecosde.deterministic.model.expressions import tokenise
from .text import stem_and_index

_INFIX = Markup("<mo form='infix'>{}</mo>")
_PLUS, _MINUS, _EQUALS, _BECOMES = map(_INFIX.format, "+−=→")
_COMPARISONS = {ast.Lt: "<", ast.LtE: "≤", ast.Gt: ">", ast.GtE: "≥"}
_WORD = Markup("<mo lspace='0.3em' rspace='0.3em'>{}</mo>")
_MATH = Markup("<math displaystyle='true'><mrow>{}</mrow></math>")
_MOST_TIMES = 8
_THIN = Markup("<mspace width='0.14em'></mspace>")
_BRACKET = Markup("<mo minsize='{1}em' maxsize='{1}em'>{0}</mo>")
_OPEN, _CLOSE = Markup("<mo>(</mo>"), Markup("<mo>)</mo>")


def equation_lines(model: Model) -> list[list[Markup]]:
    """A line for each state that flows, each term and each output, in pieces that may part."""
    joint = Markup("<mo>∘</mo>") if equations_of(model).stratonovich else _THIN
    lines, definition = [], definition_of(model)
    for state in model.states:
        noises = {w: table for w, table in definition.get("noise", {}).items() if state in table}
        if state not in definition.get("drift", {}) and not noises:
            continue
        drift = _sum(definition.get("drift", {}).get(state, "0"))
        if len(drift) > 1:
            # Of one fixed size, since each would stretch to its own piece alone.
            size = 2.3 if "<mfrac>" in "".join(drift) else 1.2
            drift[0] = _BRACKET.format("[", size) + drift[0]
            drift[-1] += _BRACKET.format("]", size)
        drift[-1] += _THIN + _differential("t")
        for process, table in noises.items():
            drift.append(_PLUS + _enclosed(table[state]) + joint + _increment(process))
        lines.append([_differential(state) + _EQUALS, *drift])
    named = definition.get("terms", {}) | definition.get("outputs", {})
    return lines + [[_name(name) + _EQUALS, *_sum(text)] for name, text in named.items()]


def rule_tables(model: Model) -> list[list[dict[str, str]]]:
    """Its reactions, events, counts and priors, as rows by column title. Only markup is safe."""
    definition = definition_of(model)
    reactions = [
        {"Reaction": name, "Rate": _math(*_sum(each["rate"]))}
        | {"Change": _assignments(each["change"], _moved)}
        for name, each in definition.get("reactions", {}).items()
    ]
    events = [
        {"Event": name, "Fires": _trigger(each)}
        | {"Sets, all at once": _assignments(each["set"], lambda _, text: _sum(text))}
        for name, each in definition.get("events", {}).items()
    ]
    observed = [
        {"Column of the counts": column, "Arises as": _math(*_sum(text))}
        for column, text in definition.get("observed", {}).items()
    ]
    priors = [
        {"Not known": "the start of " * (name in model.states) + _math(_name(name)), "Prior": text}
        for name, text in definition.get("priors", {}).items()
    ]
    return [rows for rows in (reactions, events, observed, priors) if rows]


def _assignments(table: Mapping[str, str], value: Callable[[str, str], list[Markup]]) -> Markup:
    each = (_math(_name(state) + _BECOMES, *value(state, text)) for state, text in table.items())
    return Markup("<br>").join(each)


def _moved(state: str, change: str) -> list[Markup]:
    if number := re.fullmatch(r"([-+]?)([\d.]+?)(?:\.0)?", change):
        return [_name(state) + (_MINUS if number[1] == "-" else _PLUS) + _tag("mn", number[2])]
    return [_name(state) + _PLUS + _enclosed(change)]


def _trigger(event: Mapping[str, Any]) -> Markup:
    def value(text: str) -> Markup:
        return _math(*_sum(re.sub(r"^(\d+)\.0$", r"\1", text)))

    if times := event.get("at"):
        more = f", and {len(times) - _MOST_TIMES:,} more times" * (len(times) > _MOST_TIMES)
        return "at t = " + Markup(", ").join(map(value, times[:_MOST_TIMES])) + more
    words = {"every": "every ", "first": ", from t = ", "when": "when ", "rate": "at the rate "}
    return Markup().join(word + value(event[key]) for key, word in words.items() if key in event)


def _math(*pieces: Markup) -> Markup:
    """An element each, so that a line may break between them."""
    return Markup().join(_MATH.format(piece) for piece in pieces)


def _enclosed(text: str) -> Markup:
    terms = _sum(text)
    bare = len(terms) == 1 and not text.lstrip().startswith(("-", "−"))
    return terms[0] if bare else _bracketed(Markup().join(terms))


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
        enclose = _is_sum(node) or isinstance(node, ast.UnaryOp | ast.BoolOp)
        return _bracketed(self._whole(node)) if enclose else self._term(node)

    def _word(self, node: ast.expr) -> str:
        return self._words[int(node.id[1:])] if isinstance(node, ast.Name) else ""

    def _term(self, node: ast.expr) -> Markup:
        match node:
            case ast.Compare(left=left, ops=signs, comparators=rest):
                sides = zip(signs, map(self._whole, rest), strict=True)
                later = (_INFIX.format(_COMPARISONS[type(sign)]) + side for sign, side in sides)
                return self._whole(left) + Markup().join(later)
            case ast.BoolOp(op=op, values=values):
                joint = _WORD.format("and" if isinstance(op, ast.And) else "or")
                return joint.join(map(self._factor, values))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return _WORD.format("not") + _bracketed(self._whole(operand))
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
