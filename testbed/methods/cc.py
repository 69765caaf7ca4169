"""CC: lagged correlation, with the sample size corrected for autocorrelation."""

import math
from typing import ClassVar

import numpy as np
from pydantic import Field
from scipy.special import stdtr

from testbed.errors import Unusable
from testbed.methods.base import Answer, Method
from testbed.methods.design import partial_values
from testbed.methods.requirements import require_variation
from testbed.methods.signs import PREDATION_SIGNS, OneSided
from testbed.methods.traits import Traits
from testbed.numerics.jit import kernel
from testbed.outcome import Outcome
from testbed.series import Floats, Series

_LEAST_PAIRS = 5
_NO_JOINT_TEST = Outcome.skipped("A correlation tests one direction at a time.")


class Correlation(Method):
    """Pearson correlation (CC) between one species and the other's later values.

    Null hypothesis: the lagged correlation is zero. The t test uses the modified Chelton effective sample size of
    Pyper and Peterman (1998), which assumes stationary series. With covariates or a season it is the partial
    correlation. Source: Zhou (2015), chapter IV.
    """

    traits: ClassVar[Traits] = Traits(
        description="lagged correlation with an effective sample size (Pyper and Peterman 1998)",
        references=(
            "Pyper, B. J. and R. M. Peterman. 1998. Canadian Journal of Fisheries and Aquatic Sciences 55:2127-2140.",
        ),
        assumes="stationary",
        misled_by="series that share a trend",
    )
    takes_covariates: ClassVar[bool] = True

    lag: int = Field(1, ge=0, le=1000, description="How many steps the cause comes before the effect.")
    correction: bool = Field(True, description="Correct the sample size for autocorrelation.")
    one_sided: OneSided = False

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        return {
            "top_down": self._direction(series, cause=1, sign=PREDATION_SIGNS["top_down"]),
            "bottom_up": self._direction(series, cause=0, sign=PREDATION_SIGNS["bottom_up"]),
            "any": _NO_JOINT_TEST,
        }

    def _direction(self, series: Series, cause: int, sign: int) -> Outcome:
        values, terms = partial_values(series, cause, self.lag)
        pairs, r, effective = _lagged_correlation(values, cause, self.lag)
        if pairs < (needed := _LEAST_PAIRS + terms):
            return Outcome.failed(
                f"Too short: a correlation at lag {self.lag} needs at least {needed + self.lag} consecutive "
                f"time points, or {needed} pairs; there are {pairs} pairs."
            )
        if math.isnan(r):
            require_variation(series)
            return Outcome.failed("Constant series: a species does not vary over the pairs used.")
        if 1 - r * r < 1e-12 or 1 - _lagged_correlation(series.values, cause, 0)[1] ** 2 < 1e-12:
            raise Unusable("Collinear series: one species is an exact linear function of the other.")
        size = (effective if self.correction else float(pairs)) * (1 - terms / pairs)
        if size <= 2:
            return Outcome.failed("Too short for series this autocorrelated: the effective sample size is 2 or less.")
        t = r * math.sqrt((size - 2) / (1 - r * r))
        p_value = stdtr(size - 2, -sign * t) if self.one_sided else 2 * stdtr(size - 2, -abs(t))
        return Outcome(statistic=r, p_value=float(p_value), details={"pairs": pairs, "effective_size": size})


@kernel
def _lagged_correlation(values: Floats, cause: int, lag: int) -> tuple[int, float, float]:
    """The number of pairs N, their correlation, and the effective sample size N*, which is at most N.

    1/N* = 1/N + (2/N) * sum of rho_x(j) rho_y(j) for j up to N/5. Each rho is the mean product of the standardised
    values that are j steps apart, which without gaps is Pyper and Peterman's estimator with the factor N/(N - j).
    """
    span = max(len(values) - lag, 0)
    pair, seen = np.zeros((2, span)), np.zeros(span)
    pairs = 0
    for t in range(span):
        x, y = values[t, cause], values[t + lag, 1 - cause]
        if not (math.isnan(x) or math.isnan(y)):
            pair[0, t], pair[1, t], seen[t] = x, y, 1.0
            pairs += 1
    for side in range(2):
        mean, square, spread = 0.0, 0.0, 0.0
        for t in range(span):
            mean += pair[side, t] / pairs
        for t in range(span):
            square += pair[side, t] ** 2
            pair[side, t] = (pair[side, t] - mean) * seen[t]
            spread += pair[side, t] ** 2
        if not spread > 1e-26 * square:
            return pairs, np.nan, np.nan
        for t in range(span):
            pair[side, t] *= math.sqrt(pairs / spread)
    r, inflation = 0.0, 1.0
    for t in range(span):
        r += pair[0, t] * pair[1, t] / pairs
    for j in range(1, pairs // 5 + 1):
        count, first, second = 0.0, 0.0, 0.0
        for t in range(span - j):
            count += seen[t] * seen[t + j]
            first += pair[0, t] * pair[0, t + j]
            second += pair[1, t] * pair[1, t + j]
        if count > 0:
            inflation += 2.0 * first * second / count**2
    return pairs, r, pairs / max(inflation, 1.0)
