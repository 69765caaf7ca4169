"""The food webs have the links that they state."""

import numpy as np
import pandas as pd
import pytest
from helpers import draw

import testbed
from testbed import InputError
from testbed.generators import GENERATORS
from testbed.generators.common.coefficients import true_coefficients, true_links
from testbed.generators.common.webs import TEN_SPECIES_GROWTH, TEN_SPECIES_INTERACTIONS
from testbed.study.loading import load_study

LAKE = {"algae": {"algae": 0.6, "Daphnia": -0.4}, "Daphnia": {"algae": 0.2, "Daphnia": 0.3}, "fish": {"Daphnia": 0.3}}


def web(**parameters):
    return GENERATORS.create("food-web", parameters)


def signs(**parameters):
    return {name: link.sign for name, link in true_links(web(**parameters)).items()}


def regression(series):
    """Least squares of the logs on their last values and any covariate, with a row for each species affected."""
    logs = np.log(series.values)
    regressors = np.column_stack([logs[:-1], *(own[1:] for own in series.covariates.values()), np.ones(len(logs) - 1)])
    return np.linalg.lstsq(regressors, logs[1:], rcond=None)[0][:-1].T


def test_the_named_webs_have_their_shapes():
    eats = {"sp1 -> sp2": 1, "sp2 -> sp1": -1, "sp2 -> sp3": 1, "sp3 -> sp2": -1}
    assert signs(web="chain", species=3) == eats
    assert signs(web="competition", species=3) == dict.fromkeys(eats, -1)
    assert signs(web="shared-predator", species=3) == {
        "sp1 -> sp3": 1,
        "sp2 -> sp3": 1,
        "sp3 -> sp1": -1,
        "sp3 -> sp2": -1,
    }
    assert signs(web="pairs", species=3) == {"sp1 -> sp2": 1, "sp2 -> sp1": -1}
    assert (len(signs()), len(signs(species=50)), len(signs(web="random", species=20))) == (10, 62, 30)
    assert signs(web="random") == signs(web="random") != signs(web="random", web_seed=2)
    assert signs(strength=0) == signs(decoupled=True) == {}


@pytest.mark.parametrize(
    "parameters",
    [
        {},
        {"web": "random", "correlation": 0.3},
        {"web": "competition", "form": "ricker", "shock_sd": 0.02},
        {"matrix": LAKE, "strength": 0.5},
        {"form": "ricker", "shock_sd": 0.02, "driver": 0.02, "reveal_driver": True},
    ],
)
def test_a_long_series_gives_back_the_stated_coefficients(parameters):
    series = draw("food-web", length=20_000, **parameters)
    slopes, place = regression(series), series.names.index
    for link, truth in true_coefficients(web(**parameters))["log"].items():
        cause, response = link.split(" -> ")
        assert slopes[place(response), place(cause)] == pytest.approx(truth, abs=0.035)  # four standard errors
    if series.covariates:
        np.testing.assert_allclose(slopes[:, -1], 1, atol=0.04)


def test_decoupled_species_do_not_predict_each_other():
    slopes = regression(draw("food-web", length=10_000, decoupled=True))
    assert np.abs(slopes - np.diag(slopes.diagonal())).max() < 0.04


def test_a_matrix_has_a_row_for_each_species_affected():
    assert signs(matrix=LAKE) == {"algae -> Daphnia": 1, "Daphnia -> algae": -1, "Daphnia -> fish": 1}
    rows = [[0.5, -0.3], [0, 0.5]]
    frame = pd.DataFrame(rows, index=["sp1", "sp2"], columns=["sp1", "sp2"])
    assert signs(matrix=rows) == signs(matrix=np.array(rows)) == signs(matrix=frame) == {"sp2 -> sp1": -1}


def test_a_matrix_may_be_a_file(tmp_path):
    (tmp_path / "a.csv").write_text("response,hare,lynx\nhare,0.5,-0.3\nlynx,,0.4\n")
    (tmp_path / "b.csv").write_text("cause;hare;lynx\nhare;0,5;0\nlynx;-0,3;0,4\n")
    for name in ("a.csv", "b.csv"):
        assert web(matrix=str(tmp_path / name)).community_matrix == pytest.approx(np.array([[0.5, -0.3], [0, 0.4]]))
    (tmp_path / "a.csv").write_text("cause,response\nhare,lynx\nlynx,hare\n")
    with pytest.raises(InputError, match="same species along its top row"):
        web(matrix=tmp_path / "a.csv")


