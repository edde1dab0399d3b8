"""How kernel code is compiled, and how it gets at raw memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .layout import JOB

Pointer: TypeAlias = Any
Job: TypeAlias = Any  # a record of layout.JOB
_Function = TypeVar("_Function", bound=Callable[..., Any])

DOUBLES, WORDS, INTEGERS = map(types.CPointer, (types.float64, types.uint64, types.int64))
_TIMES = (types.float64,) * 3
DRIVER = types.void(numba.from_dtype(JOB))
# (work, increments, parameters, t, dt, next dt, lanes) -> a flag for each path that needs attention
STEP = types.int64(DOUBLES, DOUBLES, DOUBLES, *_TIMES, types.int64)
# (work, streams, the paths with time left, parameters, start, end, the time that conditions see,
# whether to keep the time sums) -> the same flags
JUMP = types.int64(DOUBLES, WORDS, INTEGERS, DOUBLES, *_TIMES, types.int64)
# (one path's column of the work rows, parameters, t, key, a level) -> that rule's value
RULE = types.float64(DOUBLES, DOUBLES, types.float64, types.int64, types.float64)
# (job, its block's first path, the step's number, start, end, the time that conditions see)
STRETCH = types.void(numba.from_dtype(JOB), types.int64, types.int64, *_TIMES)

_OPTIONS = {"error_model": "numpy", "_nrt": False}


def jit(function: _Function, **options: Any) -> _Function:
    """A function that only other kernel code calls."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(_Function, numba.njit(function, **_OPTIONS, **wrappers, **options))


def c_function(signature: Any, function: Callable[..., Any]) -> Any:
    """Compile now. Called through ctypes, it runs without the GIL."""
    return numba.cfunc(signature, **_OPTIONS)(function)


def _pointer_to(element: Any) -> Any:
    def typed(_: Any, address: Any, offset: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))
            return builder.gep(pointer, [arguments[1]])

        return types.CPointer(element)(types.int64, types.int64), emit

    return intrinsic(typed)


# doubles(address, offset) points at the number `offset` places after `address`.
doubles, integers, words = map(_pointer_to, (types.float64, types.int64, types.uint64))


def caller(signature: Any) -> Any:
    def typed(_: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
            result, *kinds = map(context.get_value_type, (signature.return_type, *signature.args))
            function = builder.inttoptr(given[0], ir.FunctionType(result, kinds).as_pointer())
            values = [builder.extract_value(given[1], i) for i in range(len(kinds))]
            return builder.call(function, values)

        return signature.return_type(types.int64, types.Tuple(signature.args)), emit

    return intrinsic(typed)


# A driver reaches a model through addresses, so it is compiled once for all models.
call_step, call_jump, call_rule, call_stretch = map(caller, (STEP, JUMP, RULE, STRETCH))


def as_intrinsic(signature: Any, emit: Callable[..., Any]) -> Any:
    """`emit(builder, *arguments)`, as a function of one tuple that kernel code can call."""

    def typed(_: Any, arguments: Any) -> Any:
        def generate(_context: Any, builder: Any, _signature: Any, given: Any) -> Any:
            return emit(builder, *cgutils.unpack_tuple(builder, given[0]))

        return signature.return_type(arguments), generate

    return intrinsic(typed)
