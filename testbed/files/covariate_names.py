"""Finding the covariates that a user names, and their lags."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from testbed.data.series import MOST_LAG, USUAL_LAGS, Series, name_and_lags, with_lags
from testbed.errors import InputError, unknown_name
from testbed.files.table import fold

Lags = tuple[int, ...]
TREND_LAGS = (0,)
"""A straight line at any other lag is the same line."""
ANY_TIME = "time"
"""Names the time, whatever its column is called."""
_BETWEEN_NAMES = re.compile(r",(?!\s*[-+]?[\d.]+\s*(?:,|$))")


def as_written(covariates: Any) -> list[str]:
    """The argument ``covariates`` as a list of texts."""
    if covariates is None:
        return []
    if not isinstance(covariates, Mapping) and getattr(covariates, "ndim", 1) == 1:
        several = isinstance(covariates, Iterable) and not isinstance(covariates, str)
        names = list(covariates) if several else [covariates]
        if all(type(name) is int or (isinstance(name, str) and name.strip()) for name in names):
            return [str(name).strip() for name in names]
    raise InputError(
        'Give each covariate by the name of its column, as in covariates=["temp", "rain@1"]. Values go in the table, '
        'or in Series(covariates={"temp": values}).'
    )


def possible_names(written: Sequence[str]) -> list[str]:
    """Every name that these texts might hold, by which to find the header of a table."""
    texts = [part for text in written for part in (text, *_BETWEEN_NAMES.split(text))]
    return [name for text in texts for name in (text, text.rpartition("@")[0]) if name]


def named_lags(written: Sequence[str], is_known: Callable[[str], bool]) -> list[tuple[str, Lags | None]]:
    """The names in texts such as ``temp@0,2,rain``, with their lags if stated. A known name is never taken apart."""
    named = []
    for text in written:
        before_at, _, after_at = text.rpartition("@")
        is_one = is_known(text) or (is_known(before_at.strip()) and not _BETWEEN_NAMES.search(after_at))
        parts = [text] if is_one else [part.strip() for part in _BETWEEN_NAMES.split(text) if part.strip()]
        named += [_one_name(part, is_known) for part in parts or [text]]
    return named


def _one_name(text: str, is_known: Callable[[str], bool]) -> tuple[str, Lags | None]:
    if is_known(text):
        return text, None
    name, lags = name_and_lags(text)
    if name != text:
        return name, lags
    before_at = text.rpartition("@")[0].strip()
    if before_at and is_known(before_at):
        raise InputError(
            f"The covariate {text!r} is not allowed: after @ give lags from 0 to {MOST_LAG}, as in {before_at}@0,1,2."
        )
    return text, None


def written_with(name: str, lags: Lags | None) -> str:
    """The reverse of ``named_lags``, for one covariate."""
    return name if lags is None else with_lags(name, lags)


def merged(earlier: Lags | None, later: Lags | None) -> Lags:
    """The lags of a covariate that may have been named before."""
    return tuple(sorted({*(earlier or ()), *(later or USUAL_LAGS)}))


def is_trend(time: NDArray[Any], values: NDArray[Any]) -> bool:
    """Whether the values lie on a sloping line in time, but for the unequal lengths of months."""
    x, y = (each.astype("datetime64[s]").astype(float) if each.dtype.kind == "M" else each for each in (time, values))
    x, y = x[~np.isnan(y)], y[~np.isnan(y)]
    return bool(len(y) > 3 and np.ptp(y) > 0 and abs(np.corrcoef(x, y)[0, 1]) > 1 - 1e-5)


def already_tested(name: str) -> InputError:
    """The error for a species that is also named as a covariate."""
    return InputError(
        f"{name} is the prey or the predator, so it cannot be a covariate too. The tests already use its past values: "
        "for more of them, set a method's lags, as in --set mar.lags=2."
    )


def pick_covariates(series: Series, written: Sequence[str]) -> Series:
    """The series with just these of its covariates, at their own lags unless others are stated. Time gives a trend."""
    own = series.covariates
    known = {fold(name): name for name in (ANY_TIME, *series.names, *own)}
    lags: dict[str, Lags] = {}
    for asked, stated in named_lags(written, lambda name: fold(name) in known):
        name = asked if asked in own else known.get(fold(asked))
        if name is None:
            raise InputError(unknown_name("covariate", asked, dict.fromkeys([*own, ANY_TIME])))
        if name in series.names:
            raise already_tested(name)
        lags[name] = merged(lags.get(name), stated or series.covariate_lags[name]) if name in own else TREND_LAGS
    return series.with_covariates({with_lags(name, lags[name]): own.get(name, series.time) for name in lags})
