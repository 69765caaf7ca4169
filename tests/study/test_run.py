import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import testbed
from testbed.study import runner, schedule, workers

STUDY = {
    "replicates": 60,
    "methods": ["cc", "mar"],
    "scenario": {"generator": "ratio-dependent", "interaction": "bottom-up", "alpha": 6.0, "decoupled": [False, True]},
}


def run(out, jobs=1, replace=False, **changes):
    return testbed.run({**STUDY, **changes}, out=out, jobs=jobs, replace=replace)


def summary(folder):
    return (folder / "summary.csv").read_bytes()


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return run(tmp_path_factory.mktemp("plain"))


@pytest.fixture
def computed(monkeypatch):
    """The (scenario, method, replicate) triples that get computed."""
    seen, real = [], runner.run_chunk

    def spy(chunk):
        seen.extend((chunk.scenario.name, e.name, r) for e in chunk.entrants for r in range(chunk.start, chunk.stop))
        return real(chunk)

    monkeypatch.setattr(runner, "run_chunk", spy)
    monkeypatch.setattr(workers, "run_chunk", spy)
    return seen


def test_summary_has_the_documented_columns_and_counts(plain):
    table = pd.read_csv(plain.folder / "summary.csv")
    assert ", ".join(table) == (
        "scenario, generator, interaction, generator_alpha, decoupled, method, hypothesis, alpha, effect_present, "
        "replicates, failures, rejection_rate, mcse, ci_low, ci_high, error_type, error_rate, adjusted_power"
    )
    assert len(table) == 2 * 5 * 3
    outcomes = plain.outcomes().set_index(["scenario", "method", "hypothesis"]).sort_index()
    for row in table.itertuples():
        rate = (outcomes.p_value[row.scenario, row.method, row.hypothesis] <= row.alpha).mean()
        present = not row.decoupled and row.hypothesis != "top_down"
        assert (row.effect_present, row.error_type) == (present, "II" if present else "I")
        assert (row.rejection_rate, row.error_rate) == pytest.approx((rate, 1 - rate if present else rate))
        assert np.isnan(row.adjusted_power) != present


def test_workers_and_chunk_size_change_no_byte(plain, tmp_path, monkeypatch):
    monkeypatch.setattr(schedule, "MOST_IN_A_CHUNK", 7)
    assert summary(run(tmp_path, jobs=2).folder) == summary(plain.folder)


def test_an_interrupted_run_resumes_to_the_same_bytes(plain, tmp_path, monkeypatch, computed):
    def interrupt(self, done, seconds_left):
        if len(computed) > 130:
            raise KeyboardInterrupt

    monkeypatch.setattr(schedule, "MOST_IN_A_CHUNK", 10)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("testbed.api.progress._Bar.progress", interrupt)
        run(tmp_path)
    assert "% done" in repr(testbed.report(tmp_path))
    assert not (tmp_path / "summary.csv").exists()
    assert summary(run(tmp_path).folder) == summary(plain.folder)
    assert len(computed) == len(set(computed)) == 240


def test_growing_a_study_computes_only_what_is_new(plain, tmp_path, computed):
    run(tmp_path, replicates=20, methods=["mar"], scenario={**STUDY["scenario"], "decoupled": True})
    assert summary(run(tmp_path).folder) == summary(plain.folder)
    assert len(computed) == len(set(computed)) == 240


def test_other_settings_are_refused_then_set_aside(plain, tmp_path):
    folder = shutil.copytree(plain.folder, tmp_path / "copy")
    for change, cause in (({"seed": 2}, "seed was 1"), ({"method": {"mar": {"lags": 2}}}, "option lags")):
        with pytest.raises(testbed.InputError, match=cause):
            run(folder, **change)
    assert summary(folder) == summary(plain.folder)
    run(folder, seed=2, replace=True)
    assert summary(folder) != summary(plain.folder) == summary(folder / "earlier" / "1")


def test_simulate_gives_a_studys_own_replicate(plain):
    series = testbed.simulate("ratio-dependent", {"interaction": "bottom-up"}, replicate=17).series
    again = testbed.analyze(series, methods="mar", transform="none").results
    saved = plain.outcomes("ratio-dependent", "mar").query("replicate == 17")
    assert list(saved.statistic) == pytest.approx(list(again.statistic), rel=1e-10)


def test_failures_count_as_not_rejecting(tmp_path):
    def moody(series, rng):
        if rng.random() < 0.5:
            raise RuntimeError("not today")
        return {"top_down": 0.0}

    results = run(tmp_path, methods=[moody])
    assert set(results.summary.hypothesis) == {"top_down"}
    for row in results.summary.itertuples():
        assert 0 < row.failures < row.replicates == 60
        assert row.rejection_rate == (60 - row.failures) / 60
    assert "RuntimeError: not today" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_first_results_format_opens_whole(tmp_path):
    saved = Path(__file__).parents[1] / "fixtures" / "results-v1"
    folder = shutil.copytree(saved, tmp_path / "old", ignore=shutil.ignore_patterns("summary.csv"))
    assert len(testbed.report(folder).outcomes()) == 2 * 2 * 3 * 20
    pd.testing.assert_frame_equal(pd.read_csv(folder / "summary.csv"), pd.read_csv(saved / "summary.csv"))


def test_the_first_study_format_gives_the_same_numbers(tmp_path):
    fixtures = Path(__file__).parents[1] / "fixtures"
    testbed.run(fixtures / "study-v1.toml", out=tmp_path, jobs=1)
    pd.testing.assert_frame_equal(
        pd.read_csv(tmp_path / "summary.csv"), pd.read_csv(fixtures / "results-v1/summary.csv")
    )


def test_a_method_can_be_kept_to_some_generators(tmp_path):
    scenario = {"generator": ["var", "ratio-dependent"]}
    summary = run(tmp_path, scenario=scenario, method={"mar": {"generators": ["var"]}}).summary
    assert set(zip(summary.generator, summary.method, strict=True)) == {
        ("var", "cc"),
        ("var", "mar"),
        ("ratio-dependent", "cc"),
    }
    assert (tmp_path / "summary.csv").exists()
    with pytest.raises(testbed.InputError, match="Did you mean 'var'"):
        run(tmp_path, scenario=scenario, method={"mar": {"generators": ["vars"]}})
