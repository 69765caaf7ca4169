"""Every method's p-values, estimates, intervals and coefficients, as ``analyze`` gives them on a spread of inputs.

After a deliberate change, run this file as a script to save them again, and read the difference.
"""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import testbed
from testbed.methods import EVENT_METHODS, METHODS, WEB_METHODS

PINNED = Path(__file__).with_name("analyses.csv")
KEYS = ["case", "site", "method", "row"]
NUMBERS = ["statistic", "p_value", "adjusted_p_value", "estimate", "ci_low", "ci_high"]

LAGGED = ["cc", "slr", "mar", "icr", "vecm", "mar-calibrated", "kalman", "mar-trained"]
POOLED = ["mar", "icr", "mar-calibrated"]
VARIANTS = {
    "mar-calibrated, two lags": {"use": "mar-calibrated", "lags": 2},
    "mar-calibrated, plain": {"use": "mar-calibrated", "features": False, "smoothing": 0.0, "one_sided": True},
    "mar-calibrated, bootstrap": {"use": "mar-calibrated", "inference": "bootstrap", "resamples": 39},
    "mar, one-sided": {"use": "mar", "one_sided": True},
    "slr, own lag": {"use": "slr", "own_lag": True, "inference": "asymptotic"},
    "vecm, bootstrap": {"use": "vecm", "inference": "bootstrap", "resamples": 99, "rank": 1},
}

ROUNDING = 1e-6
SEARCHED = 2e-3
"""A search stops within 2e-4 of its highest log-likelihood, which leaves an estimate this far from its best value."""
TOLERANCES = {
    "mar-trained": SEARCHED,
    "mar-calibrated": SEARCHED,
    "kalman": 5 * SEARCHED,
    "ssm": 0.02,
    "ssm-exact": 0.02,
}


def simulated(generator="var", seed=1, **parameters):
    return testbed.simulate(generator, parameters, seed=seed).data


def monthly():
    table = simulated(ar=0.5, top_down=-0.25, length=96, noise=0.2, missing=0.05)
    season = 2 * np.pi * table.time / 12
    return table.assign(
        prey=np.exp(0.3 * table.prey + np.sin(season)), predator=np.exp(0.3 * table.predator - np.cos(season))
    )


def sites(**more):
    return simulated(ar=0.5, top_down=-0.25, bottom_up=0.1, noise=0.2, length=20, sites=5, synchrony=0.4, **more)


DRIVEN = {"driver": 1.0, "driver_lag": 1, "reveal_driver": True}
COUNTS = {"trend": -0.02, "mean_count": 4.0}
CASES = {
    "plain": lambda: (
        simulated(ar=0.5, top_down=-0.3, noise=0.2, length=60),
        [*LAGGED, "time-shift", "ccm", *VARIANTS],
        {},
    ),
    "gaps": lambda: (simulated(ar=0.6, bottom_up=0.3, noise=0.3, length=70, missing=0.12), [*LAGGED, "ccm"], {}),
    "cycles": lambda: (simulated(ar=0.8, top_down=-0.5, bottom_up=0.4, noise=0.1, length=50), LAGGED, {}),
    "shift": lambda: (simulated(ar=0.4, top_down=-0.3, noise=0.2, length=50, features={"shift": 4.0}), LAGGED, {}),
    "small counts": lambda: (simulated(ar=0.5, prey_sd=0.4, predator_sd=0.4, length=60, features=COUNTS), LAGGED, {}),
    "seasons": lambda: (monthly(), LAGGED, {"period": 12}),
    "covariates": lambda: (
        simulated(ar=0.5, top_down=-0.2, noise=0.2, length=60, missing=0.05, **DRIVEN),
        LAGGED,
        {"covariates": ["driver", "time"]},
    ),
    "groups": lambda: (
        simulated(ar=0.5, bottom_up=0.3, predator_species=2, length=50),
        ["mar", "icr", "vecm"],
        {"predator": ["predator_1", "predator_2"]},
    ),
    "cointegrated": lambda: (simulated("random-walk-prey", length=60), ["icr", "vecm", "vecm, bootstrap"], {}),
    "each site": lambda: (sites(), ["mar", "mar-calibrated"], {"by": "site"}),
    "pooled": lambda: (sites(missing=0.1), POOLED, {"by": "site", "pool": True}),
    "pooled, with covariates": lambda: (sites(**DRIVEN), POOLED, {"by": "site", "pool": True, "covariates": "driver"}),
    "pooled, with trends": lambda: (
        sites(effect_spread=0.5, features={"recovery": 8.0}),
        POOLED,
        {"by": "site", "pool": True},
    ),
    "an event": lambda: (
        testbed.simulate("experiment", {"removal": 0.3, "top_down": -0.5, "missing": 0.1, "stagger": 2}).series,
        EVENT_METHODS,
        {},
    ),
    "an event at one site": lambda: (simulated("experiment", sites=1, prey_change=0.8), ["baci"], {"event": 8}),
    "abundances": lambda: (
        simulated("ratio-dependent", interaction="bottom-up", length=80),
        ["ssm"],
        {"options": {"ssm": {"inference": "asymptotic"}}},
    ),
    "surveys": lambda: (
        simulated("seasonal-sde", effect="nonconsumptive", eta=0.16, years=10),
        ["cc", "mar", "mar-calibrated", "ssm-exact"],
        {"options": {"ssm-exact": {"mechanism": "published"}}},
    ),
}


