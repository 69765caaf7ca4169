"""Sixteen numbers as one value in a kernel, and the single-precision exponential for one or sixteen.

LLVM vectorises long loops by itself. The loops of the grid filter and the bootstrap are too short for that, so they
say what they want. LLVM splits these vectors to fit whatever registers the processor has.
"""

import math
import operator
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 16
_SINGLE, _WORD = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_SINGLE, WIDTH)
_FUSE = ("contract",)


class _VectorType(types.Type):
    def __init__(self, element: Any) -> None:
        super().__init__(f"{element}x{WIDTH}")
        self.element = element


class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), WIDTH))


register_model(_VectorType)(_VectorModel)
vector = _VectorType(types.float32)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    whole = context.get_value_type(_VectorType(signature.args[0].dtype))
    return builder.bitcast(builder.gep(data, [arguments[1]]), whole.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The sixteen elements of a contiguous array from the flat index ``start``. No bounds are checked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _VectorType(array.dtype)(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """The reverse of ``load``."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, _VectorType(array.dtype)), build


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """Sixteen copies of a number."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _WORD(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_WORD, WIDTH)(None))

    return vector(types.float32), build


def _define(operation: Any, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda c, builder, s, values: getattr(builder, instruction)(*values, flags=_FUSE)

    @overload(operation)
    def resolve(left, right):  # type: ignore[no-untyped-def]  # numba wants the same signature as the lambda's
        return (lambda left, right: apply(left, right)) if left == right and isinstance(left, _VectorType) else None


for _operation, _instruction in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
    _define(_operation, _instruction)


@intrinsic
def exp2(_: Any, power: Any) -> Any:
    """2 to a power from -126 to 127, for a float32 or a vector, to a relative error of 3e-7. It is clamped below."""
    kind = vector if power == vector else types.float32

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        real, word = x.type, ir.VectorType(_WORD, WIDTH) if kind == vector else _WORD

        def constant(of: Any, value: float) -> Any:
            return of([value] * WIDTH if kind == vector else value)

        x = builder.select(builder.fcmp_ordered(">", x, constant(real, -126.0)), x, constant(real, -126.0))
        name = "llvm.rint." + (f"v{WIDTH}f32" if kind == vector else "f32")
        whole = builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(real, [real]), name), [x])
        rest, total = builder.fsub(x, whole), constant(real, math.log(2) ** 6 / 720)
        for n in range(5, -1, -1):  # Taylor's series, as the rest is at most 1/2
            term = constant(real, math.log(2) ** n / math.factorial(n))
            total = builder.fadd(builder.fmul(total, rest, flags=_FUSE), term, flags=_FUSE)
        exponent = builder.shl(builder.fptosi(whole, word), constant(word, 23))
        return builder.bitcast(builder.add(builder.bitcast(total, word), exponent), real)

    return kind(kind), build
