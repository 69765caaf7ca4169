"""Studies score estimates, and `check` guards the scores."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import testbed
from testbed.study.baseline_estimates import compare_estimates
from testbed.study.scores import COUNTED_IN, Estimates, score_columns

FIXTURES = Path(__file__).parents[1] / "fixtures"
Z = stats.norm.isf(0.025)


class Measured(testbed.Generator):
    """The prey's first value is the effect, with a standard normal error."""

    effect: float = -1.0
    bias: str = "=1+1"

    def simulate(self, rng):
        return testbed.Series(prey=[rng.normal(self.effect), 1, 2], predator=[3, 1, 2])

    def effects(self):
        return {"top_down": self.effect != 0}

    def lag_one_coefficients(self, scale):
        return {"top_down": self.effect} if scale == "raw" else {}


def z_test(series, rng, shift=0.0, reach=1.0, declines=0.0):
    if rng.random() < declines:
        return testbed.Outcome.failed("Declined.")
    value = float(series.prey[0])
    ends = {"ci_low": value + shift - reach * Z, "ci_high": value + shift + reach * Z}
    return {"top_down": testbed.Outcome(p_value=2 * stats.norm.sf(abs(value)), estimate=value + shift, **ends)}


def run(out, seed=1, replicates=400, scenario=None, **options):
    study = {"methods": ["z"], "method": {"z": {"use": z_test, **options}}, "alpha": 0.05}
    study["scenario"] = {"generator": Measured, **(scenario or {})}
    return testbed.run(study, out=out, seed=seed, replicates=replicates, jobs=1, progress=False)


def t_scores(rng, replicates, truth=-1.0):
    """The scores of a t test with 8 degrees of freedom, of whose intervals 5% have no upper end."""
    estimate, se = rng.normal(truth, 1, replicates), np.sqrt(rng.chisquare(8, replicates) / 8)
    high = np.where(rng.random(replicates) < 0.05, np.inf, estimate + 2.3 * se)
    found = Estimates(
        estimate,
        estimate - 2.3 * se,
        high,
        2 * stats.t.sf(np.abs(estimate / se), 8),
        frozenset(["raw"]),
        estimate * np.nan,
    )
    return score_columns(found, truth, 0.05) | {"replicates": replicates}


def test_the_scores_agree_with_closed_forms(tmp_path):
    """Type S and type M are Gelman and Carlin's, for an effect of half a standard error."""
    row = run(tmp_path, replicates=4000, scenario={"effect": -0.5}, declines=0.1).estimates.iloc[0]
    right, wrong = stats.norm.sf(Z - 0.5), stats.norm.sf(Z + 0.5)
    size = (stats.norm.pdf(Z - 0.5) + stats.norm.pdf(Z + 0.5) + 0.5 * (right - wrong)) / (right + wrong)
    expected = {"mean": -0.5, "bias": 0, "rmse": 1, "coverage": 0.95}
    for measure, value in (expected | {"wrong_sign": wrong / (right + wrong), "exaggeration": size / 0.5}).items():
        assert abs(row[measure] - value) < 3.5 * row[f"{measure}_mcse"], measure
    assert row.width == pytest.approx(2 * Z) and row.unbounded == 0
    failures = testbed.report(tmp_path).summary.failures.item()
    assert row.estimates == row.intervals == row.replicates - failures < 3700


def test_each_monte_carlo_error_is_the_spread_between_reruns():
    rng = np.random.default_rng(0)
    reruns = pd.DataFrame([t_scores(rng, 1500, -0.5) for _ in range(400)])
    for measure in COUNTED_IN:  # the spread of 400 is known to 3.5%
        assert reruns[f"{measure}_mcse"].mean() == pytest.approx(reruns[measure].std(), rel=0.13), measure


