"""Turn a model's text into SymPy expressions, without ever executing it."""

from __future__ import annotations

import ast
import functools
import math
import operator
import re
import unicodedata
import warnings
from collections.abc import Callable, Collection
from fractions import Fraction
from typing import Any, TypeAlias

import sympy

from ..errors import EcosdeError, brief, plain_signs, unknown
from .functions import AtMost, Both, Either, Floor, IfElse, Input, Less, Remainder, Sign, Unless

Expr: TypeAlias = Any  # SymPy ships no types

MAX_CHARACTERS = 4000
MAX_BRACKETS = 30
MAX_DEPTH = 60
MAX_NODES = 3000
MAX_EXPONENT = 100
MAX_EXTREMA = 8

FUNCTIONS: dict[str, Callable[..., Expr]] = {
    "sqrt": sympy.sqrt,
    "exp": sympy.exp,
    "log": sympy.log,
    "ln": sympy.log,
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "pow": lambda base, exponent: _power(base, exponent),
    "sin": sympy.sin,
    "cos": sympy.cos,
    "tanh": sympy.tanh,
    "abs": lambda x: sympy.Abs(x, evaluate=x.is_number),
    # Evaluating these compares their arguments symbolically, which can take minutes.
    "min": lambda *args: sympy.Min(*args, evaluate=False),
    "max": lambda *args: sympy.Max(*args, evaluate=False),
    "floor": Floor,
    "mod": Remainder,
    "sign": Sign,
    "ifelse": IfElse,
}
_COMPARISONS: dict[type[ast.cmpop], Callable[[Expr, Expr], Expr]] = {
    ast.Lt: Less,
    ast.LtE: AtMost,
    ast.Gt: lambda a, b: Less(b, a),
    ast.GtE: lambda a, b: AtMost(b, a),
}
_OPERATORS: dict[type[ast.operator], Callable[[Expr, Expr], Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*)|(?P<sign>\*\*|[<>]=?|[-+*/^(),])|(?P<other>\S)"
)
_SIGNS = str.maketrans({"≤": "<=", "≥": ">="})
_INSTEAD = {
    "=": "to compare, write <, <=, > or >=. For an event at set times, use `every` or `at`",
    "&": "write and",
    "|": "write or, or abs(x)",
    "!": "write not",
    "%": "write mod(a, b), or a share such as 0.4",
}
_OPERAND = re.compile(r"\s*[\w.(]")


def canonical(name: str) -> str:
    """One spelling for names that look alike, such as the micro sign and Greek mu."""
    return unicodedata.normalize("NFKC", name)


def parse(
    text: str, known: Collection[str], lookup: Callable[[str], Expr], *, condition: bool = False
) -> Expr:
    """The expression or condition in `text`. `lookup` gives the value of each name in `known`."""
    if len(text) > MAX_CHARACTERS:
        raise EcosdeError(f"the expression is longer than {MAX_CHARACTERS} characters")
    source, words = tokenise(text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source, mode="eval").body
        builder = _Builder(words, known, lookup)
        expression = builder.condition(tree) if condition else builder.build(tree)
    except SyntaxError:
        raise EcosdeError(f"{brief(text)} is not complete arithmetic") from None
    except sympy.PrecisionExhausted:
        raise EcosdeError("a constant in the expression is too large for its remainder") from None
    except (RecursionError, MemoryError):
        raise EcosdeError("the expression is nested too deeply") from None
    return expression


def replace_name(text: str, name: str, replacement: str) -> str:
    plain = _plain(text)
    replaced = _TOKEN.sub(lambda token: replacement if token[0] == name else token[0], plain)
    return text if replaced == plain else replaced


def _plain(text: str) -> str:
    text = re.sub("[²³]", lambda m: "^" + canonical(m[0]), plain_signs(text))
    return canonical(text).translate(_SIGNS)


