import advice
import pytest

import testbed
from testbed.study.loading import load_study


@pytest.mark.slow
def test_the_shortcut_makes_the_claims_that_advise_does():
    block = {"generator": "var", "ar": 0.5, "top_down": -0.8}
    scenario = load_study({"name": "one", "methods": ["mar"], "scenario": [block]}).scenarios[0]
    series = scenario.series(advice.SEED, 0)
    full = testbed.advise(series, transform=scenario.scale, replicates=advice.REPLICATES, seed=0, target=None, jobs=1)
    p_values = full.results.set_index(["hypothesis", "method"]).calibrated_p_value
    directions = ("top_down", "bottom_up")
    expected = [p_values[name, full.reported[name]] <= 0.05 for name in directions]
    assert [advice.claims_of(scenario, name, 0)["advice"] for name in directions] == expected == [True, False]
