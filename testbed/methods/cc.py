"""CC: lagged correlation, with the sample size corrected for autocorrelation."""

import math
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import stdtr

from testbed.data.dataset import Dataset, complete
from testbed.data.links import ANY, DIRECTIONS, PREDATION_SIGNS
from testbed.data.outcome import BatchOutcomes, Outcome
from testbed.data.series import Series
from testbed.data.terms import KnownTerms, centred_basis, known_terms
from testbed.errors import Unusable
from testbed.methods.common.base import Answer, Keys, Method
from testbed.methods.common.p_values import OneSided
from testbed.methods.common.requirements import require_variation
from testbed.methods.common.traits import Traits
from testbed.numerics import Floats
from testbed.numerics.correlation import lagged_correlation

_LEAST_PAIRS = 5
_LEAST_UNEXPLAINED = 1e-12
_NO_JOINT_TEST = "A correlation tests one direction at a time."


class _Test(NamedTuple):
    """One direction's test. In a batch, all but the counts of pairs are by replicate."""

    pairs: int
    pairs_needed: int
    r: Floats
    size: Floats
    """The effective sample size."""
    collinear: NDArray[np.bool_]
    p_value: Floats


class Correlation(Method):
    """Pearson correlation (CC) between one species and the other's later values.

    Null hypothesis: the lagged correlation is zero. The t test uses the modified Chelton effective sample size of
    Pyper and Peterman (1998), which assumes stationary series. With covariates or a season it is the partial
    correlation. Source: Zhou (2015), chapter IV.
    """

    traits: ClassVar[Traits] = Traits(
        description="lagged correlation with an effective sample size (Pyper and Peterman 1998)",
        references=(
            "Pyper, B. J. and R. M. Peterman. 1998. Comparison of methods to account for autocorrelation in "
            "correlation analyses of fish data. Canadian Journal of Fisheries and Aquatic Sciences 55:2127-2140.",
        ),
        assumes="stationary",
        misled_by="series that share a trend",
    )
    takes_covariates: ClassVar[bool] = True

    lag: int = Field(1, ge=0, le=1000, description="How many steps the cause comes before the effect.")
    correction: bool = Field(True, description="Correct the sample size for autocorrelation.")
    one_sided: OneSided = False

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        outcomes = {direction: self._outcome(series.dataset, direction) for direction in DIRECTIONS}
        return outcomes | {ANY: Outcome.skipped(_NO_JOINT_TEST)}

    def test_batch(self, batch: Dataset, keys: Keys) -> BatchOutcomes:
        found = BatchOutcomes.empty(len(batch.values), {ANY: _NO_JOINT_TEST})
        found.answered[:] = True
        for column, direction in enumerate(DIRECTIONS):
            test = self._test(batch, direction)
            found.answered[:] &= (test.pairs >= test.pairs_needed) & ~test.collinear & (test.size > 2)
            found.statistic[:, column], found.p_value[:, column] = test.r, test.p_value
            found.sign[:, column], found.delay[:, column] = np.sign(np.nan_to_num(test.r)), self.lag
        return found

    def _outcome(self, data: Dataset, direction: str) -> Outcome:
        pairs, needed, r, size, collinear, p_value = self._test(data, direction)
        if pairs < needed:
            return Outcome.failed(
                f"Too short: a correlation at lag {self.lag} needs at least {needed + self.lag} consecutive "
                f"time points, or {needed} pairs; there are {pairs} pairs."
            )
        if math.isnan(r):
            require_variation(data)
            return Outcome.failed("Constant series: a species does not vary over the pairs used.")
        if collinear:
            raise Unusable("Collinear series: one species is an exact linear function of the other.")
        if size <= 2:
            return Outcome.failed("Too short for series this autocorrelated: the effective sample size is 2 or less.")
        details = {"pairs": pairs, "effective_size": float(size)}
        return Outcome(
            statistic=float(r), p_value=float(p_value), sign=int(np.sign(r)), delay=self.lag, details=details
        )

    def _test(self, data: Dataset, direction: str) -> _Test:
        """By Student's t, for one series or for a batch."""
        response, cause = (data.one_site[..., role] for role in DIRECTIONS[direction])
        same_time = lagged_correlation(cause, response, 0).r
        cause, response, terms = _partial_values(cause, response, self.lag, known_terms(data))
        pairs, r, size = lagged_correlation(cause, response, self.lag, self.correction)
        size = size * (1 - terms / max(pairs, 1))
        with np.errstate(all="ignore"):
            t = r * np.sqrt((size - 2) / (1 - r * r))
        p_value = stdtr(size - 2, -PREDATION_SIGNS[direction] * t) if self.one_sided else 2 * stdtr(size - 2, -abs(t))
        collinear = 1 - np.fmax(r * r, same_time * same_time) < _LEAST_UNEXPLAINED
        return _Test(pairs, _LEAST_PAIRS + terms, r, size, collinear, p_value)


def _partial_values(cause: Floats, response: Floats, lag: int, known: KnownTerms) -> tuple[Floats, Floats, int]:
    """Both series less the fit of the terms at the time of the effect, and how many terms that took.

    Values that are in no complete pair become NaN.
    """
    if not known.labels:
        return cause, response, 0
    times = np.arange(lag, len(cause))
    times = times[complete(np.column_stack([cause[times - lag], response[times], known.values[times]]))]
    pairs, basis = np.array([cause[times - lag], response[times]]), centred_basis(known.values[times])
    partial = np.full((2, len(cause)), np.nan)
    partial[0, times - lag], partial[1, times] = pairs - pairs @ basis.T @ basis
    return partial[0], partial[1], int(basis.any(axis=1).sum())
