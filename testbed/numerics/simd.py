"""Several numbers as one value in a kernel, with their logarithms and powers of two.

LLVM vectorises long loops by itself. The loops of the grid filter, the Kalman filter and the bootstrap are too short
for that, so they say what they want. LLVM splits these vectors to fit the processor's registers. Each number's place in
a vector is its *lane*.
"""

import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import UniTuple
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from testbed.numerics import Floats
from testbed.numerics.double import EXP_SERIES, LOG_SERIES, ROOT_OF_HALF
from testbed.numerics.jit import has_avx512, part

SINGLES = 16
"""The lanes of a vector in single precision."""
WIDTH = 16 if has_avx512() else 4
"""The lanes in double precision. Without AVX-512, more would spill a filter's state from the registers."""
PAIRS = WIDTH // 2
_CACHE_LINE = 64
_WORD = ir.IntType(32)
_FUSE = ("contract",)


class _VectorType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element, self.lanes = element, SINGLES if element == types.float32 else WIDTH
        super().__init__(f"{element}x{self.lanes}")


class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.element).get_value_type(), kind.lanes))


register_model(_VectorType)(_VectorModel)
vector = _VectorType(types.float32)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    whole = context.get_value_type(_VectorType(signature.args[0].dtype))
    return builder.bitcast(builder.gep(data, [arguments[1]]), whole.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """A vector of a contiguous array's elements, from the flat index ``start``. No bounds are checked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _VectorType(array.dtype)(array, types.intp), build


@intrinsic
def store(_: Any, array: Any, start: Any, value: Any) -> Any:
    """The reverse of ``load``."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.intp, _VectorType(array.dtype)), build


def _entry(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array, row, column = arguments[:3]
    columns = builder.extract_value(context.make_array(signature.args[0])(context, builder, array).shape, 1)
    start = builder.mul(builder.add(builder.mul(row, columns), column), row.type(WIDTH))
    return _address(context, builder, signature, (array, start))


@intrinsic
def get(_: Any, matrices: Any, row: Any, column: Any) -> Any:
    """``matrices[row, column, :]``, of a contiguous array whose last axis has ``WIDTH`` elements. No bounds are checked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_entry(context, builder, signature, arguments), align=4)

    return _VectorType(matrices.dtype)(matrices, types.intp, types.intp), build


@intrinsic
def put(_: Any, matrices: Any, row: Any, column: Any, value: Any) -> Any:
    """The reverse of ``get``."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _entry(context, builder, signature, arguments), align=4)

    return types.void(matrices, types.intp, types.intp, _VectorType(matrices.dtype)), build


def _shuffled(builder: Any, left: Any, right: Any, places: Sequence[int]) -> Any:
    return builder.shuffle_vector(left, right, ir.VectorType(_WORD, len(places))(list(places)))


@intrinsic
def gather_pairs(_: Any, array: Any, places: Any, start: Any) -> Any:
    """A vector of neighbouring pairs in an array, which begin at the flat indices in ``places[start:]``. No bounds are checked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data, indices = (context.make_array(signature.args[i])(context, builder, arguments[i]).data for i in (0, 1))
        pair, first, parts = ir.VectorType(context.get_value_type(array.dtype), 2), arguments[2], []
        for i in range(PAIRS):
            index = builder.zext(builder.load(builder.gep(indices, [builder.add(first, first.type(i))])), first.type)
            parts.append(builder.load(builder.bitcast(builder.gep(data, [index]), pair.as_pointer()), align=4))
        while len(parts) > 1:
            joined = range(2 * parts[0].type.count)
            parts = [
                _shuffled(builder, left, right, joined) for left, right in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    return _VectorType(array.dtype)(array, places, types.intp), build


@intrinsic
def swap_pairs(_: Any, values: Any) -> Any:
    """Each pair in its other order."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _shuffled(builder, arguments[0], arguments[0], [i ^ 1 for i in range(WIDTH)])

    return values(values), build


@intrinsic
def split_pairs(_: Any, left: Any, right: Any) -> Any:
    """The first elements of two vectors' pairs, and their second ones."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sides = [_shuffled(builder, arguments[0], arguments[1], range(side, 2 * WIDTH, 2)) for side in (0, 1)]
        return context.make_tuple(builder, signature.return_type, sides)

    return UniTuple(left, 2)(left, right), build


@intrinsic
def rounded_product(_: Any, left: Any, right: Any) -> Any:
    """A product that is never fused with the sum that takes it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fmul(*arguments, flags=("nsz",))  # numba would give its own flags to one that had none

    return left(left, right), build


def _copies(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    undefined = context.get_value_type(signature.return_type)(ir.Undefined)
    first = builder.insert_element(undefined, arguments[0], _WORD(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_WORD, first.type.count)(None))


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """A number in every lane, in single precision."""
    return vector(types.float32), _copies


@intrinsic
def spread64(_: Any, value: Any) -> Any:
    """The same in double precision."""
    return _VectorType(types.float64)(types.float64), _copies


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    """The larger at each place. If either is NaN, it is the ``right`` one."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _larger(builder, arguments[0], arguments[1])

    return left(left, right), build


@intrinsic
def positive_part(_: Any, values: Any) -> Any:
    """Zero in place of each element that is negative or NaN."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _larger(builder, arguments[0], arguments[0].type(None))

    return values(values), build


@intrinsic
def nan_unless_above(_: Any, values: Any, floors: Any) -> Any:
    """NaN in place of each element that does not exceed its floor."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        nans = arguments[0].type([math.nan] * arguments[0].type.count)
        return builder.select(builder.fcmp_ordered(">", *arguments), arguments[0], nans)

    return values(values, values), build


@intrinsic
def first_lane(_: Any, values: Any) -> Any:
    """The number in it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.extract_element(arguments[0], _WORD(0))

    return values.element(values), build


@intrinsic
def count_between(_: Any, values: Any, low: Any, high: Any, count: Any) -> Any:
    """How many of the first ``count`` elements lie strictly between two vectors'. NaN does not."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, bottom, top, first = arguments
        inside = builder.and_(builder.fcmp_ordered(">", x, bottom), builder.fcmp_ordered("<", x, top))
        bits = builder.zext(builder.bitcast(inside, ir.IntType(WIDTH)), first.type)
        return builder.ctpop(builder.and_(bits, builder.sub(builder.shl(first.type(1), first), first.type(1))))

    return types.intp(values, values, values, types.intp), build


def _define(instruction: str, *operations: Any) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return left if isinstance(left, _VectorType) and left == right else None

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=_FUSE)

    for operation in operations:
        type_callable(operation)(lambda context: result_type)
        lower_builtin(operation, _VectorType, _VectorType)(build)


_define("fadd", operator.add, operator.iadd)
_define("fsub", operator.sub, operator.isub)
_define("fmul", operator.mul, operator.imul)
_define("fdiv", operator.truediv)


@intrinsic
def _align_stack(_: Any) -> Any:
    """Make LLVM start the kernel's stack on a cache line, by keeping one variable there that needs it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        variable = cgutils.alloca_once(builder, _WORD)
        variable.align = _CACHE_LINE
        builder.asm(ir.FunctionType(ir.VoidType(), [variable.type]), "", "r", [variable], side_effect=True)

    return types.void(), build


@part
def aligned_zeros(count: int) -> Floats:
    """A vector that straddles two cache lines is slow to move, so these start on one, as do any on the caller's stack."""
    _align_stack()
    spare = np.zeros(count + 8)
    skip = 8 - np.int64(spare.ctypes.data) % _CACHE_LINE // 8
    return spare[skip : skip + count]


@part
def zero_matrices(rows: int, columns: int) -> Floats:
    """A matrix for each lane, side by side, for ``get`` and ``put``."""
    return aligned_zeros(rows * columns * WIDTH).reshape(rows, columns, WIDTH)


@part
def clear(matrices: Floats, rows: int) -> None:
    """Set their first rows to zero."""
    for row in range(rows):
        for column in range(matrices.shape[1]):
            put(matrices, row, column, spread64(0.0))


@intrinsic
def log(_: Any, values: Any) -> Any:
    """``double.log64`` of each element."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        reals, words = x.type, ir.VectorType(ir.IntType(64), WIDTH)

        def real(value: float) -> Any:
            return reals([float(value)] * WIDTH)

        word, shift = builder.bitcast(x, words), words([52] * WIDTH)
        power = builder.ashr(builder.sub(word, words([ROOT_OF_HALF] * WIDTH)), shift)
        mantissa = builder.bitcast(builder.sub(word, builder.shl(power, shift)), reals)
        s = builder.fdiv(builder.fsub(mantissa, real(1)), builder.fadd(mantissa, real(1)))
        square, total = builder.fmul(s, s), real(LOG_SERIES[0])
        for coefficient in LOG_SERIES[1:]:
            total = builder.fadd(builder.fmul(total, square, flags=_FUSE), real(coefficient), flags=_FUSE)
        whole = builder.sitofp(builder.trunc(power, ir.VectorType(_WORD, WIDTH)), reals)
        found = builder.fadd(builder.fmul(s, total), builder.fmul(whole, real(math.log(2))))
        usable = builder.and_(builder.fcmp_ordered(">", x, real(1e-300)), builder.fcmp_ordered("<", x, real(math.inf)))
        return builder.select(usable, found, real(math.nan))

    return _VectorType(types.float64)(values), build


@part
def with_factor(running: tuple[Any, Any], factor: Any, step: int, every: int) -> tuple[Any, Any]:
    """Add a factor's log to a running sum, which starts as (0, 1). A factor that is not positive makes it NaN.

    Logs are slow, so the second entry gathers factors until ``every`` so many steps: too few to overflow.
    """
    logs, product = running[0], running[1] * positive_part(factor)
    return (logs + log(product), spread64(1.0)) if step % every == every - 1 else (logs, product)


@part
def sum_of_logs(running: tuple[Any, Any]) -> Any:
    """What such a sum has come to."""
    return running[0] + log(running[1])


@part
def exp_of_negative(values: Any) -> Any:
    """exp of each element up to 0, to within 1e-13. Below -40, or for NaN, it is that of -40, which is next to nothing."""
    small, total = larger(values, spread64(-40.0)) * spread64(1 / 64), spread64(0.0)
    for coefficient in EXP_SERIES:
        total = total * small + spread64(coefficient)
    for _ in range(6):  # to the 64th power
        total *= total
    return total


@intrinsic
def exp2(_: Any, power: Any) -> Any:
    """2 to a power from -126 to 127, for a float32 or a vector, to a relative error of 3e-7. It is clamped below."""
    kind = vector if power == vector else types.float32

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = arguments[0]
        real, word = x.type, ir.VectorType(_WORD, SINGLES) if kind == vector else _WORD

        def constant(of: Any, value: float) -> Any:
            return of([value] * SINGLES if kind == vector else value)

        x = builder.select(builder.fcmp_ordered(">", x, constant(real, -126.0)), x, constant(real, -126.0))
        name = "llvm.rint." + (f"v{SINGLES}f32" if kind == vector else "f32")
        whole = builder.call(cgutils.get_or_insert_function(builder.module, ir.FunctionType(real, [real]), name), [x])
        rest, total = builder.fsub(x, whole), constant(real, math.log(2) ** 6 / 720)
        for n in range(5, -1, -1):  # Taylor's series, as the rest is at most 1/2
            term = constant(real, math.log(2) ** n / math.factorial(n))
            total = builder.fadd(builder.fmul(total, rest, flags=_FUSE), term, flags=_FUSE)
        exponent = builder.shl(builder.fptosi(whole, word), constant(word, 23))
        return builder.bitcast(builder.add(builder.bitcast(total, word), exponent), real)

    return kind(kind), build
