import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import SELF_CONTAINED

import testbed
from testbed.methods import METHODS
from testbed.methods.mar import Autoregression
from testbed.study.baseline import compare

BASELINE = Path(__file__).parents[2] / "data" / "baselines" / "regression.csv"
STUDY = {"replicates": 300, "methods": ["mar"], "scenario": {"generator": "var", "ar": 0.3, "top_down": -0.4}}


class Swapped(Autoregression):
    def test(self, series, rng):
        return super().test(testbed.Series(prey=series.predator, predator=series.prey), rng)


def not_under_the_null(series, rng):
    """The classic slip: resampled residuals are added to the fitted values of the full model."""
    x = np.c_[np.ones(len(series) - 1), series.values[:-1]]

    def rss(y, design):
        return ((y - design @ np.linalg.lstsq(design, y)[0]) ** 2).sum(axis=0)

    found = {}
    for hypothesis, j in (("top_down", 0), ("bottom_up", 1)):
        y = series.values[1:, j]
        fitted = x @ np.linalg.lstsq(x, y)[0]
        every = np.c_[y, fitted[:, None] + rng.choice(y - fitted, (len(y), 99))]
        ratios = rss(every, x[:, [0, 1 + j]]) / rss(every, x)
        found[hypothesis] = np.mean(ratios >= ratios[0])
    return found | {"any": min(1, 2 * min(found.values()))}


@pytest.fixture(scope="module")
def baseline(tmp_path_factory):
    return testbed.run(STUDY, out=tmp_path_factory.mktemp("baseline"), jobs=1).folder


@pytest.mark.slow
def test_every_generator_and_method_keeps_its_error_rates(tmp_path):
    summary = testbed.run("regression", out=tmp_path, jobs=1).summary
    assert set(summary.generator) == {*SELF_CONTAINED, "experiment"}
    assert set(summary.method) >= set(METHODS.built_in)
    result = testbed.check(tmp_path, against=BASELINE)
    assert result.passed, result
    assert "new" not in set(result.rates.status)


@pytest.mark.slow
def test_another_seed_passes_unless_the_check_is_exact(cli, baseline):
    testbed.run(STUDY, seed=2, out="other", jobs=1)
    assert cli("check", "other", "--against", baseline)[0] == 0
    assert cli("check", "other", "--against", baseline, "--exact")[0] == 1
    assert cli("check", baseline, "--against", baseline / "summary.csv", "--exact")[0] == 0
    assert cli("check", "other", "--against", baseline / "timings.csv")[0] == 2


@pytest.mark.slow
@pytest.mark.parametrize("broken", [Swapped, not_under_the_null])
def test_a_broken_method_fails(cli, baseline, broken):
    testbed.run(STUDY | {"method": {"mar": {"use": broken}}}, out="broken", jobs=1)
    code, out, _ = cli("check", "broken", "--against", baseline)
    assert code == 1
    assert "top_down" in out and "moved" in out


@pytest.mark.slow
def test_a_missing_rate_fails_and_a_new_one_does_not(tmp_path, baseline):
    testbed.run(STUDY | {"methods": ["mar", "cc"]}, out=tmp_path, jobs=1)
    assert testbed.check(tmp_path, against=baseline)
    assert set(testbed.check(baseline, against=tmp_path).changes.status) == {"missing"}


def table(counts, failures=0):
    names = {"scenario": range(len(counts)), "method": "m", "hypothesis": "any", "alpha": 0.05}
    return pd.DataFrame(names | {"replicates": 200, "failures": failures, "rejection_rate": counts / 200})


@pytest.mark.slow
def test_false_alarms_are_held_over_the_whole_table():
    rng = np.random.default_rng(0)
    alarms = [
        (compare(*map(table, rng.binomial(200, 0.3, (2, 20))), 0.05, False).status == "moved").any() for _ in range(60)
    ]
    assert sum(alarms) <= 9  # at most 3 are expected; uncorrected tests would raise about 35


def test_new_failures_are_a_change():
    moved = compare(table(np.array([10]), failures=50), table(np.array([10])), 0.01, False).query("status == 'moved'")
    assert list(moved.quantity) == ["failures"]


@pytest.mark.parametrize("count", [0, 10, 100, 197])
@pytest.mark.slow
def test_the_range_that_is_said_to_pass_is_the_one_that_does(count):
    def status(new):
        return compare(table(np.array([new])), table(np.array([count])), 0.01, False).query("quantity == 'rejections'")

    low, high = (round(200 * status(count)[edge].item()) for edge in ("passes_from", "passes_to"))
    assert status(low).status.item() == status(high).status.item() == "same"
    assert {status(beyond).status.item() for beyond in (low - 1, high + 1) if 0 <= beyond <= 200} == {"moved"}


@pytest.mark.slow
def test_too_few_replicates_are_named_with_a_number_that_is_enough(cli):
    study = STUDY | {"methods": ["cc", "mar"], "replicates": 8}
    testbed.run(study | {"method": {"cc": {"replicates": 1000}}}, out="few", jobs=1)
    code, out, _ = cli("check", "few", "--against", "few")
    text = " ".join(out.split())
    assert code == 0 and "Too few replicates for mar: with 8 replicates, a type-I error of 5% could rise to 88%" in text
    needed = int(re.search(r"run (\d+) replicates", text)[1])
    for replicates in (needed, needed - 100):
        results = testbed.run(study, replicates=replicates, out=str(replicates), jobs=1)
        notes = " ".join(testbed.check(results, against=results).notes)
        assert "would have seen any change of more than" in notes
        assert ("Too few" in notes) == (replicates < needed)
    assert testbed.check("few", against="few", exact=True).notes == []


def test_a_check_that_cannot_fail_says_so(tmp_path):
    results = testbed.run(STUDY, replicates=3, out=tmp_path, jobs=1)
    assert "could not have seen any change in 12 rates" in testbed.check(results, against=results).notes[0]
