"""Yuan and Shou's truncated time-shift test."""

from typing import ClassVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from testbed.data.links import ANY, BOTTOM_UP, DIRECTIONS, PREDATION_SIGNS, TOP_DOWN
from testbed.data.outcome import Outcome
from testbed.data.series import Series
from testbed.errors import Unusable
from testbed.methods.common.base import Answer, Method
from testbed.methods.common.p_values import OneSided
from testbed.methods.common.requirements import require_testable
from testbed.methods.common.traits import Traits
from testbed.numerics import Floats

_LEAST_WINDOW = 8


class TimeShift(Method):
    """The truncated time-shift (TTS) test, on the size of the lagged correlation.

    Null hypothesis: the two series are independent. It is valid whenever the cause is stationary, but it detects
    dependence, and the lag alone suggests a direction. The smallest possible p-value is 1 / (radius + 1), so the 5% level
    needs 47 time points. Source: Yuan and Shou (2024).
    """

    traits: ClassVar[Traits] = Traits(
        description="a truncated time-shift test (Yuan and Shou 2024)",
        references=(
            "Yuan, A. E. and W. Shou. 2024. A rigorous and versatile statistical test for correlations between "
            "stationary time series. PLOS Biology.",
        ),
        assumes="stationary",
    )
    takes_covariates: ClassVar[bool] = False

    lag: int = Field(1, ge=0, le=1000, description="How many steps the cause comes before the effect.")
    radius: int | None = Field(
        None,
        ge=1,
        description="The largest shift. If unset: 19, 39, ... up to 199, the most within a quarter of the length.",
    )
    one_sided: OneSided = False

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        span = len(series) - self.lag
        radius = self.radius or min(max(20 * (span // 80) - 1, 19), 199)
        if span < 2 * radius + _LEAST_WINDOW:
            needed = 2 * radius + _LEAST_WINDOW + self.lag
            return Outcome.skipped(f"Too short: shifts of up to {radius} need at least {needed} time points.")
        require_testable(series.dataset, 1)
        sizes = {
            direction: self._sizes(series.values[:span, cause], series.values[self.lag :, response], radius, direction)
            for direction, (response, cause) in DIRECTIONS.items()
        }
        # The joint test must shift one species throughout, so it takes both lags with the predator shifted.
        follows = self._sizes(series.predator[self.lag :], series.prey[:span], radius, BOTTOM_UP)
        sizes[ANY] = np.maximum(sizes[TOP_DOWN], follows)
        outcomes = {}
        for hypothesis, size in sizes.items():
            if np.isnan(size[radius]):
                raise Unusable(
                    "Too short or constant: the middle of the series, which this test uses, has too few values."
                )
            as_large = np.count_nonzero(~(size < size[radius]))
            p_value = min(as_large / (radius + 1), 1.0)
            outcomes[hypothesis] = Outcome(statistic=float(size[radius]), p_value=p_value, details={"radius": radius})
        return outcomes

    def _sizes(self, shifted: Floats, fixed: Floats, radius: int, direction: str) -> Floats:
        """The statistic at each shift: |r|, or if one-sided, r counted positive for the sign of predation."""
        correlations = _shifted_correlations(shifted, fixed, radius)
        return PREDATION_SIGNS[direction] * correlations if self.one_sided else np.abs(correlations)


def _shifted_correlations(cause: Floats, effect: Floats, radius: int) -> Floats:
    """The correlation between the middle of the effect and each window of the cause, from shift -radius to radius."""
    middle = effect[radius:-radius] - np.nanmean(effect)
    windows = sliding_window_view(cause - np.nanmean(cause), len(middle))
    seen = ~(np.isnan(windows) | np.isnan(middle))
    x, y, count = np.where(seen, windows, 0), np.where(seen, middle, 0), seen.sum(axis=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        xy, xx, yy = (
            np.einsum("ij,ij->i", a, b) - a.sum(axis=1) * b.sum(axis=1) / count for a, b in ((x, y), (x, x), (y, y))
        )
        return np.where(count >= 4, xy / np.sqrt(xx * yy), np.nan)
