"""Simulate testbed/methods/vecm/johansen_quantiles.csv: the limiting distributions of Johansen's rank statistics.

With m common trends, they are the trace and the largest eigenvalue of int(dW F') int(F F')^-1 int(F dW'), where W is an
m-dimensional Brownian motion (Johansen 1995, theorem 6.1). F is W with no constant, (W, 1) with a restricted one, and
with an unrestricted one W less its mean, its last element replaced by time. A walk of T steps biases a quantile by about
1/T, so each path is read at 200 and at 800 steps, and the quantiles are extrapolated (Richardson).
"""

from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import norm

TRENDS, STEPS, BATCH, BATCHES = 10, 800, 500, 400
SCORES = np.arange(-3, 3.3, 0.25)  # the quantiles are at these normal scores
TESTS, CASES = ("trace", "max"), ("none", "restricted", "unrestricted")


def statistics(shocks):
    """Indexed by test, case, trends - 1 and path."""
    paths, steps, _ = shocks.shape
    fixed = np.broadcast_to(np.column_stack([np.ones(steps), np.linspace(-1, 1, steps)]), (paths, steps, 2))
    walks = np.cumsum(shocks, axis=1) - shocks
    every = np.concatenate([fixed, walks], axis=2)
    squares, crosses = every.transpose(0, 2, 1) @ every, every.transpose(0, 2, 1) @ shocks
    out = np.empty((2, 3, TRENDS, paths))
    # For each case: the columns in order, how many at the start are projected out, and how many more than m are used.
    layouts = ((np.arange(2, 12), 0, 0), (np.r_[0, 2:12], 0, 1), (np.arange(11), 1, 1))
    for case, (columns, dropped, extra) in enumerate(layouts):
        whitened = np.linalg.solve(np.linalg.cholesky(squares[:, columns][:, :, columns]), crosses[:, columns])
        for m in range(1, TRENDS + 1):
            part = whitened[:, dropped : m + extra, :m]
            roots = np.linalg.eigvalsh(part.transpose(0, 2, 1) @ part)
            out[:, case, m - 1] = roots.sum(axis=1), roots[:, -1]
    return out


def batch(index):
    shocks = np.random.default_rng([1995, index]).standard_normal((BATCH, STEPS, TRENDS))
    return np.array([statistics(shocks), statistics(shocks.reshape(BATCH, -1, 4, TRENDS).sum(axis=2) / 2)], np.float32)


if __name__ == "__main__":
    draws = np.concatenate(Parallel(-1)(map(delayed(batch), range(BATCHES))), axis=-1)
    fine, coarse = np.moveaxis(np.quantile(draws, norm.cdf(SCORES), axis=-1), 0, -1)
    index = pd.MultiIndex.from_product([TESTS, CASES, range(1, TRENDS + 1)], names=["test", "constant", "trends"])
    table = pd.DataFrame((fine * (fine / coarse) ** (1 / 3)).reshape(len(index), -1), index, SCORES)
    table.to_csv(
        Path(__file__).parents[2] / "testbed" / "methods" / "vecm" / "johansen_quantiles.csv", float_format="%.5g"
    )
