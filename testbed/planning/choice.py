"""Which test to report, from each one's size and power on simulated series. The observed p-values play no part."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from testbed.data.links import HYPOTHESES
from testbed.study.rates import MOST_FAILURES, SIZE_TOLERANCE

LEAST_GAIN = 0.2
"""How far power must lie above alpha for a test to be worth recommending.

Power is averaged over the effect's uncertainty, so at alpha 0.05 even an estimate of zero gives about 17%.
"""


class Choice(NamedTuple):
    """The tests for one hypothesis."""

    default: str | None
    """The first sound one in the fixed order."""
    reported: str | None
    """The default, or one that is clearly better."""
    recommended: str | None
    """The reported one, if it has enough power."""


def choose(results: pd.DataFrame, order: Sequence[str], alpha: float) -> dict[str, Choice]:
    """The choice for each hypothesis. ``order`` holds the methods' names, the most trusted first."""
    compared = results[results.calibrated_power.notna()].drop(columns=["p_value", "calibrated_p_value"])
    return {name: _choose(compared[compared.hypothesis == name], order, alpha) for name in HYPOTHESES}


def _choose(tests: pd.DataFrame, order: Sequence[str], alpha: float) -> Choice:
    sound = sorted(
        (test for test in tests.itertuples() if _is_sound(test, alpha)), key=lambda test: order.index(test.method)
    )
    if not sound:
        return Choice(None, None, None)
    default, *others = sound
    better = [test for test in others if _is_near_nominal(test, alpha) and _is_more_powerful(test, default)]
    best = max(better, key=lambda test: test.calibrated_power, default=default)
    return Choice(default.method, best.method, best.method if _has_power(best, alpha) else None)


def _is_sound(test: Any, alpha: float) -> bool:
    """It nearly always answers, and is not shown to reject far too often.

    Calibration mends a small excess. To ask for proof of a good size would favour tests that hardly ever reject.
    """
    return bool(test.failure_rate <= MOST_FAILURES and test.type_i_low <= SIZE_TOLERANCE * alpha)


def _is_near_nominal(test: Any, alpha: float) -> bool:
    """Its size is near alpha, on either side, so its calibration leans little on the fitted null."""
    return bool(abs(test.type_i_error - alpha) <= (SIZE_TOLERANCE - 1) * alpha + 1e-12)


def _is_more_powerful(test: Any, default: Any) -> bool:
    """The 95% interval of the difference in power, made from the two intervals, lies above zero."""
    error = math.hypot(
        test.calibrated_power - test.calibrated_power_low, default.calibrated_power_high - default.calibrated_power
    )
    return bool(test.calibrated_power - default.calibrated_power > error)


def _has_power(test: Any, alpha: float) -> bool:
    return bool(test.calibrated_power >= alpha + LEAST_GAIN - 1e-12 and test.calibrated_power_low > alpha)
