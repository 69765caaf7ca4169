"""The planner's question: count more precisely, or for more years?"""

import numpy as np
import pandas as pd
import pytest
from helpers import draw

import testbed
from testbed.data.preparation import prepare
from testbed.methods.common.trial import Trial
from testbed.planning import years
from testbed.planning.linear_worlds import linear_worlds
from testbed.planning.sites_worlds import sites_worlds

UNEVEN = {"error_sd": [0.1, 0.9], "reported": 1}
QUICK = {"mar": {"inference": "asymptotic"}}
WORLD = {"ar": 0.6, "top_down": -0.45, "prey_sd": 0.3, "predator_sd": 0.3}


@pytest.mark.parametrize("sites", [1, 3])
def test_simulated_surveys_have_the_real_errors_and_only_further_years_get_smaller_ones(sites):
    rng = np.random.default_rng(0)
    observed = draw("ratio-dependent", length=40, sites=sites, features=UNEVEN)
    prepared = Trial(observed, "log").prepared()
    worlds = linear_worlds(observed, prepared, {}, rng) if sites == 1 else sites_worlds(prepared, {}, rng)
    simulated = [Trial(worlds.effect.draw(rng), worlds.transform).prepared() for _ in range(60)]
    np.testing.assert_allclose(simulated[0].se, prepared.se)
    variances = np.var([each.values for each in simulated], axis=0)
    assert variances[prepared.se > 0.5].mean() - variances[prepared.se < 0.5].mean() == pytest.approx(0.8, abs=0.2)
    longer = worlds.with_further_errors(0.5).effect.resized("length", 80).draw(rng).dataset
    np.testing.assert_allclose(longer.se, np.concatenate([prepared.se, prepared.se / 2], axis=1))
    assert Trial(worlds.estimate.draw(rng), "none").prepared().se is not None


def test_simulated_bins_have_the_errors_of_the_real_bins():
    rng, made = np.random.default_rng(0), draw(length=40, features=UNEVEN, **WORLD)
    observed = made.with_values(made.values, np.r_[0, 0.1, 1:39])
    prepared = prepare(observed, "none")
    simulated = linear_worlds(observed, prepared, {}, rng).effect.draw(rng)
    np.testing.assert_allclose(prepare(simulated, "none").se, prepared.se)


@pytest.mark.slow
def test_advice_says_what_smaller_errors_would_save(tmp_path):
    survey = draw(length=50, features={"error_sd": 0.4, "reported": 1}, **WORLD)
    advice = testbed.advise(survey, methods=["mar"], effect={"top_down": -0.45}, replicates=200, jobs=1, out=tmp_path)
    as_now, finer = (table.set_index("hypothesis").loc["top_down"] for table in (advice.years, advice.precise_years))
    assert finer.status == "solved" and not finer.more >= as_now.more
    assert f"{finer.more:.0f} more time steps at half the standard errors" in " ".join(advice.answer)
    assert "Count more precisely, or for longer?" in (tmp_path / "advice.html").read_text(encoding="utf-8")


def test_a_saving_within_monte_carlo_error_is_no_gain(monkeypatch):
    def needed(sampler, worlds, methods, goal):
        more = [50, 50, np.nan] if worlds.effect.error_factor == 1 else [30, 47, 90]
        return pd.DataFrame(
            {
                "status": np.where(np.isnan(more), "out of reach", "solved"),
                "more": more,
                "ci_low": np.subtract(more, 10),
            }
        )

    observed = draw(length=30, features=UNEVEN, **WORLD)
    worlds = linear_worlds(observed, prepare(observed, "none"), {}, np.random.default_rng(0))
    monkeypatch.setattr(years, "years_needed", needed)
    assert years.finer_years_needed(None, worlds, {}, None).status.tolist() == ["solved", "no clear gain", "solved"]


def test_power_says_how_many_years_a_smaller_error_is_worth():
    solve, ranges = ["length", "features.error_sd"], {"features.error_sd": (0.05, 0.4), "length": (20, 300)}
    plan = testbed.power("var", WORLD, solve=solve, ranges=ranges, methods="mar", options=QUICK, replicates=40, jobs=1)
    length = plan.solutions.set_index("second_value").value
    assert length[0.4] > 2 * length[0.05]
    assert f"length {length[0.4]:.0f} at features.error_sd 0.4 does as well as {length[0.05]:.0f} at 0.05" in " ".join(
        repr(plan).split()
    )
