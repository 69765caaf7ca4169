"""Cards of plug-ins whose behaviour is known exactly."""

import itertools
import json
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import testbed
from testbed.generators import GENERATORS
from testbed.generators.common import real_data
from testbed.report.document import Document
from testbed.study.design import Scenario
from testbed.study.scorecard.measures import with_truth
from testbed.study.scorecard.saved import read_card
from testbed.study.scorecard.suite import load_suite
from testbed.study.tally import tally

FIXTURE = Path(__file__).parents[1] / "fixtures" / "card-v1"
NOISE = {"name": "noise", "generator": "var", "hypotheses": ["top_down"]}
EFFECT = NOISE | {"name": "effect", "top_down": -0.6, "hypotheses": ["top_down", "bottom_up"]}
DRIVEN = NOISE | {"name": "driven", "driver": 1.0, "reveal_driver": True}
HIDDEN = NOISE | {"name": "hidden", "ar": 0.5, "held_out": True}
KNOWN = {"name": "known", "generator": "known-pairs", "hypotheses": ["top_down"], "real": True}
SUITE = {"replicates": 200, "quick_replicates": 5, "world": [NOISE, EFFECT, DRIVEN, HIDDEN, KNOWN]}
HYPOTHESES = ("top_down", "bottom_up", "any")
CALLS = itertools.count(1)


def eager(series, rng):
    return dict.fromkeys(HYPOTHESES, 0.001)


def random(series, rng):
    return {hypothesis: rng.random() for hypothesis in HYPOTHESES}


def flaky(series, rng):
    if next(CALLS) % 10 == 0:
        raise ValueError("<b>no luck</b>")
    return random(series, rng)


def regression(series, rng, sign=1):
    """Least squares, which is exact where the species have no memory."""
    outcomes = {}
    for name, pair in {"top_down": (series.predator, series.prey), "bottom_up": (series.prey, series.predator)}.items():
        line = np.cov(pair[0][:-1], pair[1][1:])
        freedom, slope = len(series) - 3, line[0, 1] / line[0, 0]
        error = np.sqrt((line[1, 1] / line[0, 0] - slope**2) / freedom)
        p_value, half = 2 * stats.t.sf(abs(slope) / error, freedom), 2.0518 * error
        slope *= sign
        outcomes[name] = testbed.Outcome(p_value=p_value, estimate=slope, ci_low=slope - half, ci_high=slope + half)
    return outcomes


def evasive(series, rng):
    """It would reject three times in ten, and declines then instead."""
    p_value = rng.random() / 6
    return testbed.Outcome.skipped("Unsure.") if p_value <= 0.05 else dict.fromkeys(HYPOTHESES, p_value)


def score(methods, out, **options):
    return testbed.score(methods, **{"suite": SUITE, "out": out, "jobs": 1, "progress": False} | options)


@pytest.fixture(scope="module")
def scored(tmp_path_factory):
    methods = [eager, random, flaky, evasive, regression, "=backwards"]
    return score(methods, tmp_path_factory.mktemp("card"), options={"=backwards": {"use": regression, "sign": -1}})


@pytest.fixture
def no_figures(monkeypatch):
    """They take longer than all the rest."""
    monkeypatch.setattr("testbed.api.score.card_page", lambda *_: Document("Card"))


def row(scored, method, section, world, measure="rejection_rate"):
    card = scored.card.query("method == @method and section == @section and world == @world and measure == @measure")
    return card.iloc[0]


def test_the_columns_and_sections(scored):
    assert list(scored.card)[:9] == "method section world hypothesis measure value mc_se n verdict".split()  # noqa: SIM905
    assert scored.card.section.unique().tolist() == ["size", "power", "estimates", "cost"]
    assert set(scored.card.world) == {"noise", "effect", "driven", "all"}


def test_always_rejecting_fails_size_and_buys_no_power(scored):
    assert [tuple(row(scored, "eager", "size", world)[["value", "verdict"]]) for world in ("noise", "effect")] == [
        (1, "fails")
    ] * 2
    matched = row(scored, "eager", "power", "effect", "adjusted_power")
    assert (matched.value, matched.verdict) == (pytest.approx(0.05), "fails")
    headline = "eager passes 0 of 3 checks of size (2 failed, 1 skipped) and 0 of 1 checks of power (1 failed)."
    assert scored.verdicts["eager"][0] == headline


