"""Unit-root and stationarity tests, through arch."""

import warnings
from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from testbed.analysis.reading import LEVEL
from testbed.errors import InputError
from testbed.numerics.regression import run_lengths
from testbed.plugins.options import Options
from testbed.series import Floats, Series

TESTS = ("adf", "ers", "pp", "kpss")
LEAST_POINTS = 12
COLUMNS = ["species", "form", "test", "n", "lags", "statistic", "p_value", "reason"]


class UnitRootOptions(Options):
    """By default ADF and ERS choose their lags by BIC, and PP and KPSS take 4 (n / 100) ** 0.25."""

    lags: int | None = Field(None, ge=0)
    trend: Literal["constant", "linear"] = "constant"


def unit_root_tests(series: Series, options: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    """Each test on each species' levels and differences, over its longest stretch without a gap.

    The null hypothesis of ADF, ERS (DF-GLS) and Phillips-Perron is a unit root. That of KPSS is stationarity.
    """
    settings = {}
    for test in TESTS:
        try:
            settings[test] = UnitRootOptions(**options.get(test, {}))
        except InputError as error:
            raise InputError(f"In the test {test!r}: {error}") from None
    rows = []
    for name, column in zip(series.names, series.values.T, strict=True):
        runs = run_lengths(column[:, None].copy())
        stretch = column[runs.argmax() + 1 - runs.max() : runs.argmax() + 1] if len(runs) else column
        for form, values in (("levels", stretch), ("differences", np.diff(stretch))):
            rows += [(name, form, test, len(values), *_apply(test, values, settings[test])) for test in TESTS]
    return pd.DataFrame(rows, columns=COLUMNS)


def _apply(test: str, values: Floats, options: UnitRootOptions) -> tuple[float, float, float, str | None]:
    if len(values) < LEAST_POINTS:
        return np.nan, np.nan, np.nan, f"Too short: these tests need {LEAST_POINTS + 1} time points in a row."
    if np.ptp(values) <= 1e-10 * np.abs(values).max():
        return np.nan, np.nan, np.nan, "Constant series."
    from arch import unitroot

    arguments: dict[str, Any] = {"lags": options.lags, "trend": "c" if options.trend == "constant" else "ct"}
    if test in ("adf", "ers"):
        arguments |= {"method": "bic", "max_lags": max(1, min(4, len(values) // 10))}
    elif options.lags is None:
        arguments["lags"] = int(4 * (len(values) / 100) ** 0.25)
    kind = dict(zip(TESTS, (unitroot.ADF, unitroot.DFGLS, unitroot.PhillipsPerron, unitroot.KPSS), strict=True))[test]
    try:
        with warnings.catch_warnings(action="ignore"):
            result = kind((values - values.mean()) / values.std(), **arguments)
            return result.lags, float(result.stat), float(result.pvalue), None
    except Exception as error:  # arch's own error for an infeasible test is not a ValueError
        return np.nan, np.nan, np.nan, " ".join(str(error).split())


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