def tokenise(text: str) -> tuple[str, list[str]]:
    """Python source in which each name and number is `_<index>`, so `lambda` is a name too."""
    text = _plain(text)
    pieces: list[str] = []
    words: list[str] = []
    depth, previous, after_value = 0, "", False
    for match in _TOKEN.finditer(text):
        token, kind = match[0], match.lastgroup
        if kind == "other":
            advice = _INSTEAD.get(token, "an expression holds only arithmetic")
            raise EcosdeError(f"{token!r} is not allowed; {advice}")
        # These words are names wherever a name can stand.
        joins = token in ("and", "or") and after_value
        opens = not after_value and previous in ("", "(", "and", "or", "not")
        negates = token == "not" and opens and _OPERAND.match(text, match.end())
        if joins or negates:
            kind = "sign"
        if after_value and (kind != "sign" or (token == "(" and not previous.isidentifier())):
            if token.lower() in ("and", "or"):
                raise EcosdeError(f"write {token!r} in small letters")
            raise EcosdeError(f"missing '*' between {brief(previous)} and {brief(token)}")
        depth += (token == "(") - (token == ")")
        if depth < 0:
            raise EcosdeError("unbalanced brackets: a ')' has no '('")
        if depth > MAX_BRACKETS:
            raise EcosdeError(f"brackets are nested more than {MAX_BRACKETS} deep")
        if kind == "sign":
            pieces.append("**" if token == "^" else token)
        else:
            pieces.append(f"_{len(words)}")
            words.append(token)
        previous, after_value = token, kind != "sign" or token == ")"
    if depth:
        raise EcosdeError("unbalanced brackets: a '(' is never closed")
    return " ".join(pieces), words


class _Builder:
    def __init__(self, words: list[str], known: Collection[str], lookup: Callable[[str], Expr]):
        self.words, self.known, self.lookup = words, known, lookup
        self.sizes: dict[Expr, tuple[int, int]] = {}

    def build(self, node: ast.expr) -> Expr:
        # A long sum leans left, so walk down that side in a loop, not by recursion.
        chain: list[ast.BinOp] = []
        while isinstance(node, ast.BinOp) and type(node.op) in _OPERATORS:
            chain.append(node)
            node = node.left
        value = self._checked(self._operand(node))
        for link in reversed(chain):
            value = self._checked(_OPERATORS[type(link.op)](value, self.build(link.right)))
        return value

    def condition(self, node: ast.expr) -> Expr:
        match node:
            case ast.Compare(left=left, ops=signs, comparators=rest):
                sides = [self.build(side) for side in (left, *rest)]
                parts = [_COMPARISONS[type(s)](*sides[i : i + 2]) for i, s in enumerate(signs)]
                return self._checked(functools.reduce(Both, parts))
            case ast.BoolOp(op=word, values=values):
                join = Both if isinstance(word, ast.And) else Either
                return self._checked(functools.reduce(join, map(self.condition, values)))
            case ast.UnaryOp(op=ast.Not(), operand=operand):
                return Unless(self.condition(operand))
        raise EcosdeError("a condition compares with < <= > or >=, and joins by and, or and not")

    def _operand(self, node: ast.expr) -> Expr:
        match node:
            case ast.Name(id=placeholder):
                return self._word(self.words[int(placeholder[1:])])
            case ast.UnaryOp(op=ast.USub(), operand=operand):
                return -self.build(operand)
            case ast.UnaryOp(op=ast.UAdd(), operand=operand):
                return self.build(operand)
            case ast.BinOp(op=ast.Pow(), left=left, right=right):
                return _power(self.build(left), self.build(right))
            case ast.Call(func=ast.Name(id=placeholder), args=args, keywords=[]):
                return self._call(self.words[int(placeholder[1:])], args)
            case ast.Compare() | ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
                raise EcosdeError("a condition is no number; write ifelse(condition, 1, 0)")
            case ast.Tuple(elts=[_, *_]):
                raise EcosdeError("a comma is out of place; for a decimal comma, write a point")
        raise EcosdeError("an expression holds only numbers, names, + - * / ^ and functions")

    def _word(self, word: str) -> Expr:
        if word[0] in "0123456789.":
            if math.isinf(float(word)):
                raise EcosdeError(f"the number {brief(word)} is too large")
            return sympy.Rational(Fraction(repr(float(word))))
        if word in self.known:
            return self.lookup(word)
        if word in ("pi", "π"):
            return sympy.pi
        raise unknown("name", word, [*self.known, "pi"])

    def _call(self, name: str, args: list[ast.expr]) -> Expr:
        if name not in FUNCTIONS:
            if name in self.known and isinstance(self.lookup(name), Input):
                raise EcosdeError(f"write the input {brief(name)} without (t)")
            if name in self.known or name == "pi":
                raise EcosdeError(f"missing '*' between {brief(name)} and '('")
            raise unknown("function", name, FUNCTIONS)
        if name in ("min", "max"):
            if not 2 <= len(args) <= MAX_EXTREMA:
                raise EcosdeError(f"{name} takes 2 to {MAX_EXTREMA} arguments, got {len(args)}")
        elif name in ("pow", "mod"):
            if len(args) != 2:
                raise EcosdeError(f"{name} takes two arguments, got {len(args)}")
        elif name == "ifelse":
            if len(args) != 3:
                raise EcosdeError(f"ifelse takes a condition and two values, got {len(args)}")
            return IfElse(self.condition(args[0]), *map(self.build, args[1:]))
        elif len(args) != 1:
            hint = "; for a decimal comma, write a point" if args else ""
            raise EcosdeError(f"{name} takes one argument, got {len(args)}{hint}")
        values = [self.build(arg) for arg in args]
        if name == "exp":
            # SymPy turns exp(n*log(b)) into b^n, and would work that out exactly.
            for term in sympy.Add.make_args(values[0]):
                if term.has(sympy.log):
                    _check_exponent(term.as_coeff_Mul()[0])
        return FUNCTIONS[name](*values)

    def _checked(self, value: Expr) -> Expr:
        nodes, depth = self._size(value)
        if nodes > MAX_NODES or depth > MAX_DEPTH:
            raise EcosdeError(
                f"with its terms written out, the expression has more than {MAX_NODES} parts "
                f"or {MAX_DEPTH} levels"
            )
        return value

    def _size(self, value: Expr) -> tuple[int, int]:
        """Parts and levels of `value`. Each new constant in it is checked on the way."""
        if value not in self.sizes:
            below = [self._size(arg) for arg in value.args]
            if value.is_number:
                _check_constant(value)
            self.sizes[value] = (
                1 + sum(nodes for nodes, _ in below),
                1 + max((depth for _, depth in below), default=0),
            )
        return self.sizes[value]


