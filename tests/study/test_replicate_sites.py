"""Studies, replays and simulations of several sites."""

import numpy as np
import pandas as pd
import pytest

import testbed

SCENARIO = {"ar": 0.5, "top_down": -0.4, "length": 15, "sites": 10, "synchrony": 0.5, "effect_spread": 0.2}


def one_series(series, rng):
    return {"top_down": 0.5}


class CountsSites(testbed.Method):
    def test(self, series, rng):
        return {"top_down": 1.0}

    def test_sites(self, sites, rng):
        return {"top_down": testbed.Outcome(p_value=rng.random(), statistic=len(sites))}


STUDY = {
    "replicates": 30,
    "methods": ["mar", "cc", one_series, CountsSites],
    "scenario": {"generator": "var", **SCENARIO},
}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return testbed.run(STUDY, out=tmp_path_factory.mktemp("sites"), jobs=1)


def test_methods_for_one_series_are_skipped_and_the_others_run(results):
    assert set(results.summary.method) == {"mar", "CountsSites"}
    assert not results.summary.failures.any()
    skipped = results.problems[results.problems.reason.str.contains("cannot pool sites")]
    assert set(skipped.method) == {"cc", "one_series"}
    assert set(results.outcomes().query("method == 'CountsSites' and status == 'ok'").statistic) == {10}
    assert "cannot pool sites" in (results.folder / "report.html").read_text("utf-8")


def test_estimates_are_scored_against_the_mean_effect(results):
    scores = results.estimates.query("hypothesis == 'top_down'").iloc[0]
    assert scores.truth == pytest.approx(-0.4)
    assert abs(scores.bias) < 0.1


@pytest.mark.slow
def test_the_number_of_workers_changes_nothing(results, tmp_path):
    again = testbed.run(STUDY, out=tmp_path, jobs=2)
    pd.testing.assert_frame_equal(again.summary, results.summary)
    assert testbed.check(again.folder, against=results.folder, exact=True).passed


@pytest.mark.parametrize("method", ["mar", "CountsSites"])
def test_a_replay_gives_the_studys_answer(results, method):
    saved = results.outcomes().query("method == @method and replicate == 7 and hypothesis == 'top_down'")
    assert testbed.replay(results, replicate=7, method=method).answer["top_down"].p_value == saved.p_value.item()


def test_a_replay_skips_as_the_study_did(results):
    assert testbed.replay(results, replicate=7, method="cc").answer["top_down"].status == "skipped"


def test_simulate_writes_a_long_table_of_the_studys_sites(results, tmp_path):
    simulation = testbed.simulate("var", SCENARIO, replicate=7, out=tmp_path / "sites.csv")
    table = pd.read_csv(tmp_path / "sites.csv")
    assert list(table) == ["site", "time", "prey", "predator"]
    assert table.site.iloc[[0, -1]].tolist() == ["site-01", "site-10"]
    np.testing.assert_allclose(table.prey, testbed.replay(results, replicate=7).data.prey)
    assert len(simulation.plot().axes[0].lines) == 10
    assert len(testbed.analyze(tmp_path / "sites.csv", by="site", methods="slr").sites) == 10
