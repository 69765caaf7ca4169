"""The state-space VAR against the dense Gaussian likelihood, and against R's MARSS."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import draw, kalman_loglik
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, solve_discrete_lyapunov
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from testbed.dynamics.linear import companion
from testbed.statespace.var.likelihood import LEAST_ERROR, Scoring
from testbed.statespace.var.model import StateSpaceVar
from testbed.statespace.var.observations import for_each_species, var_data

MARSS = pd.read_csv(Path(__file__).parents[1] / "reference" / "data" / "r-marss.csv")


def any_model(seed, species, order, sites, scoring, length=14):
    """With gaps, known errors, a shared trend, a driver that is once unknown, and each site's own level."""
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(sites, length, species))
    values[:, 1:][rng.random(values[:, 1:].shape) < 0.15] = np.nan
    drivers, trend = rng.normal(size=(sites, length, 1)), np.tile(np.linspace(-1, 1, length)[:, None], (sites, 1, 1))
    drivers[0, 5] = np.nan
    data = var_data(
        values,
        terms=for_each_species(trend, species),
        drivers=drivers,
        site_terms=np.ones((sites, length, 1)),
        error_variances=rng.random(values.shape) ** 4,
    )
    model = StateSpaceVar(data, np.ones(species), order, scoring)
    parameters = rng.normal(0, 0.4, model.layout.size)
    parameters[model.layout.shock_sds] = rng.uniform(0.3, 1, species)
    return model, model.layout.stabilized(parameters, 0.85)


def dense_site(model, parameters, rows):
    """The covariance of one site's observed values, and its columns with the inputs carried through the dynamics."""
    data, layout, species, length = model.data, model.layout, model.layout.species, len(rows)
    transition, root = companion(layout.coefficients(parameters)), layout.shock_root(parameters)
    spare = len(transition) - species
    pushes = [np.pad(root @ root.T + np.diag(known), (0, spare)) for known in data.shock_variances[rows]]
    pushes[0] += transition @ solve_discrete_lyapunov(transition, np.pad(root @ root.T, (0, spare))) @ transition.T
    powers = [np.linalg.matrix_power(transition, lag)[:species] for lag in range(length)]
    carried = np.block([[powers[abs(t - s)] * (t >= s) for s in range(length)] for t in range(length)])
    errors = parameters[layout.errors] ** 2 + LEAST_ERROR + data.error_variances[rows]
    covariance = carried @ block_diag(*pushes) @ carried.T + np.diag(errors.ravel())
    inputs = np.pad(data.inputs[:, rows], ((0, 0), (0, 0), (0, spare))).reshape(len(data.inputs), -1)
    columns, seen = data.columns[:, rows].reshape(len(inputs), -1).T + carried @ inputs.T, data.seen[rows].ravel()
    return covariance[np.ix_(seen, seen)], columns[seen]


def dense_score(model, parameters):
    sites = np.split(np.arange(len(model.values)), model.data.site_starts[1:-1])
    covariances, columns = zip(*(dense_site(model, parameters, rows) for rows in sites), strict=True)
    covariance, first_own = block_diag(*covariances), 1 + model.data.shared
    shared, own = (
        np.vstack([each[:, :first_own] for each in columns]),
        block_diag(*(each[:, first_own:] for each in columns)),
    )
    y, x = shared[:, 0], np.hstack([own, shared[:, 1:]])
    information = x.T @ np.linalg.solve(covariance, x)
    mean = x @ np.linalg.solve(information, x.T @ np.linalg.solve(covariance, y))
    integrated = slice(None if model.scoring.restricted else own.shape[1])
    return (
        multivariate_normal(mean, covariance).logpdf(y) - np.linalg.slogdet(information[integrated, integrated])[1] / 2
    )


SHAPES = pytest.mark.parametrize(("species", "order"), [(2, 1), (2, 2), pytest.param(3, 3, marks=pytest.mark.slow)])


@SHAPES
@settings(max_examples=8)
@given(st.integers(0, 10_000), st.sampled_from([1, 3]), st.booleans())
def test_the_filter_gives_the_dense_likelihood(species, order, seed, sites, restricted):
    model, parameters = any_model(seed, species, order, sites, Scoring(restricted))
    assert model.score(parameters) == pytest.approx(dense_score(model, parameters), abs=1e-7)