def test_a_random_p_value_passes_size_and_fails_power(scored):
    size, power = row(scored, "random", "size", "noise"), row(scored, "random", "power", "effect")
    assert (size.verdict, power.verdict) == ("passes", "fails")
    assert size.value == pytest.approx(0.05, abs=0.046) and size.n == 200


def test_a_method_that_raises_is_scored_and_the_card_says_so(scored):
    failures, size = row(scored, "flaky", "cost", "all", "failure_rate"), row(scored, "flaky", "size", "noise")
    assert failures.value == pytest.approx(0.1, abs=0.01) and failures.verdict == "fails"
    assert size.n == pytest.approx(180, abs=2) and size.value < 0.1 and size.verdict == "declines"
    assert "of the series, most often with: ValueError: <b>no luck</b>" in " ".join(scored.verdicts["flaky"])
    page = scored.page.read_text("utf-8")
    assert "&lt;b&gt;no luck" in page and "<b>no luck" not in page


def test_declining_instead_of_rejecting_passes_nothing(scored):
    size = row(scored, "evasive", "size", "noise")
    assert (size.value, size.verdict) == (0, "declines") and size.reason.endswith("of 200. Unsure.")
    assert row(scored, "evasive", "power", "effect", "adjusted_power").verdict != "passes"


def test_a_world_that_a_method_cannot_take_is_skipped_with_the_reason(scored):
    skipped = row(scored, "random", "size", "driven")
    assert skipped.verdict == "skipped" and np.isnan(skipped.value) and "cannot take covariates" in skipped.reason
    assert row(scored, "random", "cost", "all", "skip_rate").value == pytest.approx(1 / 3)
    assert "Skipped, and so not passed: 'driven'" in " ".join(scored.verdicts["random"])


def test_power_and_estimates_are_those_of_the_study(scored):
    study = tally(scored.page.parent / "studies" / "pairs")
    own = "method == 'regression' and scenario == 'effect' and hypothesis == 'top_down'"
    rates, estimates = study.summary.query(own).iloc[0], study.estimates.query(own).iloc[0]
    for section, measure, expected in [
        ("power", "rejection_rate", rates.rejection_rate),
        ("power", "adjusted_power", rates.adjusted_power),
        ("estimates", "bias", estimates.bias),
        ("estimates", "coverage", estimates.coverage),
    ]:
        assert row(scored, "regression", section, "effect", measure).value == pytest.approx(expected)
    assert rates.rejection_rate > 0.7 and estimates.coverage == pytest.approx(0.95, abs=0.046)


def test_a_stated_sign_overrules_the_estimates():
    outcomes = pd.DataFrame({"hypothesis": "top_down", "sign": [-1, 1, None, None], "estimate": [1, -1, 1, None]})
    judged = with_truth(outcomes, Scenario("", "var", GENERATORS.create("var", {"top_down": -0.5, "effect_lag": 2})))
    assert judged.wrong_sign.tolist() == [False, True, True, False] and judged.signed.tolist() == [True] * 3 + [False]


def test_only_the_right_sign_counts_as_power(scored):
    power = row(scored, "regression", "power", "effect").value
    assert row(scored, "=backwards", "power", "effect").value == 0
    assert row(scored, "=backwards", "power", "effect", "adjusted_power").value == 0
    assert row(scored, "=backwards", "estimates", "effect", "wrong_sign").value == 1
    assert tuple(row(scored, "=backwards", "estimates", "effect", "wrong_sign_rate")[["value", "verdict"]]) == (
        power,
        "fails",
    )


def test_a_saved_card_opens_as_it_was(scored):
    again = testbed.score(beside=scored.page.parent)
    pd.testing.assert_frame_equal(again.card, scored.card, rtol=1e-5)
    assert again.suite == scored.suite and "'=backwards" in scored.page.with_suffix(".csv").read_text("utf-8")
    assert len(json.loads(scored.to_json())["card"]) == len(scored.card)


