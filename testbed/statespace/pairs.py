"""Algebra on two species, for kernels. Tuples stay in the processor's registers, where arrays would not.

A *pair* holds an entry for the prey and one for the predator. A *block* is a 2 x 2 matrix, as a pair of rows. Each entry
is a vector of ``numerics.simd``.
"""

from typing import Any

from testbed.numerics.jit import part
from testbed.numerics.simd import get, put, spread64
from testbed.series import Floats

Pair = tuple[Any, Any]
Block = tuple[Pair, Pair]


@part
def get_pair(matrices: Floats, row: int, column: int) -> Pair:
    """The entry there, and the next in its row."""
    return get(matrices, row, column), get(matrices, row, column + 1)


@part
def put_pair(matrices: Floats, row: int, column: int, pair: Pair) -> None:
    put(matrices, row, column, pair[0])
    put(matrices, row, column + 1, pair[1])


@part
def get_block(matrices: Floats, row: int, column: int) -> Block:
    return get_pair(matrices, row, column), get_pair(matrices, row + 1, column)


@part
def dot(left: Pair, right: Pair) -> Any:
    return left[0] * right[0] + left[1] * right[1]


@part
def scaled(pair: Pair, factor: Any) -> Pair:
    return pair[0] * factor, pair[1] * factor


@part
def moved(pair: Pair, direction: Pair, distance: Any) -> Pair:
    """pair + distance * direction."""
    return pair[0] + distance * direction[0], pair[1] + distance * direction[1]


@part
def add_combination(pair: Pair, weights: Pair, rows: Block) -> Pair:
    """pair + weights @ rows."""
    return moved(moved(pair, rows[0], weights[0]), rows[1], weights[1])


@part
def add_product(block: Block, left: Block, right: Block) -> Block:
    """block + left @ right."""
    return add_combination(block[0], left[0], right), add_combination(block[1], left[1], right)


@part
def add_outer(block: Block, left: Pair, right: Pair) -> Block:
    """block + the outer product of left and right."""
    return moved(block[0], right, left[0]), moved(block[1], right, left[1])


@part
def transposed(block: Block) -> Block:
    return (block[0][0], block[1][0]), (block[0][1], block[1][1])


@part
def symmetric(block: Block) -> Block:
    """Its upper triangle, mirrored, so that rounding cannot make a covariance lopsided."""
    return block[0], (block[0][1], block[1][1])


@part
def put_block(matrices: Floats, row: int, column: int, block: Block) -> None:
    put_pair(matrices, row, column, block[0])
    put_pair(matrices, row + 1, column, block[1])


@part
def squared_distance(left: Block, right: Block) -> Any:
    """The sum of the entries' squared differences."""
    first, second = moved(left[0], right[0], spread64(-1.0)), moved(left[1], right[1], spread64(-1.0))
    return dot(first, first) + dot(second, second)
