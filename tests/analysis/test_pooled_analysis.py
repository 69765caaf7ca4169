"""analyze and advise with --pool, as a user meets them."""

import json

import numpy as np
import pandas as pd
import pytest

import testbed
from testbed import InputError, Sites

NAMES = {"prey": "mussels", "predator": "whelks", "by": "site", "pool": True}


@pytest.fixture(scope="module")
def coves():
    settings = {"sites": 6, "length": 20, "ar": 0.5, "top_down": -0.6, "synchrony": 0.5, "missing": 0.05}
    frame = testbed.simulate("var", parameters=settings, seed=3).data
    counts = np.round(np.exp(6 + 0.3 * frame[["prey", "predator"]])).set_axis(["mussels", "whelks"], axis=1)
    return counts.assign(site="<b>cove " + frame.site, year=frame.time + 2000, index=np.sin(frame.time))


def test_a_pooled_analysis_has_the_shape_of_a_single_one(coves):
    pooled = testbed.analyze(coves, **NAMES)
    single = testbed.analyze(coves[coves.site == coves.site[0]], prey="mussels", predator="whelks")
    assert list(pooled.results) == list(single.results)
    assert not pooled.results.duplicated(["method", "hypothesis"]).any()
    assert json.loads(pooled.to_json()).keys() >= json.loads(single.to_json()).keys()
    statuses = pooled.results.groupby("method").status.first()
    assert set(statuses.index[statuses == "ok"]) == {"mar", "icr", "mar-calibrated"}
    assert pooled.results.reason.dropna().str.contains("cannot pool").all()


def test_the_command_opens_with_the_answer_and_writes_the_sites_estimates(coves, cli, tmp_path):
    coves.to_csv(tmp_path / "coves.csv", index=False)
    flags = "--prey mussels --predator whelks --by site --pool --covariate index --out report"
    code, out, _ = cli("analyze", "coves.csv", *flags.split())
    text = " ".join(out.split())
    assert code == 0
    assert "at 6 sites" in text and "more whelks are followed by fewer mussels" in text and "mean was removed" in text
    page = (tmp_path / "report" / "analysis.html").read_text("utf-8")
    assert "No coefficient is given for index" in page and "the sites do not clearly disagree" in page
    assert "left out" not in page and "<b>cove" not in page
    assert len(pd.read_csv(tmp_path / "report" / "site-estimates.csv")) == 6 * 2 * 3


def test_an_effect_at_one_site_alone_is_flagged():
    def site(seed, effect):
        return testbed.simulate("var", parameters={"length": 80, "ar": 0.4, "top_down": effect}, seed=seed).series

    sites = Sites({"odd": site(0, -1.2), **{str(seed): site(seed, 0.0) for seed in range(1, 5)}})
    answer = " ".join(testbed.analyze(sites, pool=True, methods="mar").answer)
    assert "the sites differ in the effect of predator" in answer
    assert "hangs on one site: without odd" in answer


def test_a_predator_that_all_sites_share_is_tested_once(coves):
    shared = coves.assign(whelks=coves.year.map(coves.groupby("year").whelks.mean()))
    found = testbed.analyze(shared, **NAMES)
    assert found.prepared.n == 20
    assert "share one series of whelks" in " ".join(found.answer)


def test_published_sea_otters_are_one_series(real_file):
    """Twin: test_a_predator_that_all_sites_share_is_tested_once."""
    wide = pd.read_csv(real_file("sea-otter.csv")).rename(columns=lambda name: name.replace("_Count", ""))
    long = pd.wide_to_long(wide, ["log_Urchins", "log_Otter"], "year", "site", "_", ".+").reset_index()
    found = testbed.analyze(long, time="year", prey="log_Urchins", predator="log_Otter", by="site", pool=True)
    assert found.prepared.n <= 21
    assert "share one series of log_Otter" in " ".join(found.answer)


@pytest.mark.parametrize(
    ("function", "changes", "words"),
    [
        (testbed.analyze, {"by": None}, "Add --by"),
        (testbed.analyze, {"pool": "site"}, "True or False"),
        (testbed.analyze, {"by": "row"}, "No site can be tested"),
        (testbed.advise, {"pool": False}, "Add --pool"),
        (testbed.advise, {"generator": "seasonal-sde"}, "takes no sites"),
    ],
)
def test_a_wrong_request_names_the_fix(coves, function, changes, words):
    with pytest.raises(InputError, match=words):
        function(coves.assign(row=range(len(coves))), **NAMES | changes)


@pytest.mark.slow
def test_advise_says_how_many_more_years_or_sites_would_do(coves, tmp_path):
    advice = testbed.advise(
        coves, **NAMES, methods="mar-calibrated,cc", effect={"top_down": -0.25}, replicates=99, jobs=1, out=tmp_path
    )
    years, sites = (table.set_index("hypothesis").loc["top_down"] for table in (advice.years, advice.sites))
    assert (years.status, sites.status) == ("solved", "solved")
    assert f"{years.more:.0f} more years or {sites.more:.0f} more sites" in " ".join(advice.answer)
    # Either way buys about the same number of steps, once the sites' levels and the years' means are paid for.
    assert (19 + years.more) * 5 == pytest.approx(19 * (5 + sites.more), rel=0.5)
    assert advice.study["scenario"][0]["sites"] == 6
    assert "Do the sites agree?" in (tmp_path / "advice.html").read_text("utf-8")
