"""Unit-root and stationarity tests, with p-values simulated for the length of the series."""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import Field

from testbed.analysis import unit_root_statistics as statistics
from testbed.analysis.reading import LEVEL
from testbed.data.series import Series
from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.numerics.regression import run_lengths
from testbed.numerics.streams import stream
from testbed.plugins.options import Options

LEAST_POINTS = 12
COLUMNS = ["species", "form", "test", "n", "lags", "statistic", "p_value", "reason", "caution"]
ALWAYS_CAUTION_BELOW = 40
"""A shorter series cannot rule out the null's hard cases, so each of its rejections gets the caution."""
_BATCHES, _BATCH = 20, 250
_LONG_LENGTHS = (40, 50, 70, 100, 150, 250)
"""A long series takes the null distribution of the last of these that it reaches, as that changes slowly."""
_LOOK_ALIKE_ERROR, _LOOK_ALIKE_AR = 2.0, 0.9


class Null(NamedTuple):
    """A null hypothesis, and two ways to simulate it from a generator and a shape."""

    plain: Callable[[np.random.Generator, tuple[int, int]], Floats]
    """The null's simplest case, which gives the p-value."""
    look_alike: Callable[[np.random.Generator, tuple[int, int]], Floats]
    """A case that resembles the alternative. A rejection that does not rule this out too gets the caution."""
    caution: str
    sign: int
    """Sign of the statistics that speak against the null."""


