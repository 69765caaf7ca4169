"""How good a method's estimates are, each measure with its Monte Carlo standard error.

Sources: Morris, White and Crowther (2019), table 6; Gelman and Carlin (2014) for the errors of sign and magnitude.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from testbed.data.outcome import stated_signs
from testbed.generators.common.coefficients import Coefficients
from testbed.numerics import Floats
from testbed.study.rates import Z

COUNTED_IN = {
    "mean": "estimates",
    "bias": "estimates",
    "rmse": "estimates",
    "coverage": "intervals",
    "width": "intervals",
    "unbounded": "intervals",
    "wrong_sign": "significant",
    "exaggeration": "significant",
}
"""Each measure, and the column that counts the replicates behind it."""
SCORE_COLUMNS = (
    *("method", "hypothesis", "alpha", "scale", "truth", "replicates", "estimates", "intervals", "significant"),
    *(column for measure in COUNTED_IN for column in (measure, f"{measure}_mcse")),
)


class Estimates(NamedTuple):
    """The replicates in which a method estimated one effect."""

    estimate: Floats
    ci_low: Floats
    ci_high: Floats
    p_value: Floats
    scales: frozenset[str]
    """The scales on which it got the series. The transform auto can take logs in some replicates only."""
    sign: Floats
    """The sign that it stated, or NaN."""


class Score(NamedTuple):
    """A measure, and its Monte Carlo standard error."""

    value: float = math.nan
    mcse: float = math.nan


def truth_on(scales: frozenset[str], coefficients: Coefficients, hypothesis: str) -> float:
    """The true coefficient, or NaN unless it is known and the same on all these scales."""
    truths = {coefficients.get(scale, {}).get(hypothesis, math.nan) for scale in scales}
    return truths.pop() if len(truths) == 1 else math.nan


def score_columns(found: Estimates, truth: float, alpha: float, true_sign: int = 0) -> dict[str, Any]:
    """The counts and measures of a row of estimates.csv. Those that need the truth are NaN where it is.

    ``true_sign`` serves where the coefficient at lag 1 is 0, as it is for a delayed effect.
    """
    has_interval = ~(np.isnan(found.ci_low) | np.isnan(found.ci_high))
    low, high = found.ci_low[has_interval], found.ci_high[has_interval]
    significant = found.estimate[found.p_value <= alpha]
    scores = {"mean": mean(found.estimate), "width": median(high - low), "unbounded": share(np.isinf(high - low))}
    if not math.isnan(truth):
        scores["bias"] = mean(found.estimate - truth)
        scores["rmse"] = root_mean_square(found.estimate - truth)
        scores["coverage"] = share((low <= truth) & (truth <= high))
    if direction := true_sign if truth == 0 else np.nan_to_num(truth):
        scores["wrong_sign"] = share(stated_signs(found.sign, found.estimate)[found.p_value <= alpha] * direction < 0)
    if abs(truth) > 0:
        scores["exaggeration"] = mean(np.abs(significant / truth))
    return {
        "alpha": alpha,
        "scale": next(iter(found.scales)) if len(found.scales) == 1 else "mixed",
        "truth": truth,
        "estimates": len(found.estimate),
        "intervals": len(low),
        "significant": len(significant),
        **_columns(scores),
    }


def _columns(scores: Mapping[str, Score]) -> dict[str, float]:
    columns = {}
    for measure in COUNTED_IN:
        columns[measure], columns[f"{measure}_mcse"] = scores.get(measure, Score())
    return columns


def mean(values: Floats) -> Score:
    """The mean. One value has no standard error."""
    if len(values) < 2:
        return Score(*values.tolist())
    return Score(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def root_mean_square(errors: Floats) -> Score:
    """Its standard error follows from that of the mean square, by the delta method."""
    square = mean(errors**2)
    root = math.sqrt(square.value)
    return Score(root, square.mcse / (2 * root) if root else square.mcse)


def share(hits: np.ndarray) -> Score:
    """The share that are true."""
    if not len(hits):
        return Score()
    rate = float(hits.mean())
    return Score(rate, math.sqrt(rate * (1 - rate) / len(hits)))


def median(values: Floats) -> Score:
    """The median, which infinite values do not spoil while they are fewer than half.

    Its standard error comes from the order statistics that bound it with 95% confidence (McKean and Schrader 1984).
    """
    if len(values) < 2:
        return Score(*values.tolist())
    ordered, middle = np.sort(values), float(np.median(values))
    if math.isinf(middle):
        return Score(middle)
    outside = max(round((len(values) + 1) / 2 - Z * math.sqrt(len(values)) / 2), 1)
    return Score(middle, float(ordered[-outside] - ordered[outside - 1]) / (2 * Z))
