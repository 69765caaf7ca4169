"""Flexible forms of the seasonal model's effects, and intervals that are found without tracing a profile."""

import numpy as np
import pytest
from helpers import draw
from hypothesis import given, settings
from hypothesis import strategies as st

from testbed.dynamics import seasonal as model
from testbed.generators.seasonal_sde import LAKE_MICHIGAN
from testbed.statespace.parameters import Parameter, Search
from testbed.statespace.profile import CHI2_95
from testbed.statespace.reach import reach
from testbed.statespace.seasonal.exact import exact_loglik
from testbed.statespace.seasonal.flexible import Flexible, growth_lost
from testbed.statespace.seasonal.survey import prepare_survey

DATA = prepare_survey(draw("seasonal-sde", years=3, samples_per_year=10)).observations
PLAIN = {"winter": 0.0, "spring": 0.0, "refuge": 0.0, "handling": 0.0}
EATEN, AFRAID = (LAKE_MICHIGAN[kind] | PLAIN for kind in ("consumptive", "nonconsumptive"))


@pytest.mark.parametrize(("effect", "values"), [("alpha", EATEN | {"shape": 1}), ("eta", AFRAID | {"shape": 0})])
def test_the_published_forms_are_among_the_flexible_ones(effect, values):
    found, expected = Flexible(DATA, effect).loglik(values, model.CORE), exact_loglik(DATA, values, model.CORE)
    assert found.loglik == pytest.approx(expected.loglik, abs=1e-4)
    np.testing.assert_allclose(found.gradient, expected.gradient, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("effect", "values", "form"),
    [
        ("alpha", EATEN, {"shape": 0.4, "refuge": 2.0, "alpha": 0.2}),
        ("alpha", EATEN, {"shape": 0.4, "handling": 1.0, "alpha": 0.2}),
        ("eta", AFRAID, {"shape": 0.3, "winter": 0.5, "spring": -0.5, "eta": 0.05}),
    ],
)
def test_the_gradient_is_the_slope_of_the_likelihood(effect, values, form):
    loglik, at = Flexible(DATA, effect).loglik, values | form
    for name, slope in zip(form, loglik(at, tuple(form)).gradient, strict=True):
        up, down = (loglik(at | {name: at[name] * (1 + h)}).loglik for h in (0.02, -0.02))
        assert slope * 0.04 * at[name] == pytest.approx(up - down, rel=0.03, abs=5e-4), name


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.floats(0.01, 50), st.floats(0.01, 50))
def test_a_refuge_gives_a_type_three_response(refuge, biomass):
    flexible, day = Flexible(DATA, "alpha"), DATA.covariates[:, model.PREDATOR].argmax()

    def growth(**changes):
        return model.growth.py_func(biomass, flexible.rates(EATEN | {"shape": 1} | changes)[day], False)

    risk = EATEN["alpha"] * DATA.covariates[day, model.PREDATOR] * biomass / (biomass + refuge)
    assert growth(alpha=0) - growth(refuge=refuge) == pytest.approx(risk)


def test_fear_cannot_make_births_negative():
    assert Flexible(DATA, "eta").rates(AFRAID | {"shape": 1, "eta": 1.0})[:, :2].min() == 0


def test_the_growth_lost_is_deaths_and_lost_births():
    values, days = LAKE_MICHIGAN["both"], DATA.covariates
    births = np.exp(days[:, :4] @ [values[f"lambda_{i}"] for i in range(1, 5)])
    expected = values["alpha"] * days[:, model.PREDATOR] + births * values["eta"] * days[:, model.CUE]
    np.testing.assert_allclose(growth_lost(DATA, values), expected, atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_on_a_normal_likelihood_the_reach_is_wald_s(seed):
    rng, names = np.random.default_rng(seed), "abcd"
    root, weights = rng.standard_normal((8, 4)), rng.standard_normal(4)
    precision = root.T @ root

    def objective(values, by):
        point = np.array([values[name] for name in names])
        return -0.5 * point @ precision @ point, -precision @ point, None

    def quantity(values):
        return weights @ [values[name] for name in names]

    found = reach(objective, [Parameter(name) for name in names], Search(dict.fromkeys(names, 0.0), 0.0), quantity)
    assert found == pytest.approx(np.sqrt(CHI2_95 * weights @ np.linalg.solve(precision, weights)), rel=0.02)