def _check_constant(value: Expr) -> None:
    if value.is_Rational and max(value.p.bit_length(), value.q.bit_length()) > 4000:
        raise EcosdeError("a constant in the expression is too large or too long")
    if value.has(sympy.zoo, sympy.nan):
        raise EcosdeError("the expression divides by zero or takes the log of zero")
    approximate = complex(value)
    if approximate.imag or not math.isfinite(approximate.real):
        raise EcosdeError("a constant in the expression is too large, or is not a real number")


def _check_exponent(exponent: Expr) -> None:
    if abs(float(exponent)) > MAX_EXPONENT:
        raise EcosdeError(f"the power {float(exponent):g} is too large; at most {MAX_EXPONENT}")


def _power(base: Expr, exponent: Expr) -> Expr:
    offset = exponent if exponent.is_number else exponent.as_coeff_Add()[0]
    if abs(offset) > MAX_EXPONENT and any(each.name == "t" for each in exponent.free_symbols):
        return sympy.exp(exponent * sympy.log(base))  # such as 1.01^(t - 1959)
    _check_exponent(offset)
    if exponent.is_Rational and exponent.q > 2:
        # SymPy would factorise the coefficient and raise its primes to powers near q.
        coefficient, rest = base.as_coeff_Mul()
        if coefficient and abs(coefficient) != 1:
            scale = sympy.Float(abs(coefficient), 17) ** exponent
            _check_constant(scale)
            signed_rest = sympy.sign(coefficient) * rest
            return sympy.Rational(Fraction(repr(float(scale)))) * signed_rest**exponent
    return base**exponent
