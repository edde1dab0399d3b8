import numpy as np
import pytest
from numba import types
from numba.extending import intrinsic

from ecosde.stochastic.kernel.compiler import c_function
from ecosde.stochastic.vectors.lanes import WIDTH, Lanes, across


@pytest.fixture
def on_lanes():
    """Compile a function of lanes, and apply it to arrays of one dtype. It returns a list."""

    def apply(function, *arrays, outputs=1, dtype=None):
        size = len(arrays[0])
        padded = [np.resize(array, -(-size // WIDTH) * WIDTH) for array in arrays]
        results = [np.empty(len(padded[0]), dtype or arrays[0].dtype) for _ in range(outputs)]
        everything = padded + results

        @intrinsic
        def body(_, table):
            def emit(context, builder, _signature, arguments):
                pointers = []
                for i, array in enumerate(everything):
                    kind = context.get_value_type(getattr(types, array.dtype.name)).as_pointer()
                    slot = builder.gep(arguments[0], [context.get_constant(types.int64, i)])
                    pointers.append(builder.inttoptr(builder.load(slot), kind))
                with across(builder, context.get_constant(types.int64, len(padded[0]))) as index:
                    inputs = [Lanes.load(builder, p, index) for p in pointers[: len(arrays)]]
                    for value, p in zip(function(*inputs), pointers[len(arrays) :], strict=True):
                        value.store(p, index)

            return types.void(table), emit

        compiled = c_function(types.void(types.CPointer(types.int64)), lambda table: body(table))
        table = np.array([array.ctypes.data for array in everything], np.int64)
        compiled.ctypes(table.ctypes.data_as(compiled.ctypes.argtypes[0]))
        return [result[:size] for result in results]

    return apply
