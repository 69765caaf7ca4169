"""The regressions' kernels, looped over a stack of pairs without gaps: indexed by replicate, time and species."""

import numpy as np

from testbed.numerics.jit import kernel
from testbed.numerics.regression import bic_order, fill_lag_table, orthonormalize
from testbed.series import Floats


def lag_tables(stack: Floats, order: int) -> Floats:
    """Each replicate's ``lag_table``."""
    tables = np.empty((len(stack), 1 + stack.shape[2] * (order + 1), stack.shape[1] - order))
    _fill_lag_tables(stack, np.arange(1, stack.shape[1] + 1), order, tables)
    return tables


@kernel
def _fill_lag_tables(stack: Floats, runs: np.ndarray, order: int, tables: Floats) -> None:
    for replicate in range(len(stack)):
        fill_lag_table(stack[replicate], runs, order, tables[replicate])


@kernel
def bic_orders(tables: Floats, species: int) -> np.ndarray:
    """Each table's ``bic_order``."""
    orders = np.empty(len(tables), np.int64)
    for replicate in range(len(tables)):
        orders[replicate] = bic_order(tables[replicate], species)
    return orders


@kernel
def last_slopes(tables: Floats) -> tuple[Floats, Floats]:
    """Regress each table's last row on the rest. Give the last regressor's slope, and its error times the root of the
    residual degrees of freedom."""
    slopes, spreads, cause = np.empty(len(tables)), np.empty(len(tables)), tables.shape[1] - 2
    for replicate in range(len(tables)):
        weights = orthonormalize(tables[replicate])[1]
        slopes[replicate] = weights[cause + 1, cause] / weights[cause, cause]
        spreads[replicate] = weights[cause + 1, cause + 1] / weights[cause, cause]
    return slopes, spreads
