"""What ``analyze`` does and says with a survey's own errors."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import draw

import testbed

RNG = np.random.default_rng(4)
BOTH = {"hare": "hare_se", "lynx": "lynx_se"}
NAMES = {"prey": "hare", "predator": "lynx"}


def survey(length=40):
    logs, sd = draw(ar=0.6, top_down=-0.4, length=length).values / 3, RNG.choice([0.05, 0.5], (length, 2))
    values = 100 * np.exp(logs + sd * RNG.normal(size=sd.shape))
    columns = np.c_[values, values * np.sqrt(np.expm1(sd**2))]
    return pd.DataFrame(columns, columns=[*BOTH, *BOTH.values()]).assign(year=range(1970, 1970 + length))


SURVEY = survey()
SITES = pd.concat(survey(25).assign(site=name) for name in "abc")


def bars(axis):
    return np.concatenate([np.array(each.get_segments())[:, :, 1] for each in axis.collections])


def test_a_test_that_can_use_the_errors_leads_and_says_what_they_explain():
    analysis = testbed.analyze(SURVEY, **NAMES, se=BOTH, methods=["icr", "mar-calibrated"])
    shares = analysis.results.query("method == 'mar-calibrated'").details.iloc[0]["error_share"]
    assert analysis.lead == "mar-calibrated"
    assert f"{shares['hare']:.0%} in hare and {shares['lynx']:.0%} in lynx. icr cannot use them." in " ".join(
        analysis.answer
    )
    assert "standard errors of hare and lynx" in analysis.paragraph()
    assert json.loads(analysis.to_json())["series"]["with_errors"] == ["hare", "lynx"]


@pytest.mark.parametrize("cv, lead", [(0.3, "kalman"), (1e-4, "icr")])
def test_errors_change_the_lead_only_if_they_matter(cv, lead):
    assert testbed.analyze(SURVEY, **NAMES, cv=cv, methods=["icr", "kalman"]).lead == lead


@pytest.mark.parametrize("data, sites", [(SURVEY, {}), (SITES, {"by": "site"}), (SITES, {"by": "site", "pool": True})])
def test_a_lead_that_cannot_use_them_says_so_and_they_are_drawn(data, sites):
    analysis = testbed.analyze(data, **NAMES, **sites, se="hare=hare_se", methods=["icr"])
    assert "icr cannot use the reported errors" in " ".join(analysis.answer)
    assert "icr cannot use the reported errors" in analysis.paragraph()
    hare, _, lynx, _ = analysis.plot(kind="series").axes
    drawn = bars(hare) if "pool" in sites else np.log(bars(hare))
    own = data[: len(drawn)]
    assert np.median(np.ptp(drawn, axis=1) / np.sqrt(np.log1p((own.hare_se / own.hare) ** 2))) == pytest.approx(3.92)
    assert not lynx.collections


def test_one_site_that_is_left_of_a_pool_keeps_its_errors():
    sites = pd.concat([SURVEY.assign(site="a"), SURVEY[:1].assign(site="b")])
    pooled = testbed.analyze(sites, **NAMES, se=BOTH, by="site", pool=True, methods=["icr"])
    np.testing.assert_allclose(pooled.series.se, SURVEY[list(BOTH.values())])


def test_an_index_brings_its_errors_to_analyze(tmp_path):
    hauls = pd.DataFrame({"year": np.repeat(range(2000, 2015), 8)})
    hauls[["cod", "seal"]] = RNG.lognormal(2, 0.6, (120, 2)) * (RNG.random((120, 2)) < 0.8)
    hauls.loc[hauls.year == 2003, "cod"] = 0
    hauls.loc[hauls.year == 2007, "seal"] = [3, *[0] * 7]
    index = testbed.standardize(hauls, time="year", catch=["cod", "seal"], out=tmp_path / "index.csv").data
    arguments = {"prey": "cod", "predator": "seal", "methods": ["mar"]}
    for data in (index, tmp_path / "index.csv"):
        np.testing.assert_allclose(testbed.analyze(data, **arguments).series.se, index[["cod_se", "seal_se"]])
    assert testbed.analyze(index, **arguments, se="none").series.se is None
