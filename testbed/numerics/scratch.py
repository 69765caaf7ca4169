"""Small working arrays for kernels, which the compiler can keep in the processor's registers.

It must assume that any two ordinary arrays may overlap, so a recursion on them waits for memory at every step.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_MOST_ON_THE_STACK = 256


@intrinsic
def scratch(_: Any, axes: Any) -> Any:
    """An array of zeros, with an axis as long as each tuple in ``axes``. It must not outlive the function that makes it."""
    shape = tuple(map(len, axes))
    kind = types.Array(types.float64, len(shape), "C")

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if math.prod(shape) > _MOST_ON_THE_STACK:
            return context.compile_internal(builder, lambda: np.zeros(shape), kind(), [])
        size, array = math.prod(shape), context.make_array(kind)(context, builder)
        start = cgutils.alloca_once(builder, context.get_value_type(types.float64), size)
        cgutils.memset(builder, start, context.get_constant(types.intp, 8 * size), 0)
        strides = [8 * math.prod(shape[axis + 1 :]) for axis in range(len(shape))]
        lengths, steps = ([context.get_constant(types.intp, each) for each in own] for own in (shape, strides))
        context.populate_array(array, data=start, shape=lengths, strides=steps, itemsize=8, meminfo=None)
        return array._getvalue()

    return kind(axes), build
