"""A Granger test calibrated on a null model that has persistence and observation error."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

from testbed.methods.base import Answer, Method
from testbed.methods.requirements import Resamples, require_length, require_testable
from testbed.numerics.damped import damped_statistics
from testbed.numerics.recursive import simulated_statistics
from testbed.numerics.regression import run_lengths, usable_times
from testbed.numerics.streams import kernel_key
from testbed.outcome import Outcome
from testbed.series import Series
from testbed.statespace.noisy_likelihood import PREY_AR, PREY_ERROR
from testbed.statespace.noisy_var import NoisyVar, coefficients, cyclic_order, shock_root, tamed

_DIRECTIONS = {"top_down": [0], "bottom_up": [1], "any": [0, 1]}
LEAST_ROWS = 12


class CalibratedAutoregression(Method):
    """MAR's test, with its p-value from series simulated under a null model that has observation error.

    Null hypothesis: the other species' true abundance has no effect. The null model is a VAR without that effect,
    observed with error, and fitted by restricted likelihood, which corrects the autoregression's bias. Whole series are
    simulated from it, with the data's gaps. The statistic is MAR's on lightly smoothed lags, which are less noisy, and
    is damped when both species persist or trend, as they do in a spurious regression.
    """

    lags: Literal["auto", 1, 2] = Field("auto", description="The order. auto takes 2 if either species cycles, else 1.")
    smoothing: float = Field(
        0.3, ge=0, lt=1, description="The weight of older values in the other species' lags. Own lags take half."
    )
    resamples: Resamples = 499

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        require_length(series, 1, LEAST_ROWS)
        order = cyclic_order(series.values) if self.lags == "auto" else self.lags
        require_testable(series, order, LEAST_ROWS)
        model = NoisyVar.of(series.values, order, restricted=True, prior=True, shrink=True)
        design = usable_times(model.y, order), run_lengths(model.y) > 1, self.smoothing
        observed = damped_statistics(model.y[:, :, None].copy(), *design, order)[:, 0]
        start = model.start()
        linked = replace(model, shrink=False).fit(model.free(True, True), start)[1]  # the prior can hide a second mode
        outcomes = {}
        keys = {hypothesis: kernel_key(rng) for hypothesis in _DIRECTIONS}
        for hypothesis in [self._wanted] if self._wanted else _DIRECTIONS:
            rows = _DIRECTIONS[hypothesis]
            score, point = model.fit(model.free(0 not in rows, 1 not in rows), start, linked)
            if not np.isfinite(score):
                outcomes[hypothesis] = Outcome.failed("The null model could not be fitted.")
                continue
            point = tamed(point)
            errors = np.abs(point[PREY_ERROR:PREY_AR])
            simulated = simulated_statistics(
                coefficients(point), shock_root(point), errors, *design, self.resamples, keys[hypothesis]
            )
            statistic = float(observed[rows].sum())
            beyond = int(np.count_nonzero(~(simulated[rows].sum(axis=0) < statistic)))
            details = {"lags": order, "null_error_sd": (errors * model.scale).tolist()}
            outcomes[hypothesis] = Outcome(
                statistic=statistic, p_value=(1 + beyond) / (1 + self.resamples), details=details
            )
        return outcomes
