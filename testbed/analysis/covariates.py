"""What an analysis says of its covariates."""

from typing import Any

import numpy as np

from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.files.covariate_names import is_trend
from testbed.words import counted, join


def trends(series: Series) -> list[str]:
    """The covariates that are time itself, in any units."""
    return [name for name, values in series.covariates.items() if is_trend(series.time, values)]


def covariates_in_words(series: Series) -> str:
    """The covariates, such as "temp (at lags 0 and 1) and a linear trend in year". Empty if there are none."""
    straight, phrases = trends(series), []
    for name, lags in series.covariate_lags.items():
        at = f"at {'lag' if len(lags) == 1 else 'lags'} {join([str(lag) for lag in lags])}"
        phrases.append(f"a linear trend in {name}" if name in straight else f"{name} ({at})")
    return join(phrases)


def covariate_notes(series: Series, prepared: Series) -> list[str]:
    """Which covariates are allowed for, at which lags, and what their gaps and their own rows cost."""
    if not series.covariate_lags:
        return []
    notes = [f"The tests allow for {covariates_in_words(series)}. Covariates are never logged."]
    counted_at = np.asarray(~np.isnan(prepared.values).any(axis=1))
    for name, values in prepared.covariates.items():
        if gaps := int(np.isnan(values[counted_at]).sum()):
            notes.append(
                f"{name} is missing at {counted(gaps, 'time')} with counts. Steps that need it are not tested."
            )
    uncounted = int(np.isnan(series.values).all(axis=1).sum())
    if uncounted > series.n / 2 and np.count_nonzero(counted_at[1:] & counted_at[:-1]) < counted_at.sum() / 4:
        notes.append(
            "Rows with only a covariate make the time step shorter than that of the counts, so few counts follow "
            "one another. Give each count one value of the covariate, such as its mean since the last count."
        )
    return notes


def what_is_asked(series: Series) -> str:
    """What the tests ask, and what can still pass for an interaction. It lacks its full stop."""
    asked = "These tests ask whether one series helps to predict the other"
    if not series.covariate_lags:
        return f"{asked}. A shared driver or observation error can make it do so without any interaction"
    if len(trends(series)) == len(series.covariate_lags):
        which = "if it does more than rise or fall steadily"
    else:
        which = "if it was left out, is measured with error, or acts at other lags or not in a straight line"
    return (
        f"{asked}, allowing for {covariates_in_words(series)}. A shared driver can still make it do so without any "
        f"interaction, {which}. So can observation error"
    )


def design_keys(series: Series | Sites) -> dict[str, Any]:
    """The covariates' lags and the period, for JSON."""
    return {"covariates": {name: list(lags) for name, lags in series.covariate_lags.items()}, "period": series.period}
