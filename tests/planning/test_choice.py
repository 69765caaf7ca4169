import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.power import NormalIndPower

from testbed.analysis.outcomes import choose_methods
from testbed.methods import USUAL_METHODS
from testbed.methods.common.traits import in_order_of_trust
from testbed.planning.calibration import calibrated, calibrated_power
from testbed.planning.choice import choose
from testbed.planning.years import crossing, hopeful_power
from testbed.study.rates import wilson

DEFAULT = "mar-calibrated"
ORDER = in_order_of_trust(choose_methods(USUAL_METHODS, {}))


def results(tests):
    """From each test's false and true rejections in 100 replicates."""
    rows = [
        (name, "any", 0.5, 0.5, 0.0, size / 100, *wilson(size, 100), power / 100, *wilson(power, 100))
        for name, (size, power) in tests.items()
    ]
    columns = "method hypothesis p_value calibrated_p_value failure_rate type_i_error type_i_low type_i_high"
    powers = [f"calibrated_power{end}" for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=[*columns.split(), *powers])


@pytest.mark.parametrize(
    ("tests", "reported", "recommended"),
    [
        pytest.param({"mar": (5, 58), DEFAULT: (5, 50)}, DEFAULT, DEFAULT, id="a noisy edge"),
        pytest.param({"mar": (5, 80), DEFAULT: (5, 50)}, "mar", "mar", id="a clear edge"),
        pytest.param({"slr": (11, 90), DEFAULT: (5, 50)}, DEFAULT, DEFAULT, id="an edge that leans on the null"),
        pytest.param({"cc": (0, 4), DEFAULT: (9, 50)}, DEFAULT, DEFAULT, id="a conservative test"),
        pytest.param({"mar": (5, 45), "icr": (5, 40), DEFAULT: (20, 90)}, "icr", "icr", id="an unsound default"),
        pytest.param({"cc": (4, 4), DEFAULT: (5, 12)}, DEFAULT, None, id="too little power"),
        pytest.param({"slr": (40, 90)}, None, None, id="no sound test"),
    ],
)
def test_the_choice(tests, reported, recommended):
    choice = choose(results(tests), ORDER, alpha=0.05)["any"]
    assert (choice.reported, choice.recommended) == (reported, recommended)


def test_a_test_that_often_fails_is_not_chosen():
    table = results({DEFAULT: (5, 90), "icr": (5, 40)}).assign(failure_rate=[0.3, 0.0])
    assert choose(table, ORDER, alpha=0.05)["any"].reported == "icr"


def test_calibration_counts_ties_and_leaves_out_failures():
    null = np.array([0.1, 0.1, 0.5, np.inf])
    assert calibrated(np.array([0.01, 0.1, np.inf]), null).tolist() == [0.25, 0.75, 1.0]


def test_rejecting_too_often_earns_no_power():
    eager = np.linspace(0.001, 1, 999) ** 4
    power = calibrated_power(eager, eager, alpha=0.05)
    assert power.low < power.rate == pytest.approx(0.05, abs=0.002)


def test_the_crossing_lies_between_its_neighbours():
    assert 60 < crossing([30, 60, 120], [0.3, 0.6, 0.95], target=0.8) < 120
    assert crossing([30, 60], [0.7999, 1.0], target=0.8) == 31
    assert np.isnan(crossing([30, 60], [0.3, 0.6], target=0.8))


@pytest.mark.parametrize("alpha", [0.01, 0.05])
def test_the_power_to_hope_for_is_that_of_a_z_test(alpha):
    now, later = (NormalIndPower().power(0.3, count, alpha, ratio=0) for count in (30, 75))
    assert hopeful_power(now, 75 / 30, alpha) == pytest.approx(later, abs=1e-3)