def numbers(case):
    """A row for each test's outcome, and one for each coefficient."""
    table, methods, arguments = CASES[case]()
    options = {name: VARIANTS[name] for name in methods if name in VARIANTS}
    analysis = testbed.analyze(table, methods=methods, **{"options": options, **arguments})
    tests, coefficients = analysis.results[analysis.results.status == "ok"], getattr(analysis, "coefficients", None)
    if coefficients is None:
        coefficients = pd.DataFrame({"response": "", "predictor": "", "lag": 0}, index=[])
    terms = coefficients.response + " ~ " + coefficients.predictor + "@" + coefficients.lag.astype(str)
    rows = pd.concat([tests.assign(row=tests.hypothesis), coefficients.assign(row=terms)]).assign(case=case)
    return rows.reindex(columns=KEYS + NUMBERS).astype({"site": object}).fillna({"site": "all"})


def differences(found, pinned):
    """The numbers that are missing, new, or not as pinned."""
    both = pd.concat(
        {"found": found.set_index(KEYS)[NUMBERS].stack(), "pinned": pinned.set_index(KEYS)[NUMBERS].stack()}, axis=1
    ).astype(float)
    methods, columns = both.index.get_level_values("method"), both.index.get_level_values(-1)
    allowed = np.array([TOLERANCES.get(name.partition(",")[0], ROUNDING) for name in methods])
    least = np.where(methods.str.startswith("ssm") & (columns != "statistic"), SEARCHED, allowed)  # they can be small
    return both[~np.isclose(both.found, both.pinned, rtol=allowed, atol=least, equal_nan=True)]


@pytest.fixture(scope="module")
def pinned():
    return pd.read_csv(PINNED)


@pytest.mark.parametrize("case", CASES)
def test_every_number_is_as_pinned(case, pinned):
    changed = differences(numbers(case), pinned[pinned.case == case])
    assert changed.empty, changed.to_string()


@pytest.mark.parametrize("method", [name for name in METHODS.built_in if name not in WEB_METHODS])
def test_a_change_of_a_tenth_in_any_kind_of_number_would_be_noticed(method, pinned):
    own = pinned[pinned.method == method]
    given = [column for column in NUMBERS if own[column].notna().any()]
    assert "p_value" in given and differences(own, own).empty
    assert [column for column in given if differences(own.assign(**{column: 0.9 * own[column]}), own).empty] == []


if __name__ == "__main__":
    pd.concat(map(numbers, CASES)).to_csv(PINNED, index=False, float_format="%.8g", lineterminator="\n")
