"""Which effect is the consumptive one.

The surveys from R owe nothing to this package, so they pin the methods and ``fit``. That in turn pins the generator.
"""

import pytest
from helpers import apply_quickly
from r_answers import survey

import testbed

OTHER = {"consumptive": "nonconsumptive", "nonconsumptive": "consumptive"}
STRONG = {"consumptive": {"alpha": 0.3}, "nonconsumptive": {"eta": 0.12}}
MODEL = {"consumptive": "ce", "nonconsumptive": "nce"}
BIRTHS = {"lambda_1": -9, "lambda_2": -3.4, "lambda_3": -0.9, "lambda_4": -0.2, "kappa": 35}
NOISE = {"epsilon": 0.2, "phi": -2, "psi": 1.2, "sigma_a": 0.2, "sigma_b": 0.35}

pytestmark = pytest.mark.parametrize("kind", OTHER)


def simulated(kind):
    design = {"effect": kind, "years": 8, "samples_per_year": 14, "predator_error_sd": 0}
    return testbed.simulate("seasonal-sde", design | BIRTHS | NOISE | {"mu": 0.05} | STRONG[kind])


def first_half(series):
    """Four years are enough for such strong effects, and take half the time."""
    half = len(series) // 2
    return series.with_values(series.values[:half], series.time[:half])


def test_the_generator_states_the_kind_that_it_is_given(kind):
    effects = simulated(kind).effects
    assert (effects[kind], effects[OTHER[kind]]) == (True, False)


@pytest.mark.parametrize(("method", "options"), [("ssm-exact", {}), ("ssm", {"mechanism": "published"})])
@pytest.mark.slow
def test_the_methods_name_the_right_kind(method, options, kind):
    """On four years, the particle filter's noise can hide the small lead of the truth over its flexible rivals."""
    outcomes = apply_quickly(method, first_half(survey(kind)), **options)
    assert outcomes["top_down"].p_value < 0.01
    assert outcomes[kind].p_value < 0.01 < outcomes[OTHER[kind]].p_value


@pytest.mark.slow
@pytest.mark.parametrize("source", ["r", "generator"])
def test_fit_names_the_right_kind(source, kind):
    series = survey(kind) if source == "r" else simulated(kind).series
    fit = testbed.fit(series, models=["ce", "nce"], fix=NOISE, starts=1, jobs=1, mechanism="published")
    assert fit.fits.set_index("model").delta_aic[MODEL[OTHER[kind]]] > 4
    assert fit.effect["model"] == MODEL[kind]
    assert (fit.effect["birth_reduction"] > 0) == (kind == "nonconsumptive")
    estimates = fit.parameters.set_index(["model", "parameter"]).estimate
    for name, truth in STRONG[kind].items():
        assert estimates[MODEL[kind], name] == pytest.approx(truth, rel=0.5)
