"""CC: lagged correlation, with the sample size corrected for autocorrelation."""

import math
from typing import Any, ClassVar

import numpy as np
from pydantic import Field
from scipy.special import stdtr

from testbed.errors import Unusable
from testbed.methods.base import Answer, Method
from testbed.methods.design import partial_values
from testbed.methods.requirements import require_variation
from testbed.methods.signs import PREDATION_SIGNS, OneSided
from testbed.methods.stack import Stack, StackOutcomes
from testbed.methods.traits import Traits
from testbed.numerics.correlation import lagged_correlation, lagged_correlations
from testbed.outcome import DIRECTIONS, Outcome
from testbed.series import Series

_LEAST_PAIRS = 5
_LEAST_UNEXPLAINED = 1e-12
_NO_JOINT_TEST = "A correlation tests one direction at a time."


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
            "any": Outcome.skipped(_NO_JOINT_TEST),
        }

    def _direction(self, series: Series, cause: int, sign: int) -> Outcome:
        values, terms = partial_values(series, cause, self.lag)
        pairs, r, effective = lagged_correlation(values, cause, self.lag)
        if pairs < (needed := _LEAST_PAIRS + terms):
            return Outcome.failed(
                f"Too short: a correlation at lag {self.lag} needs at least {needed + self.lag} consecutive "
                f"time points, or {needed} pairs; there are {pairs} pairs."
            )
        if math.isnan(r):
            require_variation(series)
            return Outcome.failed("Constant series: a species does not vary over the pairs used.")
        if min(1 - r * r, 1 - lagged_correlation(series.values, cause, 0)[1] ** 2) < _LEAST_UNEXPLAINED:
            raise Unusable("Collinear series: one species is an exact linear function of the other.")
        size = (effective if self.correction else float(pairs)) * (1 - terms / pairs)
        if size <= 2:
            return Outcome.failed("Too short for series this autocorrelated: the effective sample size is 2 or less.")
        p_value = float(self._p_value(r, size, sign))
        return Outcome(statistic=r, p_value=p_value, details={"pairs": pairs, "effective_size": size})

    def test_stack(self, stack: Stack) -> StackOutcomes | None:
        found, pairs = StackOutcomes.empty(len(stack.values), {"any": _NO_JOINT_TEST}), len(stack.like) - self.lag
        same_time = lagged_correlations(stack.values, 0, 0)[0]
        found.answered[:] = (pairs >= _LEAST_PAIRS) & (1 - same_time**2 >= _LEAST_UNEXPLAINED)
        for column, (direction, (_, cause)) in enumerate(DIRECTIONS.items()):
            r, effective = lagged_correlations(stack.values, cause, self.lag)
            size = effective if self.correction else float(pairs)
            found.answered[:] &= (1 - r * r >= _LEAST_UNEXPLAINED) & (size > 2)
            with np.errstate(all="ignore"):  # in replicates that are left unanswered
                found.p_value[:, column] = self._p_value(r, size, PREDATION_SIGNS[direction])
            found.statistic[:, column] = r
        return found

    def _p_value(self, r: Any, size: Any, sign: int) -> Any:
        """By Student's t, for numbers or for arrays."""
        t = r * np.sqrt((size - 2) / (1 - r * r))
        return stdtr(size - 2, -sign * t) if self.one_sided else 2 * stdtr(size - 2, -abs(t))
