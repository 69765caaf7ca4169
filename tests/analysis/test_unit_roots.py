import numpy as np
import pytest
from helpers import draw, pair

from testbed.analysis.assumptions import assumptions
from testbed.analysis.outcomes import choose_methods
from testbed.analysis.unit_roots import unit_root_tests
from testbed.methods import USUAL_METHODS

USUAL = choose_methods(USUAL_METHODS, {})


@pytest.mark.parametrize(
    ("parameters", "advice"),
    [
        ({"ar": 0.2}, "assumptions of cc, mar, icr and mar-calibrated are met"),
        ({"ar": 1}, "assumptions of vecm, icr and mar-calibrated are met"),
        ({"prey_ar": 1}, "vecm has nothing to find"),
        ({"form": "differences", "ar": 1}, "extra_lags = 2"),
        ({"length": 8}, "need 13 time points"),
    ],
)
def test_the_advice_follows_the_kind_of_series(parameters, advice):
    """Each test errs one time in twenty, so the advice is judged on most of several series."""
    texts = [
        assumptions(unit_root_tests(draw(seed=seed, **{"length": 400} | parameters), {}), USUAL)[0] for seed in range(5)
    ]
    assert sum(advice in text for text in texts) >= 3


def test_a_gap_is_not_spliced_shut():
    values = draw(length=60).values.copy()
    values[20] = np.nan
    found, tail = (unit_root_tests(pair(part), {}) for part in (values, values[21:]))
    assert list(found.statistic) == list(tail.statistic)
