"""``testbed network``, as a user meets it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control, linregress

import testbed
from testbed import InputError
from testbed.generators import GENERATORS

EXAMPLES = Path(__file__).parents[2] / "data" / "examples"
ODD_NAMES = ["=A1", "001", "$x$", "<b>"]
CHAIN = {"sp1 -> sp2": 1, "sp2 -> sp1": -1, "sp2 -> sp3": 1, "sp3 -> sp2": -1, "sp3 -> sp4": 1, "sp4 -> sp3": -1}


def chain(**parameters):
    return testbed.simulate("food-web", {"web": "chain", "species": 4, "length": 200, **parameters})


def found(result):
    return {f"{link.cause} -> {link.response}": link.sign for link in result.links.itertuples() if link.found}


def slopes(series, rng):
    """A plug-in: each species' growth on each other species."""
    answer, growth = {}, np.diff(series.values, axis=0)
    for cause, response in np.argwhere(~np.eye(len(series.names), dtype=bool)):
        line = linregress(series.values[:-1, cause], growth[:, response])
        link = f"{series.names[cause]} -> {series.names[response]}"
        answer[link] = testbed.Outcome(p_value=line.pvalue, estimate=line.slope)
    return answer


slopes.hypotheses = ("any_link",)


def test_the_links_and_the_matrix_run_from_cause_to_response():
    one_way = {"hare": {"hare": 0.5, "lynx": -0.5}, "lynx": {"lynx": 0.5}, "vole": {"vole": 0.5}}
    result = testbed.network(
        testbed.simulate("food-web", {"matrix": one_way, "length": 400}).data, fdr=0.01, method="web-ols"
    )
    assert found(result) == {"lynx -> hare": -1}
    assert result.matrix.loc["hare", "lynx"] == result.links.estimate[0] == pytest.approx(-0.5, abs=0.15)
    assert result.answer[1].startswith("More lynx, fewer hare")
    assert f"{1 - 2 ** result.links.estimate[0]:.0%} fewer" in result.answer[2]
    np.testing.assert_allclose(result.links.adjusted_p_value, false_discovery_control(result.links.p_value))
    again = GENERATORS.create("food-web", {"matrix": result.matrix})
    np.testing.assert_allclose(again.community_matrix, result.matrix)


def test_only_allowed_links_with_their_signs_are_found():
    allowed = {"sp1 -> sp2": 1, "sp2 -> sp1": 1, "sp3 -> sp2": 0}
    for method in ("web", slopes):
        result = testbed.network(chain().data, links=allowed, method=method)
        assert len(result.links) == 3 and found(result) == {"sp1 -> sp2": 1, "sp3 -> sp2": -1}
        assert result.matrix.loc["sp3", "sp2"] == 0
    assert result.stability.estimate.isna().all() and "Stability" not in result.details()
    assert "0 links" not in result.paragraph() and result.plot("matrix").axes


def test_a_subset_of_the_species_keeps_its_own_links():
    result = testbed.network(chain().data, species="sp2,sp1", links=CHAIN)
    assert list(result.matrix) == ["sp2", "sp1"] and len(result.links) == 2
    assert "sp3 and sp4" in result.file_notes[-1]


def test_sites_gaps_and_a_driver_are_taken():
    made = chain(length=40, sites=6, missing=0.1, driver=0.3, reveal_driver=True)
    result = testbed.network(made.data, by="site", covariates="driver", fdr=0.01)
    assert found(result) == CHAIN and "at 6 sites" in repr(result)
    pd.testing.assert_frame_equal(testbed.network(made.series, fdr=0.01).links, result.links)


def test_a_species_that_cannot_be_tested_does_not_stop_the_others():
    data = chain().data
    more = data.assign(vagrant=(data.time == 7).astype(int), sessile=3.0, patchy=data.sp1.where(data.time % 3 == 0))
    result = testbed.network(more, links=CHAIN | {"vagrant -> sp1": -1})
    pd.testing.assert_frame_equal(result.links, testbed.network(data, links=CHAIN).links)
    assert any(note.startswith("Left out patchy") for note in result.file_notes)
    named = testbed.network(more, species="sp2,patchy,sessile")
    assert list(named.matrix) == ["sp2", "patchy"] and named.file_notes[-1].startswith("Left out sessile")


