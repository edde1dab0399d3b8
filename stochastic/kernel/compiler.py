"""How kernel code is compiled, and how it gets at raw memory."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

Pointer: TypeAlias = Any
Job: TypeAlias = Any  # a record of layout.JOB
_Function = TypeVar("_Function", bound=Callable[..., Any])

DOUBLES = types.CPointer(types.float64)
# (work, increments, parameters, t, dt, next dt) -> a flag for each path that needs attention
STEP = types.int64(DOUBLES, DOUBLES, DOUBLES, types.float64, types.float64, types.float64)
# (one path's column of the work rows, parameters, t, state, its level) -> its variance rate,
# or its drift if the state is given as -1 - state
COEFFICIENT = types.float64(DOUBLES, DOUBLES, types.float64, types.int64, types.float64)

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


def _caller(signature: Any) -> Any:
    def typed(_: Any, address: Any, arguments: Any) -> Any:
        def emit(context: Any, builder: Any, _signature: Any, given: Any) -> Any:
            result, *kinds = map(context.get_value_type, (signature.return_type, *signature.args))
            function = builder.inttoptr(given[0], ir.FunctionType(result, kinds).as_pointer())
            values = [builder.extract_value(given[1], i) for i in range(len(kinds))]
            return builder.call(function, values)

        return signature.return_type(types.int64, types.Tuple(signature.args)), emit

    return intrinsic(typed)


# The driver reaches a model through addresses, so it is compiled once for all models.
call_step, call_coefficient = _caller(STEP), _caller(COEFFICIENT)