def test_a_card_of_format_1_opens_whole():
    opened = testbed.score(beside=FIXTURE)
    assert len(opened.card) == len(pd.read_csv(FIXTURE / "card.csv")) and opened.suite.name == "example"
    assert opened.verdicts["mar"][0] == "mar passes 1 of 2 checks of size (1 failed) and 1 of 1 checks of power."


def test_a_later_or_damaged_card_is_refused(tmp_path):
    (tmp_path / "card.json").write_text('{"format_version": 2}')
    with pytest.raises(testbed.InputError, match="later release"):
        read_card(tmp_path)
    (tmp_path / "card.json").write_bytes((FIXTURE / "card.json").read_bytes())
    (tmp_path / "card.csv").write_text("method;section\nmar;size\n")
    with pytest.raises(testbed.InputError, match="damaged"):
        read_card(tmp_path)


@pytest.fixture
def no_files(monkeypatch, tmp_path):
    """A host that has no file, and an empty cache. Gives the paths that were asked for."""
    asked = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    server = HTTPServer(("127.0.0.1", 0), Handler)
    threading.Thread(target=server.serve_forever, args=(0.005,)).start()
    monkeypatch.setattr(real_data, "HOST", f"http://127.0.0.1:{server.server_port}")
    monkeypatch.setattr(real_data, "download_folder", lambda: tmp_path / "cache")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield asked
    server.shutdown()
    server.server_close()


@pytest.mark.usefixtures("no_figures")
def test_held_out_and_real_worlds_wait_to_be_asked_and_a_failed_download_spoils_nothing(
    no_files, tmp_path, monkeypatch
):
    monkeypatch.delenv("TESTBED_DATA", raising=False)
    plain = score("cc", tmp_path / "card", quick=True)
    assert no_files == [] and not plain.card.held_out.any() and row(plain, "cc", "size", "noise").n == 5
    whole = score("cc", tmp_path / "card", quick=True, real=True, held_out=True)
    assert len(no_files) == 1 and "404" in whole.notes[0] and "TESTBED_DATA" in whole.notes[0]
    assert row(whole, "cc", "real", "known", "data").verdict == "skipped"
    assert set(whole.card.world[whole.card.held_out]) == {"hidden"}
    rest = whole.card[~whole.card.held_out & (whole.card.section != "real")]
    pd.testing.assert_frame_equal(rest.reset_index(drop=True), plain.card)


@pytest.mark.usefixtures("no_figures")
def test_a_real_world_pools_its_members_and_hypotheses(no_files, tmp_path):
    planted = {"each": {"top_down": [-0.3, -0.6]}, "hypotheses": ["top_down", "bottom_up"], "replicates": 10}
    suite = {"world": [KNOWN | planted | {"generator": "real-pairs"}]}
    card = score(eager, tmp_path, suite=suite, real=True).card
    pooled = card.query("hypothesis == 'both'")[["measure", "value", "n", "verdict"]].to_numpy().tolist()
    assert pooled == [["rejection_rate", 1, 20, "fails"], ["found", 1, 20, "passes"]]
    assert set(card.world) == {"known", "known: -0.3", "known: -0.6"} and no_files == []


@pytest.mark.slow
def test_published_pairs_count_every_direction_and_allow_for_sources(no_files, real_file, tmp_path, monkeypatch):
    """Twin: test_a_real_world_pools_its_members_and_hypotheses."""
    monkeypatch.setenv("TESTBED_DATA", str(real_file("controls/pelt.rda").parent))
    card = score(["mar", eager], tmp_path, suite=None, replicates=100, real=True).card.query("section == 'real'")
    pooled = card.query("method == 'mar' and hypothesis == 'both'").set_index(["world", "measure"])
    found, crossed = pooled.loc["known interactions", "found"], pooled.loc["crossed pairs", "rejection_rate"]
    shipped = testbed.score().card.query("method == 'mar' and hypothesis == 'both' and measure == 'found'")
    assert (found.n, crossed.n) == (40, 200) and found.value == shipped.value.item()
    assert found.value == card[(card.method == "mar") & card.world.str.startswith("known interactions: ")].value.mean()
    assert found.mc_se >= np.sqrt(found.value * (1 - found.value) / 40)
    assert set(card.query("method == 'eager' and measure == 'rejection_rate'").verdict) == {"fails"}
    assert no_files == [] and not card.held_out.any()