def test_shares_of_a_whole_get_no_verdict():
    shares = chain().data.set_index("time")
    result = testbed.network(shares.div(shares.sum(axis=1), axis=0))
    assert not result.links.found.any() and result.answer[0].startswith("No verdict")


def test_the_report_keeps_names_as_text(cli):
    chain().data.set_axis(["time", *ODD_NAMES], axis=1).to_csv("odd.csv", index=False)
    code, out, _ = cli("network", "odd.csv", "--json", "--out", "out", "--figures", "svg")
    result = json.loads(out)
    assert code == 0 and result == json.loads(Path("out/network.json").read_text("utf-8"))
    assert list(result["matrix"]) == ODD_NAMES and len(result["links"]) == 12 and len(result["stability"]) == 5
    assert Path("out/matrix.csv").read_text().startswith("response,'=A1,001,$x$,<b>\n'=A1,")
    assert set(pd.read_csv("out/links.csv", dtype=str).cause) == {"'=A1", *ODD_NAMES[1:]}
    page = Path("out/network.html").read_text("utf-8")
    assert "<b>" not in page and page.count("<img") == 3 and page.index("Found") < page.index("<img")
    assert "Benjamini" in page and testbed.__version__ in page
    for name in ("web", "matrix", "series"):
        figure = Path(f"out/figures/network-{name}.svg").read_text("utf-8")
        assert all(f">{text}</text>" in figure for text in ("=A1", "001", "$x$", "&lt;b&gt;"))
    assert list(GENERATORS.create("food-web", {"matrix": "out/matrix.csv"}).names) == ODD_NAMES


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--fdr", "10"], "such as 0.1 for 10%"),
        (["--species", "pike"], "at least two species"),
        (["--species", "pike,pirch"], "Did you mean 'perch'"),
        (["--method", "mar"], "no network method"),
        (["--methods", "web,web-ols"], "one method at a time"),
        (["--where", "year=1961..1966"], "Too short"),
        (["--links", "typo.csv"], "In typo.csv: Unknown species 'pirch'. Did you mean 'perch'"),
        (["--links", "links.csv", "--out", ".", "--replace"], "links.csv is a file that is being read"),
    ],
)
def test_mistakes_are_named(cli, arguments, message):
    Path("typo.csv").write_text("prey,predator\npirch,pike\n")
    Path("links.csv").write_text("prey,predator\nperch,pike\n")
    code, out, error = cli("network", EXAMPLES / "web.csv", *arguments)
    assert (code, out) == (2, "") and message in error


def test_more_than_fifty_species_are_refused():
    values = np.random.default_rng(0).random((30, 51))
    for data in (testbed.Series(species=values), pd.DataFrame(values).add_prefix("sp").assign(year=range(1990, 2020))):
        with pytest.raises(InputError, match="50"):
            testbed.network(data)


def test_a_long_fit_shows_its_progress(monkeypatch, capsys):
    monkeypatch.setattr("testbed.api.network._QUIET_SECONDS", -1)
    testbed.network(chain().data)
    assert "100% done" in capsys.readouterr().err
    testbed.network(chain().data, progress=False)
    assert not capsys.readouterr().err


def test_published_ives_lake_runs_as_it_is_saved(real_file):
    """Twin: test_sites_gaps_and_a_driver_are_taken."""
    plankton = ["Large Phyto", "Small Phyto", "Daphnia", "Non-daphnia"]
    result = testbed.network(real_file("ives-lake.csv"), time="Study week", species=plankton, covariates="Phosph")
    assert list(result.matrix) == plankton and result.links.p_value.notna().sum() == 12
    assert 0 < result.stability.estimate[0] < 1  # stable, as Ives et al. found
