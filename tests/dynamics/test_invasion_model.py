"""Wittmann's model against matrix exponentials, quadrature, brute force and known parameters."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad, simpson
from scipy.linalg import expm
from scipy.stats import logistic

from testbed import InputError
from testbed.dynamics.invasion import Invader, Lake, fit_invader, rates
from testbed.dynamics.invasion.equations import DAYS, solve

LAKE, INVADER = Lake(), Invader()
COUNTED = ["F1", "F2", "F3", "M1", "M2"]


def test_constant_rates_give_the_matrix_exponential():
    h, f1, f2, m1, e, c, sigma, mu, p, beta = 0.02, 0.3, 0.35, 0.25, 0.2, 3.0, 0.2, 0.15, 0.3, 2.0
    matrix = -np.diag([h, f1 + mu, f2 + mu, mu, m1 + mu, mu])
    births = (1 - sigma) * c * e
    matrix[[1, 1, 2, 3, 4, 5], [0, 3, 1, 2, 3, 4]] = h, (1 - p) * births, f1, f2, p * births, m1
    exact = np.array([5 * expm(matrix * (day - DAYS[0]))[:, 0] for day in DAYS])
    path = solve(np.tile([h, f1, f2, m1, e, c, sigma], (len(DAYS), 1)), (mu, p, 120.0, beta), "E_old", 5.0, DAYS)
    np.testing.assert_allclose(path[:, :6], exact, rtol=1e-6)
    assert path[-1, 6] == pytest.approx(simpson(sigma * beta * exact[:, 3] * exact[:, 5], x=DAYS), rel=1e-5)


def test_rates_are_weighted_by_depth_daylight_and_lake_bed():
    profiles = pd.DataFrame({"day": [100, 100, 300, 300], "depth": [0, 20, 0, 20], "temperature": [20, 2, 28, 2]})
    centres = {"F1": 2, "F2": 4, "F3": 6, "males": 12}
    positions = pd.DataFrame(
        [
            (200, stage, period, x + more, 0.5)
            for stage, x in centres.items()
            for period, more in (("day", 5), ("night", 0))
        ],
        columns=["day", "stage", "period", "centre", "steepness"],
    )
    row = Lake(profiles, positions, pd.DataFrame({"depth": [5, 19], "area": [3, 1]}), 60).rates().loc[200]

    def mean(rate, centre):
        depth = logistic(centre, 2)
        return quad(lambda x: rate(24 - 1.1 * x) * depth.pdf(x), 0, 20)[0] / (depth.cdf(20) - depth.cdf(0))

    light = rates.daylight(200, 60)
    for name, rate, stage in (
        ("d_f1", rates.first_moult, "F1"),
        ("d_f2", rates.second_moult, "F2"),
        ("d_m1", rates.first_moult, "males"),
        ("d_e", rates.brood_release, "F3"),
        ("temperature", float, "F3"),
    ):
        expected = light * mean(rate, centres[stage] + 5) + (1 - light) * mean(rate, centres[stage])
        assert row[name] == pytest.approx(expected, rel=1e-3)
    assert row.h == pytest.approx(0.75 * rates.hatching(18.5))
    assert rates.hatching(10.6) == pytest.approx(0.014, abs=5e-4)  # Yurista's measurement, as the paper quotes it
    assert rates.daylight(np.array([81, 172]), 70) == pytest.approx([0.5, 1])


@settings(max_examples=5, deadline=None, derandomize=True)
@given(st.floats(0.05, 0.4), st.floats(0.05, 0.95), st.floats(150, 280), st.floats(0.01, 100), st.floats(1e-4, 1e4))
def test_the_map_is_a_parabola_and_the_threshold_is_inverse_to_beta(mu, p, t0, beta, eggs):
    at_one = Invader(mu=mu, p=p, t0=t0, beta=1).threshold(LAKE)
    laid = Invader(mu=mu, p=p, t0=t0, beta=beta).season(LAKE, eggs).E_new.iloc[-1]
    assert laid == pytest.approx(beta * eggs**2 / at_one, rel=1e-5, abs=0)


def test_warming_lowers_the_threshold():
    assert (np.diff([INVADER.threshold(LAKE.warmed(degrees)) for degrees in range(-2, 6)]) < 0).all()


@pytest.mark.parametrize("cycle", [False, True])
def test_the_threshold_of_changing_years_divides_the_fates(cycle):
    lakes = [LAKE, LAKE.warmed(4), LAKE.warmed(2)]
    future = lakes * 4 if cycle else lakes + lakes[-1:] * 9
    critical = INVADER.threshold(lakes, cycle=cycle)
    assert INVADER.eggs(future, 0.995 * critical)[-1] < 1e-3
    assert INVADER.eggs(future, 1.005 * critical)[-1] > 1e6


@pytest.mark.parametrize(("stage", "day"), [("E_old", 132), ("E_old", 250.5), ("F3", 200)])
def test_a_critical_introduction_leaves_the_threshold(stage, day):
    season = INVADER.season(LAKE, INVADER.critical_density(LAKE, stage, day), stage, day)
    assert season.E_new.iloc[-1] == pytest.approx(INVADER.threshold(LAKE), rel=1e-5)


def test_without_both_sexes_or_time_it_never_establishes():
    assert Invader(p=0).threshold(LAKE) == np.inf
    assert INVADER.critical_density(LAKE, "M2", 200) == INVADER.critical_density(LAKE, "F3", 312) == np.inf


def test_sensitivities():
    found = INVADER.sensitivities(LAKE)
    assert found["beta"] == pytest.approx(1 / 1.001 * -1, rel=1e-3)
    assert found["c"] == pytest.approx(found["d_e"], rel=1e-3)  # only their product is in the equations
    low, high = (Invader(mu=0.186 * factor).threshold(LAKE) for factor in (0.99, 1.01))
    assert found["mu"] == pytest.approx(np.log(high / low) / 0.02, rel=0.02)


def survey(invader, lakes, eggs):
    seasons = {}
    for year, lake in lakes.items():
        season = invader.season(lake, eggs)
        seasons[year], eggs = season.iloc[5::12], season.E_new.iloc[-1]
    return pd.concat(seasons, names=["year"])[COUNTED].reset_index()


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.slow
def test_the_fit_recovers_known_parameters(noise):
    truth = Invader(mu=0.17, p=0.4, t0=220, beta=2)
    lakes = dict.fromkeys([2002, 2003, 2004], LAKE) | ({} if noise else {2003: LAKE.warmed(1)})
    eggs = 1.1 * truth.threshold(LAKE)
    counts = survey(truth, lakes, eggs)
    counts[COUNTED] *= 1 + noise * np.random.default_rng(0).standard_normal((len(counts), 5))
    counts.loc[::4, "M1"] = np.nan
    fit = fit_invader(counts, lakes, Invader(t0=260 if noise else 208))
    known = np.array([*truth.settings().values(), eggs])
    assert fit.converged
    np.testing.assert_allclose(fit.estimates.estimate, known, rtol=0.2 if noise else 1e-3)
    if noise:
        assert (abs(fit.estimates.estimate - known) < fit.estimates.ci_high - fit.estimates.ci_low).all()
    else:
        np.testing.assert_allclose(fit.fitted.F3, counts.F3, rtol=1e-3)


COUNTS = pd.DataFrame({"year": [1, 1, 3], "day": [200, 250, 250], **dict.fromkeys(COUNTED, 1.0)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Invader(p=2), "at most 1"),
        (lambda: INVADER.season(LAKE, -1), "give 0, or"),
        (lambda: INVADER.season(LAKE, 1, "f3"), "Did you mean 'F3'"),
        (lambda: INVADER.critical_density(LAKE, day=20), "from 132 to 312"),
        (lambda: INVADER.threshold([]), "no lakes"),
        (lambda: INVADER.threshold(3), "A Lake is needed"),
        (lambda: Invader(beta=0).sensitivities(LAKE), "no threshold"),
        (lambda: LAKE.warmed(np.nan), "from -15 to 15"),
        (lambda: Lake(pd.DataFrame({"day": [1]})), "columns day, depth, temperature"),
        (lambda: Lake(pd.DataFrame({"day": [1], "depth": 9, "temperature": 290})), "from -2 to 40"),
        (lambda: Lake(positions=pd.DataFrame({"day": [1], "period": "day", "centre": 1, "steepness": 1})), "by night"),
        (lambda: fit_invader(COUNTS.assign(year=1), LAKE), "at least 2 years"),
        (lambda: fit_invader(COUNTS.assign(M1=0, M2=0), LAKE), "no males"),
        (lambda: fit_invader(COUNTS.assign(F1="many"), LAKE), "F1 = many"),
        (lambda: fit_invader(COUNTS, {1: LAKE, 3: LAKE}), "no lake for 2"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
