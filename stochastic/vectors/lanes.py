"""Values with one lane a path. Arithmetic on them emits LLVM vector instructions.

Numba's loop vectoriser gives up silently on code that is large or that branches. Emitting the
vectors ourselves makes every model vector code, and lets a scheme read like its equations.
LLVM maps the vectors onto the registers that the processor has.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba.core import cgutils
from numba.core.registry import cpu_target

# One register of doubles where there is AVX; wider vectors only spill.
WIDTH = 8 if "+avx512f" in cpu_target.target_context.codegen().magic_tuple()[2] else 4
F64, F32, I64, I32 = ir.DoubleType(), ir.FloatType(), ir.IntType(64), ir.IntType(32)

Operand: TypeAlias = "Lanes | float"


def _binary(on_floats: str, on_integers: str, swap: bool = False) -> Callable[..., Lanes]:
    def apply(self: Lanes, other: Operand) -> Lanes:
        pair = (self.value, self.like(other).value)[:: -1 if swap else 1]
        if isinstance(self.element, ir.IntType):
            return self._new(getattr(self.builder, on_integers)(*pair))
        # Fusing a multiply and an add is the only liberty taken: NaN must survive.
        return self._new(getattr(self.builder, on_floats)(*pair, flags=("contract",)))

    return apply


def _comparison(sign: str) -> Callable[..., Lanes]:
    def apply(self: Lanes, other: Operand) -> Lanes:
        integer = isinstance(self.element, ir.IntType)
        compare = self.builder.icmp_signed if integer else self.builder.fcmp_ordered
        return self._new(compare(sign, self.value, self.like(other).value))

    return apply


class Lanes:
    def __init__(self, builder: Any, value: Any) -> None:
        self.builder, self.value = builder, value
        self.element, self.width = value.type.element, value.type.count

    @classmethod
    def splat(cls, builder: Any, scalar: Any, width: int = WIDTH) -> Lanes:
        empty = ir.Constant(ir.VectorType(scalar.type, width), ir.Undefined)
        first = builder.insert_element(empty, scalar, I32(0))
        zeros = ir.Constant(ir.VectorType(I32, width), None)
        return cls(builder, builder.shuffle_vector(first, empty, zeros))

    @classmethod
    def load(cls, builder: Any, pointer: Any, index: Any, width: int = WIDTH) -> Lanes:
        vector = ir.VectorType(pointer.type.pointee, width)
        address = builder.bitcast(builder.gep(pointer, [index]), vector.as_pointer())
        return cls(builder, builder.load(address, align=4))

    def store(self, pointer: Any, index: Any) -> None:
        address = self.builder.gep(pointer, [index])
        typed = self.builder.bitcast(address, self.value.type.as_pointer())
        self.builder.store(self.value, typed, align=4)

    def like(self, other: Operand) -> Lanes:
        """`other` as lanes; a number takes this value's type."""
        if isinstance(other, Lanes):
            return other
        number = int(other) if isinstance(self.element, ir.IntType) else float(other)
        return self._new(ir.Constant(self.value.type, [self.element(number)] * self.width))

    def cast(self, instruction: str, element: Any) -> Lanes:
        target = ir.VectorType(element, self.width)
        return self._new(getattr(self.builder, instruction)(self.value, target))

    @property
    def single(self) -> bool:
        return bool(self.element in (F32, I32))

    def bits(self) -> Lanes:
        return self.cast("bitcast", I32 if self.single else I64)

    def as_float(self) -> Lanes:
        return self.cast("bitcast", F32 if self.single else F64)

    def flags(self) -> Any:
        """A comparison's lanes as the low bits of one word."""
        return self.builder.zext(self.builder.bitcast(self.value, ir.IntType(self.width)), I64)

    def sqrt(self) -> Lanes:
        return self._intrinsic("sqrt")

    def floor(self) -> Lanes:
        return self._intrinsic("floor")

    def __abs__(self) -> Lanes:
        return self._intrinsic("fabs")

    def __neg__(self) -> Lanes:
        return self._new(self.builder.fneg(self.value))

    def __invert__(self) -> Lanes:
        return self ^ -1

    __add__ = __radd__ = _binary("fadd", "add")
    __mul__ = __rmul__ = _binary("fmul", "mul")
    __sub__, __rsub__ = _binary("fsub", "sub"), _binary("fsub", "sub", swap=True)
    __truediv__, __rtruediv__ = _binary("fdiv", ""), _binary("fdiv", "", swap=True)
    __and__, __or__, __xor__ = _binary("", "and_"), _binary("", "or_"), _binary("", "xor")
    __lshift__, __rshift__ = _binary("", "shl"), _binary("", "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    equals = _comparison("==")

    def _new(self, value: Any) -> Lanes:
        return Lanes(self.builder, value)

    def _intrinsic(self, name: str) -> Lanes:
        full_name = f"llvm.{name}.v{self.width}f{32 if self.single else 64}"
        kind = ir.FunctionType(self.value.type, [self.value.type])
        function = cgutils.get_or_insert_function(self.builder.module, kind, full_name)
        return self._new(self.builder.call(function, [self.value]))


def where(condition: Lanes, yes: Operand, no: Lanes) -> Lanes:
    return Lanes(no.builder, no.builder.select(condition.value, no.like(yes).value, no.value))


def if_any(
    condition: Lanes, compute: Callable[[], list[Lanes]], otherwise: list[Lanes]
) -> list[Lanes]:
    """`compute()` for every lane if any lane needs it, so that a rare case costs one branch."""
    builder = condition.builder
    needed, before = builder.icmp_unsigned("!=", condition.flags(), I64(0)), builder.block
    with builder.if_then(needed):
        values, inside = compute(), builder.block
    joined = [builder.phi(value.value.type) for value in values]
    for phi, value, other in zip(joined, values, otherwise, strict=True):
        phi.add_incoming(value.value, inside)
        phi.add_incoming(other.value, before)
    return [Lanes(builder, phi) for phi in joined]


@contextlib.contextmanager
def rarely(condition: Lanes) -> Iterator[None]:
    """A branch, taken if any lane needs it, for which the usual way keeps nothing in registers."""
    builder = condition.builder
    with builder.if_then(builder.icmp_unsigned("!=", condition.flags(), I64(0)), likely=False):
        # Empty assembly that may have written anywhere, so that all is loaded again. Its operand
        # aligns the stack, or spilled vectors would straddle cache lines.
        anchor = cgutils.alloca_once(builder, F64)
        anchor.align = 64
        kind = ir.FunctionType(ir.VoidType(), [anchor.type])
        builder.asm(kind, "", "r,~{memory}", [anchor], side_effect=True)
        yield


def at_least(value: Lanes, floor: Operand) -> Lanes:
    """The larger of the two, and NaN where `value` is."""
    return where(value < floor, floor, value)


def at_most(value: Lanes, ceiling: Operand) -> Lanes:
    return where(value > ceiling, ceiling, value)


def total(terms: Sequence[Lanes], empty: Lanes) -> Lanes:
    """The sum, with no 0 + x in it: that is a real instruction, since 0 + -0 is not -0."""
    return sum(terms[1:], terms[0]) if terms else empty.like(0)


@contextlib.contextmanager
def across(builder: Any, count: Any, width: int = WIDTH) -> Iterator[Any]:
    """A loop over `count` numbers, `width` at a time. Yields the index of the first."""
    with cgutils.for_range_slice(builder, I64(0), count, I64(width)) as (index, _):
        yield index