@SHAPES
@settings(max_examples=8)
@given(st.integers(0, 10_000), st.sampled_from([Scoring(), Scoring(True, 0.3, 2.0), Scoring(True, 0.0, 2.0)]))
def test_the_smoother_gives_the_slopes_of_the_score(species, order, seed, scoring):
    model, parameters = any_model(seed, species, order, 2, scoring)
    steps = 1e-6 * np.eye(len(parameters))
    slopes = [(model.score(parameters + step) - model.score(parameters - step)) / 2e-6 for step in steps]
    gradient = model.score_and_gradient(parameters, np.arange(len(parameters)))[1]
    np.testing.assert_allclose(gradient, slopes, rtol=1e-4, atol=1e-5)


def test_each_sites_products_are_those_of_its_dense_matrices():
    model, parameters = any_model(1, 2, 1, 3, Scoring())
    for site, (determinant, products) in enumerate(zip(*model.site_products(parameters), strict=True)):
        covariance, columns = dense_site(model, parameters, np.arange(*model.data.site_starts[site : site + 2]))
        whole, own = columns.T @ np.linalg.solve(covariance, columns), slice(len(products), None)
        np.testing.assert_allclose(np.linalg.inv(products), np.linalg.inv(whole)[: own.start, : own.start], atol=1e-8)
        assert determinant == pytest.approx(
            np.linalg.slogdet(2 * np.pi * covariance)[1] + np.linalg.slogdet(whole[own, own])[1]
        )


def test_a_first_state_of_known_covariance_is_as_in_statsmodels():
    values = draw(ar=0.6, top_down=-0.3, length=60, missing=0.1).values
    data = var_data(values[None], error_variances=np.full((1, 60, 2), 0.2), initial_covariance=np.eye(2))
    model = StateSpaceVar(data, np.ones(2), 1, Scoring())
    fit = model.fit(model.layout.free(np.ones((1, 2, 2), bool), errors=False, correlated_shocks=False), model.start())

    def loglik(free):
        return kalman_loglik(values, free[2:].reshape(2, 2), np.diag(free[:2] ** 2), [0.2, 0.2], np.eye(2))

    assert fit.score == pytest.approx(loglik(fit.parameters[fit.free]), abs=1e-5)
    assert -minimize(lambda free: -loglik(free), fit.parameters[fit.free]).fun < fit.score + 1e-3


def assert_fits_as_marss(name, logs, error_variances):
    """The data are logs less their means, and the first state is N(0, I). B and Q have the zeros of MARSS's model."""
    theirs, species = MARSS[MARSS.fit == name], list(logs)
    b, q = (
        theirs[theirs.quantity == each]
        .pivot(index="response", columns="cause", values="value")
        .loc[species, species]
        .to_numpy()
        for each in "BQ"
    )
    values, known = (logs - logs.mean()).to_numpy(), np.broadcast_to(np.nan_to_num(error_variances), logs.shape)
    data = var_data(values[None], error_variances=known[None], initial_covariance=np.eye(len(species)))
    model = StateSpaceVar(data, np.ones(len(species)), 1, Scoring())
    fit = model.fit(model.layout.free(b[None] != 0, errors=False, correlated_shocks=q.all()), model.start())
    root = model.layout.shock_root(fit.parameters)
    assert fit.score == pytest.approx(theirs.value[theirs.quantity == "loglik"].item(), abs=0.01)
    np.testing.assert_allclose(model.lag_matrices(fit.parameters)[0], b, atol=0.005)
    np.testing.assert_allclose(root @ root.T, q, atol=0.005)


@pytest.mark.slow
def test_published_plankton_give_the_fit_of_marss(real_file):
    """Twin: test_a_first_state_of_known_covariance_is_as_in_statsmodels."""
    counts = pd.read_csv(real_file("ives-lake.csv"))[["Large Phyto", "Small Phyto", "Daphnia", "Non-daphnia"]]
    assert_fits_as_marss("ives", np.log(counts), [0.04, 0.04, 0.16, 0.16])


def test_published_birds_with_their_own_errors_give_the_fit_of_marss(real_file):
    """Twin: test_a_first_state_of_known_covariance_is_as_in_statsmodels."""
    table, species = pd.read_csv(real_file("yukon-birds.csv")).query("year >= 1988"), ["spectacled_eider", "jaegers"]
    errors = table[[f"{name}_se" for name in species]].to_numpy() / table[species].to_numpy()
    assert_fits_as_marss("yukon", np.log(table[species]), np.log1p(errors**2))
