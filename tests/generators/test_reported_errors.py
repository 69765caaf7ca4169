"""Generators that report their errors, and the studies and plans that use them."""

import numpy as np
import pytest
from helpers import draw
from scipy import stats

import testbed
from testbed import InputError
from testbed.data.preparation import prepare

UNEVEN = {"error_sd": [0.05, 0.1, 0.8]}


@pytest.mark.parametrize(("generator", "transform"), [("var", "none"), ("ratio-dependent", "log")])
def test_errors_over_their_reported_size_are_normal(generator, transform):
    def made(**features):
        return prepare(draw(generator, length=2000, features=features), transform)

    true, silent, understated = made(), made(**UNEVEN), made(**UNEVEN, reported=0.5)
    assert silent.se is None
    np.testing.assert_array_equal(silent.values, understated.values)
    assert np.unique(understated.se.round(9)).tolist() == [0.025, 0.05, 0.4]
    assert (
        stats.kstest(((understated.values - true.values) / understated.se).ravel(), stats.norm(0, 2).cdf).pvalue > 0.001
    )


def test_raw_counts_are_poisson_around_their_effort():
    still = {"prey_sd": 1e-6, "predator_sd": 1e-6, "length": 3000}
    series = draw(**still, features={"mean_count": 20, "raw_counts": True, "effort_sd": 0.5})
    expected = 20 * series.effort / series.effort.mean()
    assert np.log(series.effort).std() == pytest.approx(0.5, abs=0.03)
    assert np.mean((series.prey - expected) ** 2 / expected) == pytest.approx(1, abs=0.1)
    assert list(series.to_frame()) == ["time", "prey", "predator", "effort"]


def test_a_simulated_table_has_the_errors_of_the_species_that_report_them():
    table = testbed.simulate("var", {"features": {"prey_error_sd": [0.3], "reported": 1}}).data
    assert list(table) == ["time", "prey", "predator", "prey_se"] and (table.prey_se == 0.3).all()


def test_decoupled_species_keep_their_own_errors():
    class Reporting(testbed.Generator):
        def simulate(self, rng):
            values = 1 + rng.random((20, 2))
            return testbed.Series(prey=values[:, 0], predator=values[:, 1], se=values / 10)

        def effects(self):
            return {}

    series = Reporting(decoupled=True, features={"trend": 0.1, "scale": "log"}).draw(np.random.default_rng(0))
    np.testing.assert_allclose(series.se, series.values / 10)


@pytest.mark.parametrize(
    ("features", "message"),
    [
        ({"reported": 1}, "does nothing by itself"),
        ({"raw_counts": True}, "Set mean_count"),
        ({"error_sd": 1, "reported": 1, "mean_count": 3}, "Use raw_counts"),
        ({"error_sd": 1, "reported": 1, "smoothing": 3}, "smoothed series"),
        ({"mean_count": 3, "raw_counts": False, "effort_sd": 1}, "needs raw_counts"),
    ],
)
def test_errors_that_cannot_be_reported_are_refused(features, message):
    with pytest.raises(InputError, match=message):
        draw(features=features)


def test_a_study_gives_the_errors_to_plug_ins_and_to_no_batch(tmp_path):
    def reads_errors(series, rng):
        return {"top_down": float(series.se.max())}

    features = {"error_sd": 0.75, "reported": 1}
    study = {
        "methods": [reads_errors, "mar-trained"],
        "replicates": 3,
        "scenario": [{"generator": "var", "features": features}],
    }
    outcomes = testbed.run(study, out=tmp_path, jobs=1, progress=False).outcomes().query("hypothesis == 'top_down'")
    assert outcomes.query("method != 'mar-trained'").p_value.tolist() == [0.75] * 3
    assert set(outcomes.query("method == 'mar-trained'").status) == {"skipped"}