@pytest.mark.filterwarnings("error")
@given(st.lists(st.tuples(st.floats(-9, 9), st.sampled_from([0.0, 1.0, np.inf, np.nan]), st.floats(0, 1)), min_size=1))
def test_scores_stay_in_range_with_unbounded_and_absent_intervals(rows):
    estimate, reach, p_value = np.array(rows).T
    row = score_columns(
        Estimates(estimate, estimate - reach, estimate + reach, p_value, frozenset(["raw"]), estimate * np.nan),
        1.0,
        0.05,
    )
    assert row["rmse"] >= abs(row["bias"]) - 1e-9
    assert row["intervals"] == np.count_nonzero(~np.isnan(reach))
    if row["intervals"]:
        assert row["unbounded"] <= row["coverage"] <= 1
        assert np.isinf(row["width"]) == (row["unbounded"] >= 0.5)


def test_the_truth_is_that_of_the_scale_that_each_method_got(tmp_path):
    methods = {name: {"use": z_test, "transform": name} for name in ("none", "auto")}
    study = {"replicates": 30, "alpha": 0.05, "methods": list(methods), "method": methods}
    results = testbed.run(study | {"scenario": {"generator": Measured, "effect": [9, 0.1, 0]}}, out=tmp_path, jobs=1)
    found = results.estimates.set_index("method")
    assert list(found.scale["none"]) == ["raw"] * 3 and list(found.truth["none"]) == [9, 0.1, 0]
    assert list(found.scale["auto"]) == ["log", "mixed", "mixed"]  # logs are taken only where no value is negative
    np.testing.assert_array_equal(found.truth["auto"], [np.nan, np.nan, 0])
    assert list(found.coverage["auto"].isna()) == [True, True, False] and found.width.notna().all()
    assert list(found.exaggeration["none"].isna())[::2] == [False, True]


@pytest.mark.parametrize(("logs", "scale"), [(np.True_, "log"), (np.False_, "raw")])
def test_a_method_may_state_its_scale_with_a_numpy_boolean(logs, scale, tmp_path):
    def stated(series, rng):
        return z_test(series, rng)

    stated.traits = testbed.Traits(log_estimates=logs)
    study = {"replicates": 5, "methods": [stated], "scenario": {"generator": Measured}}
    assert set(testbed.run(study, out=tmp_path, jobs=1, progress=False).estimates.scale) == {scale}


def test_the_report_needs_only_the_folder_and_keeps_text_as_text(cli):
    results = run("own", replicates=40, scenario={"name": "<b>x", "bias": "=1+1"})
    saved = Path("own/estimates.csv").read_text()
    Path("own/estimates.csv").unlink()
    code, out, _ = cli("report", "own")
    assert code == 0 and Path("own/estimates.csv").read_text() == saved
    assert ",generator_bias," in saved and ",'=1+1," in saved
    row, page = results.estimates.iloc[0], Path("own/report.html").read_text("utf-8")
    coverage = f"{100 * row.coverage:.1f} ({100 * row.coverage_mcse:.1f})"
    assert coverage in out and f"<td>{coverage}</td>" in page and "<b>x" not in page


def test_a_replay_gives_the_stored_estimate(tmp_path):
    study = {"replicates": 3, "methods": ["mar"], "scenario": {"generator": "var", "top_down": -0.4}}
    stored = testbed.run(study, out=tmp_path, jobs=1).outcomes().query("replicate == 2").set_index("hypothesis")
    answer = testbed.replay(tmp_path, replicate=2, method="mar").answer["top_down"]
    assert answer.ci_low < answer.estimate < answer.ci_high
    columns = ["estimate", "ci_low", "ci_high"]
    assert list(stored.loc["top_down", columns]) == pytest.approx(
        [getattr(answer, name) for name in columns], rel=1e-10
    )
    assert stored.loc["any", columns].isna().all()


def delayed(series, rng, sign=-1):
    """Its estimate at lag 1 is always positive."""
    return {"top_down": testbed.Outcome(p_value=rng.random() / 10, estimate=rng.random(), sign=sign, delay=2)}


