"""Ives et al.'s measures of stability, against closed forms and SciPy."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_lyapunov

import testbed
from testbed.analysis.stability import measures
from testbed.generators import GENERATORS


def test_a_damped_rotation_has_closed_forms():
    """B'B = 0.64 I, so V = Q / 0.36 for Q = I."""
    rotation = 0.8 * np.array([[np.cos(1), -np.sin(1)], [np.sin(1), np.cos(1)]])
    np.testing.assert_allclose(measures(rotation, np.eye(2)), [0.8, 0.64, 0.64, -0.36, -0.36])


def test_a_stack_agrees_with_the_definitions():
    rng = np.random.default_rng(0)
    matrices, roots = rng.normal(0, 0.25, (20, 4, 4)), rng.normal(size=(20, 4, 4))
    matrices[0] = np.diag([0.9999, 0.5, 0, -0.5])
    shocks = roots @ roots.swapaxes(1, 2)
    for b, q, found in zip(matrices, shocks, measures(matrices, shocks), strict=True):
        expected = [
            np.abs(np.linalg.eigvals(b)).max(),
            np.abs(np.linalg.eigvals(np.kron(b, b))).max(),
            abs(np.linalg.det(b)) ** (2 / 4),
            -np.trace(q) / np.trace(solve_discrete_lyapunov(b, q)),
            np.linalg.norm(b, 2) ** 2 - 1,
        ]
        np.testing.assert_allclose(found, expected, rtol=1e-7, atol=1e-10)


@pytest.mark.filterwarnings("error")
def test_an_unstable_estimate_has_no_reactivity():
    shocks = np.random.default_rng(0).normal(size=(60, 2))
    values = shocks.copy()
    for t in range(1, 60):
        values[t] += [1.1, 0.3] * values[t - 1]
    result = testbed.network(testbed.Series(species=values), method="web-ols", transform="none")
    table = result.stability.set_index("measure")
    assert table.estimate["max_eigenvalue"] == pytest.approx(1.1, abs=0.02)
    assert table.loc["reactivity"].isna().all() and table.drop("reactivity").notna().all(axis=None)
    assert "The fitted community is not stable" in " ".join(result.answer)
    assert "no reactivity" in " ".join(result.details().split())


@pytest.mark.slow
def test_the_intervals_hold_the_truth():
    """In 60 webs, a true coverage of 90% gives fewer than 47 once in 400."""
    generator, rng = GENERATORS.create("food-web", {"web": "chain", "species": 4}), np.random.default_rng(0)
    truth, held, widths = measures(generator.community_matrix, np.eye(4)), 0, []
    for _ in range(60):
        table = testbed.network(generator.draw(rng)).stability
        assert (table.ci_low <= table.estimate).all() and (table.estimate <= table.ci_high).all()
        widths.append(table.ci_high[0] - table.ci_low[0])
        held += (table.ci_low <= truth) & (truth <= table.ci_high)
    assert held.min() >= 47 and np.mean(widths) < 0.6