@pytest.mark.slow
def test_the_command_scores_a_plug_in_on_two_cores_beside_the_built_in_methods(cli):
    Path("flaky_test.py").write_text(
        "import itertools\ncalls = itertools.count(1)\n\ndef test(series, rng):\n"
        "    return dict.fromkeys(['top_down', 'bottom_up', 'any'], 0.001 if next(calls) % 10 else 1 / 0)\n"
    )
    code, out, err = cli("score", "flaky_test:test", "--replicates", 20, "--jobs", 2)
    assert code == 0, err
    assert "flaky_test:test passes 0 of" in out and "ZeroDivisionError" in out and "mar-calibrated" in out
    card = pd.read_csv("results/score-flaky_test-test/card.csv")
    size = card.query("method == 'flaky_test:test' and section == 'size'")
    assert set(size.verdict[~size.world.str.contains("measured driver")]) == {"fails"}
    assert "real" not in set(card.section)


@pytest.mark.usefixtures("no_figures")
def test_an_earlier_card_stands_beside_one_of_the_same_suite_only(scored, tmp_path):
    both = score(eager, tmp_path, quick=True, beside=[scored.page.parent])
    assert list(both.verdicts)[:3] == ["eager", f"eager ({scored.page.parent.name})", "random"]
    with pytest.raises(testbed.InputError, match="cannot be compared"):
        score(eager, tmp_path, beside=FIXTURE)


class Fear(testbed.Method):
    hypotheses = ("nonconsumptive",)

    def test(self, series, rng):
        return {"nonconsumptive": rng.random()}


def test_each_method_is_scored_and_judged_in_the_sets_whose_hypotheses_it_tests(tmp_path):
    lake = {"name": "lake", "set": "lake surveys", "generator": "seasonal-sde", "hypotheses": ["nonconsumptive"]}
    suite = {"replicates": 3, "world": [NOISE, lake | {"years": 3}]}
    both = score([eager, Fear], tmp_path / "both", suite=suite, figures="png")
    assert both.card.groupby("method")["set"].unique().map(list).to_dict() == {
        "eager": ["pairs"],
        "Fear": ["lake surveys"],
    }
    assert both.verdicts["Fear"][0].startswith("In the worlds of lake surveys, Fear passes 0 of 1")
    assert (tmp_path / "both" / "figures" / "card-worlds-lake-surveys.png").is_file()
    named = score(eager, tmp_path / "named", suite=suite, worlds="lake-surveys")
    assert set(named.card["set"]) == {"lake surveys"} and set(named.card.verdict) >= {"skipped"}


def test_the_digest_follows_the_worlds_and_not_their_prose():
    def digest(**changes):
        return load_suite({"world": [NOISE | changes]})[0].digest("pairs")

    assert digest() == digest(description="Noise.") != digest(length=31) != digest(aims={"size": 0.1}) != digest()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"suite": "nowhere.toml"}, "no suite file"),
        ({"suite": {"scenario": [NOISE]}}, r"needs \[\[world\]\]"),
        ({"suite": {"format_version": 2}}, "later release"),
        ({"suite": {"world": [NOISE, NOISE]}}, "Two worlds are named 'noise'"),
        ({"suite": {"world": [NOISE | {"lenght": 9}]}}, "In the world 'noise'.*Did you mean 'length'"),
        ({"suite": {"world": [NOISE | {"hypotheses": "topdown"}]}}, "Did you mean 'top_down'"),
        ({"suite": {"world": [NOISE | {"aims": {"size": 8}}]}}, "block 1.*at most 1"),
        ({"suite": {"world": [NOISE | {"replicates": 8}]}}, "real = true"),
        ({"suite": {"world": [HIDDEN]}}, "--held-out"),
        ({"worlds": "pears"}, "Did you mean 'pairs'"),
        ({"replicates": 0}, "at least 1"),
        ({"options": {"cc": {"generators": ["vra"]}}}, "Did you mean 'var'"),
    ],
)
def test_mistakes_are_explained_before_any_work(options, message, tmp_path):
    with pytest.raises(testbed.InputError, match=message):
        score("cc", tmp_path / "card", **options)
    assert not (tmp_path / "card").exists()