@pytest.mark.parametrize("lag", [1, 2])
def test_wrong_signs_are_counted_by_the_stated_sign_or_else_the_estimates(lag, tmp_path):
    methods = {name: {"use": delayed, "sign": sign} for name, sign in {"right": -1, "wrong": 1, "silent": 0}.items()}
    scenario = {"generator": "var", "top_down": -0.5, "effect_lag": lag}
    study = {"replicates": 20, "methods": list(methods), "method": methods, "scenario": [scenario]}
    results = testbed.run(study, out=tmp_path, jobs=1)
    assert results.estimates.set_index("method").wrong_sign.to_dict() == {"right": 0, "wrong": 1, "silent": 1}
    saved = results.outcomes().query("status == 'ok'").groupby("method")[["sign", "delay"]].mean()
    assert saved.fillna(0).to_numpy().tolist() == [[-1, 2], [0, 2], [1, 2]]


@pytest.mark.parametrize(("version", "scores"), [(1, 0), (2, 4), (3, 2)])
def test_a_saved_folder_of_each_format_opens(version, scores, tmp_path):
    saved = FIXTURES / f"results-v{version}"
    assert json.loads((saved / "manifest.json").read_text())["format_version"] == version
    results = testbed.report(shutil.copytree(saved, tmp_path / "old", ignore=shutil.ignore_patterns("*.csv")))
    assert (results.folder / "summary.csv").read_bytes() == (saved / "summary.csv").read_text().encode()
    assert len(results.estimates.query("alpha == 0.05")) == scores
    assert results.outcomes().estimate.notna().any() == bool(scores)
    assert results.outcomes()[["sign", "delay"]].notna().any().tolist() == [version >= 3] * 2
    check = testbed.check(results, against=saved / "summary.csv", exact=True)
    assert check.passed and check.estimates.empty != bool(scores)


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    return run(tmp_path_factory.mktemp("baseline")).folder


@pytest.mark.parametrize(("fault", "caught"), [({"shift": 0.5}, "bias"), ({"reach": 0.7}, "coverage")])
@pytest.mark.slow
def test_a_fault_that_leaves_the_p_values_alone_is_caught(fault, caught, baseline, cli):
    check = testbed.check(run("broken", seed=2, **fault), against=baseline)
    assert set(check.rates.status) == {"same"} and caught in set(check.changes.quantity)
    code, out, _ = cli("check", "broken", "--against", baseline / "summary.csv")
    assert code == 1 and caught in out


@pytest.mark.slow
def test_a_saved_baseline_has_estimates_only_under_its_own_name(baseline, cli):
    other = run("other", seed=2)
    shutil.copy(baseline / "summary.csv", "kept.csv")
    shutil.copy(baseline / "estimates.csv", "estimates.csv")
    alone = testbed.check(other, against="kept.csv")
    assert alone.passed and alone.estimates.empty and "kept-estimates.csv" in alone.notes[-1]
    shutil.move("estimates.csv", "kept-estimates.csv")
    both = testbed.check(other, against="kept.csv")
    assert both.passed and set(both.estimates.quantity) == set(COUNTED_IN)
    np.testing.assert_allclose(both.rates.p_value, np.minimum(2 * alone.rates.p_value, 1))
    assert testbed.check(baseline, against="kept.csv", exact=True).passed
    assert "bias" in set(testbed.check(other, against="kept.csv", exact=True).changes.quantity)
    Path("other/estimates.csv").unlink()
    assert set(testbed.check("other/summary.csv", against="kept.csv").changes.status) == {"missing"}
    shutil.copy("kept.csv", "kept-estimates.csv")
    code, _, err = cli("check", "other", "--against", "kept.csv")
    assert code == 2 and "not an estimates.csv" in err


@pytest.mark.slow
@pytest.mark.parametrize("replicates", [(200, 200), (40, 400)])
def test_reruns_seldom_raise_an_alarm(replicates, monkeypatch):
    monkeypatch.setattr("gc.collect", lambda: 0)  # statsmodels calls it for each correction, which is slow
    rng = np.random.default_rng(1)

    def table(count):
        rows = pd.DataFrame([t_scores(rng, count, -2.0) for _ in range(5)])
        return rows.assign(scenario=list("abcde"), method="m", hypothesis="top_down")

    alarms = [(compare_estimates(*map(table, replicates), 0.05, False).status == "moved").any() for _ in range(100)]
    assert sum(alarms) <= 12  # at most 5 are expected; uncorrected tests would raise about 70