def _white_noise(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    return rng.standard_normal(shape)


def _random_walks(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    return rng.standard_normal(shape).cumsum(axis=1)


def _walks_with_error(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    return _random_walks(rng, shape) + _LOOK_ALIKE_ERROR * rng.standard_normal(shape)


def _persistent(rng: np.random.Generator, shape: tuple[int, int]) -> Floats:
    series = rng.standard_normal(shape)
    series[:, 0] /= np.sqrt(1 - _LOOK_ALIKE_AR**2)
    for time in range(1, shape[1]):
        series[:, time] += _LOOK_ALIKE_AR * series[:, time - 1]
    return series


UNIT_ROOT = Null(
    _random_walks, _walks_with_error, "A wandering series that is counted with error can look like this.", -1
)
STATIONARY = Null(_white_noise, _persistent, "A stationary series that returns slowly can look like this.", 1)
TESTS = {
    "adf": (statistics.adf, UNIT_ROOT),
    "ers": (statistics.ers, UNIT_ROOT),
    "pp": (statistics.phillips_perron, UNIT_ROOT),
    "kpss": (statistics.kpss, STATIONARY),
}


class Result(NamedTuple):
    """One test of one series. ``reason`` says why there is none, and ``caution`` why a rejection may be false."""

    lags: float = np.nan
    statistic: float = np.nan
    p_value: float = np.nan
    reason: str | None = None
    caution: str | None = None


class UnitRootOptions(Options):
    """By default ADF and ERS choose their lags by BIC, and PP and KPSS take 4 (n / 100) ** 0.25."""

    lags: int | None = Field(None, ge=0)
    trend: Literal["constant", "linear"] = "constant"


def unit_root_options(options: Mapping[str, Mapping[str, Any]]) -> dict[str, UnitRootOptions]:
    """Each test's options, checked."""
    settings = {}
    for test in TESTS:
        try:
            settings[test] = UnitRootOptions(**options.get(test, {}))
        except InputError as error:
            raise InputError(f"In the test {test!r}: {error}") from None
    return settings


def unit_root_tests(series: Series, options: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """Each test on each species' levels and differences, over its longest stretch without a gap.

    The null hypothesis of ADF, ERS (DF-GLS) and Phillips-Perron is a unit root. That of KPSS is stationarity.
    """
    settings = unit_root_options(options)
    rows = []
    for name, column in zip(series.names, series.values.T, strict=True):
        runs = run_lengths(column[:, None])
        stretch = column[runs.argmax() + 1 - runs.max() : runs.argmax() + 1] if len(runs) else column
        for form, values in (("levels", stretch), ("differences", np.diff(stretch))):
            rows += [(name, form, test, len(values), *apply_test(test, values, settings[test])) for test in TESTS]
    return pd.DataFrame(rows, columns=COLUMNS)


def apply_test(test: str, values: Floats, options: UnitRootOptions) -> Result:
    """Test one series.

    Parameters
    ----------
    test
        A key of ``TESTS``.
    values
        The series, without gaps.
    options
        The lags and the trend.
    """
    n, linear = len(values), options.trend == "linear"
    if n < LEAST_POINTS:
        return Result(reason=f"Too short: these tests need {LEAST_POINTS + 1} time points in a row.")
    if np.ptp(values) <= 1e-10 * np.abs(values).max():
        return Result(reason="Constant series.")
    most_lags = {"adf": (n - 4 - linear) // 2, "ers": (n - 3) // 2, "pp": n - 2, "kpss": n - 2}[test]
    if options.lags is not None and options.lags > most_lags:
        return Result(reason=f"{n} values allow {test}.lags to be at most {most_lags}.")
    statistic, null = TESTS[test]
    try:
        with np.errstate(divide="ignore", invalid="ignore"):
            found = statistic(((values - values.mean()) / values.std())[None], options.lags, linear)
    except np.linalg.LinAlgError:
        return Result(reason="The series follows an exact rule, which leaves no noise to test.")
    (p_value,), (doubtful,) = p_values(test, found.value, n, options)
    return Result(int(found.lags[0]), float(found.value[0]), float(p_value), caution=null.caution if doubtful else None)


def p_values(test: str, values: Floats, n: int, options: UnitRootOptions) -> tuple[Floats, np.ndarray]:
    """The p-values of a test's statistics, and which of them are rejections that need its caution.

    Parameters
    ----------
    test
        A key of ``TESTS``.
    values
        The statistics.
    n, options
        The length of their series, and the lags and trend that they were computed with.
    """
    enough = max(_LONG_LENGTHS[0], 20 * (options.lags or 0))
    length = max((each for each in _LONG_LENGTHS if enough <= each <= n), default=min(n, enough))

    def under(look_alike: bool) -> Floats:
        simulated = _simulated(test, length, options.lags, options.trend == "linear", look_alike)
        as_extreme = len(simulated) - np.searchsorted(simulated, TESTS[test][1].sign * values)
        return (1 + as_extreme) / (1 + len(simulated))

    found = under(look_alike=False)
    rejected = found <= LEVEL
    if n < ALWAYS_CAUTION_BELOW or not rejected.any():
        return found, rejected
    return found, rejected & (under(look_alike=True) > LEVEL)


@lru_cache(maxsize=256)
def _simulated(test: str, length: int, lags: int | None, linear: bool, look_alike: bool) -> Floats:
    """The null's statistics, in order of the evidence against it. The stream is fixed, so no seed moves a p-value."""
    statistic, null = TESTS[test]
    simulate, rng = null.look_alike if look_alike else null.plain, stream(0, "unit roots")
    batches = [statistic(simulate(rng, (_BATCH, length)), lags, linear).value for _ in range(_BATCHES)]
    return np.sort(null.sign * np.concatenate(batches))


def behaviour(tests: pd.DataFrame) -> dict[str, str]:
    """For each species: ``stationary`` or ``integrated`` where ADF and KPSS agree, else ``unclear``.

    ``twice integrated`` means that the differences look integrated too.
    """

    def judge(rows: pd.DataFrame) -> str:
        p = rows.set_index("test").p_value
        if p["adf"] <= LEVEL < p["kpss"]:
            return "stationary"
        return "integrated" if p["kpss"] <= LEVEL < p["adf"] else "unclear"

    found = {}
    for name, rows in tests.groupby("species", sort=False):
        levels, differences = (judge(rows[rows.form == form]) for form in ("levels", "differences"))
        found[name] = "twice integrated" if levels == differences == "integrated" else levels
    return found


def doubted(tests: pd.DataFrame) -> dict[str, str]:
    """The ``behaviour`` of each species for which it rests on a rejection with a caution."""
    cautioned = set(tests.dropna(subset="caution")[["species", "form", "test"]].itertuples(index=False, name=None))
    rests_on = {
        "stationary": [("levels", "adf")],
        "integrated": [("levels", "kpss")],
        "twice integrated": [("levels", "kpss"), ("differences", "kpss")],
        "unclear": [],
    }
    return {
        name: kind
        for name, kind in behaviour(tests).items()
        if any((name, form, test) in cautioned for form, test in rests_on[kind])
    }
