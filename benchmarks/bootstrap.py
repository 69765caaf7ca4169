"""One bootstrapped MAR replicate (30 years, order 1, 499 resamples, three hypotheses), three ways."""

import numba
import numpy as np
import statsmodels.api as sm
from timing import race, row

from testbed.generators.var import LinearAutoregression
from testbed.methods.common.base import narrowed
from testbed.methods.common.trial import Trial
from testbed.methods.mar import Autoregression
from testbed.numerics.counter import two_indices

RESAMPLES = 499
OWN = ([0, 1], [0, 2])


def design(values):
    return values[1:], np.column_stack([np.ones(len(values) - 1), values[:-1]])


def statistics(null, full):
    """From residuals shaped (species, ..., time)."""
    logs = []
    for prey, predator in (null, full):
        a, b, c = (
            np.einsum("...t,...t->...", *pair) for pair in ((prey, prey), (predator, predator), (prey, predator))
        )
        logs.append(np.log([a, b, a * b - c * c]))
    return null[0].shape[-1] * (logs[0] - logs[1])


def with_statsmodels(values, rng):
    """Refit the null and the full model to every resample."""
    y, x = design(values)

    def refit(response):
        null = [sm.OLS(response[:, j], x[:, OWN[j]]).fit().resid for j in (0, 1)]
        return null, sm.OLS(response, x).fit().resid.T

    null, full = refit(y)
    observed, residuals = statistics(null, full), np.column_stack(null)
    picks = rng.integers(len(y), size=(RESAMPLES, len(y)))
    return (1 + sum(statistics(*refit(y - residuals + residuals[pick])) >= observed for pick in picks)) / (
        RESAMPLES + 1
    )


def with_numpy(values, rng):
    """One draw of indices, one QR per species, and every resample in a few matrix products."""
    y, x = design(values)
    picks = rng.integers(len(y), size=(RESAMPLES + 1, len(y)))
    picks[0] = np.arange(len(y))
    null, full = [], []
    for j, order in enumerate(([0, 1, 2], [0, 2, 1])):
        q = np.linalg.qr(x[:, order])[0]
        drawn = (y[:, j] - q[:, :2] @ (q[:, :2].T @ y[:, j])).take(picks)
        projected = drawn @ q
        null.append(drawn - projected[:, :2] @ q[:, :2].T)
        full.append(drawn - projected @ q.T)
    found = statistics(null, full)
    return (found >= found[:, :1]).mean(axis=1)


@numba.njit
def draw_indices(out):
    for i in range(out.shape[1]):
        out[0, i], out[1, i] = two_indices(np.uint64(1), i, 29)


def main():
    rng = np.random.default_rng(1)
    series = LinearAutoregression(ar=0.5, top_down=-0.2).draw(rng)
    trial, method = Trial(series, "none"), narrowed(Autoregression(lags=1), intervals=False)  # the peers give none
    entries = {
        "ours": lambda: [outcome.p_value for outcome in trial.apply(method, rng).values()],
        "statsmodels refits": lambda: with_statsmodels(series.values, rng),
        "batched NumPy": lambda: with_numpy(series.values, rng),
    }
    answers = np.array([function() for function in entries.values()])
    if np.ptp(answers, axis=0).max() > 0.12:  # four standard errors of a difference
        raise SystemExit(f"The three disagree:\n{answers}")
    entries["its random numbers alone"] = lambda: draw_indices(np.empty((2, 15 * (RESAMPLES + 1)), np.uint32))
    times = race(entries)
    for peer in list(entries)[1:]:
        row("Bootstrapped MAR replicate", times["ours"], peer, times[peer])


if __name__ == "__main__":
    main()
