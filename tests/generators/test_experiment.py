"""The generator of experiments."""

import numpy as np
import pytest
from helpers import draw

from testbed import InputError, Series
from testbed.generators import GENERATORS
from testbed.generators.common.coefficients import true_coefficients


def truth(**parameters):
    return true_coefficients(GENERATORS.create("experiment", parameters))["log"]


def logs(seed=0, **parameters):
    return np.log(draw("experiment", seed, **parameters).dataset.values)


@pytest.mark.parametrize(
    "parameters",
    [
        {"prey_change": 0.5},
        {"prey_change": -1.0, "response_years": 4, "stagger": 3},
        {"removal": 0.3, "top_down": -0.5, "bottom_up": 0.2},
    ],
)
def test_the_true_change_is_the_mean_difference_from_the_same_sites_untreated(parameters):
    sites = draw("experiment", **parameters)
    since = np.array([own.time >= (own.event or np.inf) for own in sites.values()])
    difference = logs(**parameters) - logs(**parameters, decoupled=True)
    assert not difference[~since].any()
    stated = [value for name, value in truth(**parameters).items() if name.endswith("change")]
    assert difference[since].mean(axis=0) == pytest.approx(stated)


def test_the_true_changes_have_their_closed_forms():
    assert truth(prey_change=0.8, response_years=4, after=4)["prey_change"] == pytest.approx(0.8 * 10 / 16)
    removed = truth(removal=0.5, top_down=-0.2, ar=0.5, after=1000)
    assert removed["predator_change"] == pytest.approx(np.log(0.5) / 0.5, rel=0.01)
    assert removed["prey_change"] == pytest.approx(-0.2 / 0.5 * np.log(0.5) / 0.5, rel=0.01)
    assert GENERATORS.create("experiment", {"removal": 0.5}).truth() == {"prey_change": False, "predator_change": True}


def test_sites_vary_as_stated():
    """Each standard deviation is from 400 sites, so it is good to 3.5%."""
    many = {"sites": 400, "treated": 400, "shock_sd": 1e-6, "before": 1, "after": 1}
    for parameters, sd in [
        ({"prey_change": 1.0, "effect_spread": 0.4}, 0.4),
        ({"change_sd": 0.3}, 0.3),
        ({"trend_sd": 0.1}, 0.1),
        ({"shock_sd": 0.25, "ar": 0.0, "treated_noise": 2.0}, 2 * 0.2 * 2**0.5),
    ]:
        assert np.diff(logs(**many | parameters), axis=1).std() == pytest.approx(sd, rel=0.12)


def test_one_site_is_a_series_with_its_event():
    series = draw("experiment", sites=1, before=5)
    assert isinstance(series, Series) and (series.event, len(series), series.names) == (6, 12, ("prey",))


@pytest.mark.parametrize(
    "parameters", [{"treated": 9}, {"stagger": 7}, {"error_spread": 1.0}, {"top_down": -3.0, "bottom_up": 1.0}]
)
def test_an_impossible_design_is_refused(parameters):
    with pytest.raises(InputError, match=next(iter(parameters))):
        draw("experiment", **parameters)
