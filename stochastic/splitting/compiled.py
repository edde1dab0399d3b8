"""Call a small compiled function with NumPy's arrays, without the GIL."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types

from ..kernel.cache import address_of
from ..kernel.compiler import c_function

_SCALARS: dict[Any, Any] = {types.int64: ctypes.c_int64, types.float64: ctypes.c_double}


def compiled(*kinds: Any) -> Callable[[Callable[..., None]], Callable[..., None]]:
    """It is compiled when first called. Arrays must be contiguous, and of their pointer's type."""

    def decorate(function: Callable[..., None]) -> Callable[..., None]:
        @functools.cache
        def entry() -> Any:
            compile_now = functools.partial(c_function, types.void(*kinds), function)
            address = address_of(f"{function.__module__} {function.__name__}", compile_now)
            arguments = (_SCALARS.get(kind, ctypes.c_void_p) for kind in kinds)
            return ctypes.CFUNCTYPE(None, *arguments)(address)

        def call(*given: Any) -> None:
            entry()(*[each.ctypes.data if isinstance(each, np.ndarray) else each for each in given])

        return call

    return decorate
