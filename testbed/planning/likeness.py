"""Whether simulated series look like the real one."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from testbed.data.fixed_effects import departures_from_means
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.numerics import Floats

TAIL = 0.005
"""A feature is unlike the simulations if less than this share of them lies beyond it."""


def _scores(x: Floats) -> Floats:
    return (x - np.nanmean(x, axis=1, keepdims=True)) / np.nanstd(x, axis=1, keepdims=True)


def _correlation(x: Floats, y: Floats) -> Floats:
    return np.nanmean(_scores(x + 0 * y) * _scores(y + 0 * x), axis=1)  # each takes on the other's gaps


def features(many: Sequence[Series | Sites]) -> pd.DataFrame:
    """Summaries that the tests are sensitive to, with a row for each regular series.

    Those of sites are the means over the sites' departures from each time's mean.
    """
    tested = [departures_from_means(each.dataset.values) if isinstance(each, Sites) else [each.values] for each in many]
    owners = [owner for owner, own in enumerate(tested) for _ in own]
    values = np.full((2, len(owners), max(len(own[0]) for own in tested)), np.nan)
    for row, series in enumerate(series for own in tested for series in own):
        values[:, row, : len(series)] = series.T
    found: dict[str, Floats] = {}
    for name, x in zip(many[0].names, values, strict=True):
        found |= {
            f"{name}: standard deviation": np.nanstd(x, axis=1),
            f"{name}: autocorrelation at lag 1": _correlation(x[:, 1:], x[:, :-1]),
            f"{name}: autocorrelation at lag 4": _correlation(x[:, 4:], x[:, :-4]),
            f"{name}: skewness": np.nanmean(_scores(x) ** 3, axis=1),
            f"{name}: largest jump": np.nanmax(np.abs(_scores(np.diff(x))), axis=1),
        }
    return pd.DataFrame(found | {"correlation between the species": _correlation(*values)}).groupby(owners).mean()


def compare_features(real: Series | Sites, simulated: Sequence[Series | Sites]) -> pd.DataFrame:
    """Each feature of the real series, beside the central 99% of the simulated ones.

    A jump is in standard deviations of the jumps. Features that cannot vary are left out.
    """
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        every = features([real, *simulated])
    ours, theirs = every.iloc[0], every.iloc[1:]
    low, high = theirs.quantile(TAIL), theirs.quantile(1 - TAIL)
    table = pd.DataFrame({"observed": ours, "low": low, "high": high, "alike": ours.between(low, high)})
    return table[(high - low > 1e-9) & ours.notna()].rename_axis("feature").reset_index()