def test_the_ten_species_follow_rickers_equation():
    abundance = draw("food-web", web="ten-species", length=3000).values
    shocks = np.diff(np.log(abundance), axis=0) - TEN_SPECIES_GROWTH - abundance[:-1] @ TEN_SPECIES_INTERACTIONS.T
    np.testing.assert_allclose([shocks.mean(axis=0), shocks.std(axis=0) - 0.3], 0, atol=0.022)
    stated = signs(web="ten-species")
    assert (len(stated), stated["sp4 -> sp5"], stated["sp6 -> sp7"]) == (22, 1, -1)


def test_gaps_features_and_sites_keep_the_names():
    sites = draw("food-web", matrix=LAKE, gaps={"fish": [2, 99]}, features={"trend": -0.2}, sites=2, noise=0.1)
    values = sites["site-1"].values
    assert sites.names == tuple(LAKE)
    assert np.argwhere(np.isnan(values)).tolist() == [[1, 2]]
    assert (values[-1] < values[0] / 1000).all()


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"strength": 0.7}, "not stable.*modulus 1.109"),  # the root of 0.5^2 + 2 * 0.7^2
        ({"matrix": [[1, 0], [0, 0.5]]}, "not stable"),
        ({"species": 51}, "at most 50"),
        ({"matrix": [0.5, 0.2]}, "must be square"),
        ({"matrix": {"hare": {"linx": 1}, "lynx": {}}}, "Did you mean 'lynx'"),
        ({"matrix": LAKE, "web": "chain"}, "no other web"),
        ({"matrix": LAKE, "ar": 0.2}, "ar does nothing"),
        ({"web": "ten-species", "form": "linear"}, "ten Ricker"),
        ({"web": "ten-species", "strength": 4}, "do not coexist"),
        ({"web": "random", "species": 2}, "at most 0.5"),
        ({"gaps": {"prey": [1]}}, "Unknown species 'prey'"),
        ({"features": {"predator_error_sd": [1]}}, "no roles"),
    ],
)
def test_what_cannot_be_made_is_refused(parameters, message):
    with pytest.raises(InputError, match=message):
        web(**parameters)


def test_real_webs_take_each_species_from_its_own_source(tmp_path):
    rng = np.random.default_rng(0)
    rows = [
        (series, source, year, np.exp(source + rng.random() / 2))
        for source in range(5)
        for series in "ab"
        for year in range(40)
    ]
    pd.DataFrame(rows, columns=["series", "source", "year", "abundance"]).to_csv(tmp_path / "t.csv", index=False)
    for seed in range(5):
        series = draw("real-webs", seed, table=tmp_path / "t.csv", species=5)
        assert sorted(series.values[0].astype(int)) == [0, 1, 2, 3, 4]
    truth = GENERATORS.create("real-webs", {}).truth()
    assert len(truth) == 31 and not any(truth.values())
    with pytest.raises(InputError, match=r"needs 6 sources.*t\.csv has 5"):
        draw("real-webs", table=tmp_path / "t.csv")


def test_a_study_may_vary_the_matrix():
    block = {"generator": "food-web", "matrix": [LAKE, [[0.5, -0.3], [0.3, 0.5]]]}
    study = load_study({"methods": ["web"], "scenario": [block]})
    assert [scenario.generator.species for scenario in study.scenarios] == [3, 2]


def test_a_study_finds_a_matrix_beside_itself(tmp_path):
    (tmp_path / "web.csv").write_text("response,hare,lynx\nhare,0.5,-0.3\nlynx,0,0.4\n")
    (tmp_path / "study.toml").write_text(
        'methods = ["web-ols"]\nreplicates = 2\nscenario = { generator = "food-web", matrix = "web.csv" }'
    )
    outcomes = testbed.run(tmp_path / "study.toml", out=tmp_path / "out", jobs=1, progress=False).outcomes()
    assert {"hare -> lynx", "lynx -> hare"} <= set(outcomes.hypothesis)
