import json

import numpy as np
import pandas as pd
import pytest
from statsmodels.stats.multitest import multipletests

import testbed
from testbed.methods.common.p_values import holm


@pytest.fixture
def sites():
    rng = np.random.default_rng(1)
    table = pd.DataFrame(rng.lognormal(size=(62, 2)), columns=["prey", "predator"])
    return table.assign(year=[*range(30), *range(30), 0, 1], site=["North"] * 30 + ["<script>"] * 30 + ["Tiny"] * 2)


def test_each_site_is_tested_alone_and_adjusted_by_holm(sites):
    results = testbed.analyze(sites, by="site", methods="slr").results.query("hypothesis == 'top_down'")
    alone = testbed.analyze(sites[:30], methods="slr").results.query("hypothesis == 'top_down'")
    assert results.p_value.iloc[0] == alone.p_value.item()
    assert results.status.tolist()[2] != "ok"
    low, high = sorted(results.p_value.dropna())
    assert sorted(results.adjusted_p_value.dropna()) == pytest.approx([min(1, 2 * low), min(1, max(2 * low, high))])


@pytest.mark.slow
def test_the_command(cli, sites, tmp_path):
    sites.assign(prey=sites.prey.mask(sites.index == 3, -1)).to_csv("a.csv", sep=";", decimal=",")
    code, _, error = cli("analyze", "a.csv", "--missing", "-1")
    assert code == 2 and "--by" in error
    arguments = ["analyze", "a.csv", "--by", "site", "--methods", "slr", "--missing", "-1"]
    found = json.loads(cli(*arguments, "--json", "--out", "report")[1])
    assert found["series"]["n"] == 61 and found["series"]["sites"]["North"]["n"] == 29
    assert {"site", "adjusted_p_value", "p_value", "details"} <= set(found["results"][0])
    assert "&lt;script&gt;" in (tmp_path / "report" / "analysis.html").read_text()
    assert "at 3 sites" in cli(*arguments)[1]


def test_holms_correction_is_that_of_statsmodels():
    p_values = [0.04, 0.001, 0.3, 0.04, 0.011, 0.9, 0.01]
    assert holm(p_values) == pytest.approx(multipletests(p_values, method="holm")[1]) and holm([]) == []
