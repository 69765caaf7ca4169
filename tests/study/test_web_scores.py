"""Network methods in studies, on cards and in power analyses."""

import numpy as np
import pandas as pd
import pytest

import testbed
from testbed.study.web_scores import TrueWeb, average_precision, replicate_scores

TRUTH = TrueWeb(
    {"a -> b": True, "b -> a": True, "a -> c": False, "c -> a": False, "any_link": True},
    {"a -> b": 1, "b -> a": -1},
    {"log": {"a -> b": 0.3, "b -> a": -0.3}},
)


def test_the_scores_of_a_worked_example():
    """In the first replicate one link is right, one has the wrong sign and one is false. The second has no answer."""
    outcomes = pd.DataFrame(
        {
            "replicate": 0,
            "hypothesis": ["a -> b", "b -> a", "a -> c", "c -> a"],
            "p_value": [0.001, 0.07, 0.02, 0.9],
            "estimate": [0.25, 0.2, 0.2, 0.0],
            "sign": np.nan,
            "scale": "log",
        }
    ).assign(ci_low=lambda rows: rows.estimate - 0.1, ci_high=lambda rows: rows.estimate + 0.1)
    scores = replicate_scores(outcomes, [0, 1], TRUTH, 0.1)
    assert scores.loc[0].tolist() == pytest.approx([1 / 2, 1 / 3, 1 / 2, 1 / 2, (1 + 2 / 3) / 2, 1 / 2])
    assert scores.loc[1, ["links_found", "false_discovery_rate", "auprc"]].tolist() == [0, 0, 1 / 2]


def test_tied_p_values_gain_nothing_from_their_order():
    assert average_precision(np.array([0.1, 0.1, 0.1, 0.5]), np.array([True, False, False, True])) == pytest.approx(
        (1 / 3 + 2 / 4) / 2
    )


def everything(series, rng):
    return {f"{a} -> {b}": 0.001 for a in series.names for b in series.names if a != b}


everything.hypotheses = ["any_link"]


def test_a_study_scores_a_plain_function_and_its_folder_opens_again(tmp_path):
    scenario = {"generator": "food-web", "web": "chain", "species": 3, "length": 300, "decoupled": [False, True]}
    study = {"replicates": 6, "methods": [everything, "web-ols", "mar"], "scenario": scenario}
    results = testbed.run(study, out=tmp_path, jobs=1, progress=False)
    webs = results.webs.query("fdr == 0.1").set_index(["method", "decoupled"])
    assert webs.false_discovery_rate["everything"].tolist() == pytest.approx([2 / 6, 1])
    assert webs.links_found["web-ols", False] == 1 and webs.wrong_sign_rate["web-ols", False] == 0
    assert set(results.summary.hypothesis) == {"any_link"} and "not a food web" in " ".join(results.problems.reason)
    assert "everything exceeds it in 2 of 2 webs" in results.findings[0]
    assert "33.3*" in repr(results) and "33.3*" in (tmp_path / "report.html").read_text()
    assert testbed.report(tmp_path).webs.equals(results.webs)
    assert len(pd.read_csv(tmp_path / "webs.csv")) == len(results.webs) == 12


def test_a_card_fails_a_method_that_reports_every_link(tmp_path):
    world = {"name": "chain", "generator": "food-web", "web": "chain", "hypotheses": "any_link", "set": "webs"}
    scored = testbed.score([everything], suite={"world": [world]}, replicates=10, out=tmp_path, jobs=1, progress=False)
    card = scored.card.set_index("measure")
    assert card.value["false_discovery_rate"] == pytest.approx(12 / 20) and card.value["links_found"] == 1
    assert card.verdict["false_discovery_rate"] == "fails" and "chain 60%" in repr(scored)


def test_power_gives_the_years_at_which_a_study_finds_that_share(tmp_path):
    web = {"web": "chain", "species": 3}
    plan = testbed.power(
        "food-web", web, solve="length", methods="web-ols", fdr=0.2, replicates=100, jobs=1, out=tmp_path
    )
    study = {"replicates": 200, "seed": 2, "methods": ["web-ols"]}
    study["scenario"] = {"generator": "food-web", "length": int(plan.solutions.value[0]), **web}
    found = testbed.run(study, out=tmp_path / "study", jobs=1, progress=False).webs.query("fdr == 0.2").iloc[0]
    assert found.links_found == pytest.approx(0.8, abs=4 * found.links_found_mcse)
    assert "80% of the links are found, at a false discovery rate of 20%" in repr(plan)
    with pytest.raises(testbed.InputError, match="remove fdr"):
        testbed.power("var", {"top_down": -0.5}, solve="length", fdr=0.1)
