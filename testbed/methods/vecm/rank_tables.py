"""Asymptotic p-values of Johansen's rank statistics, from the quantiles that data/scripts/johansen_quantiles.py makes."""

import csv
from bisect import bisect
from functools import cache
from pathlib import Path
from statistics import NormalDist

MOST_TRENDS = 10
_NORMAL = NormalDist()


@cache
def _table() -> tuple[list[float], dict[tuple[str, str, int], list[float]]]:
    """Normal scores, and the cube roots of each distribution's quantiles, which are nearly linear in them."""
    header, *rows = csv.reader(Path(__file__).with_name("johansen_quantiles.csv").read_text().splitlines())
    return list(map(float, header[3:])), {
        (row[0], row[1], int(row[2])): [float(q) ** (1 / 3) for q in row[3:]] for row in rows
    }


def _along(x: float, xs: list[float], ys: list[float]) -> float:
    """Linear interpolation. Beyond either end it follows the slope of the last five points, which is steadier."""
    i = bisect(xs, x)
    a, b = (0, 4) if i == 0 else (-5, -1) if i == len(xs) else (i - 1, i)
    return ys[a] + (x - xs[a]) * (ys[b] - ys[a]) / (xs[b] - xs[a])


def rank_p_value(statistic: float, test: str, constant: str, trends: int) -> float:
    """The p-value of a ``trace`` or ``max`` statistic, with this many common trends under the null."""
    scores, roots = _table()
    return _NORMAL.cdf(-_along(max(statistic, 0.0) ** (1 / 3), roots[test, constant, trends], scores))
