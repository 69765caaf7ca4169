"""Columns that are logs already, and must not be logged again."""

import re
from collections.abc import Iterable

import numpy as np

from testbed.files.table import words_of
from testbed.series import Series
from testbed.words import join

_LOG = re.compile(r"ln|lg|log(10|2|e|1p|ged|arithm)?")
_LARGEST_LOG = 40


def logged_species(sites: Iterable[Series]) -> list[str]:
    """The species whose names say that they are logs, as log_hare and ln(N) do, and whose values could be."""
    every = list(sites)
    values = np.concatenate([series.values for series in every])
    return [
        name
        for name, column in zip(every[0].names, values.T, strict=True)
        if any(map(_LOG.fullmatch, words_of(name))) and not (np.abs(column) > _LARGEST_LOG).any()
    ]


def logs_once(sites: Iterable[Series], transform: str, notes: list[str]) -> bool:
    """Whether ``auto`` must take no logs, since the file has them. A doubt about that is added to ``notes``."""
    every = list(sites)
    logged = logged_species(every)
    if not logged or transform == "none":
        return False
    others = [name for name in every[0].names if name not in logged]
    if transform == "auto" and not others:
        notes.append(
            f"By their names, {join(logged)} are logs already, so none were taken. --transform log takes them."
        )
        return True
    if transform == "log" or not any((series.values < 0).any() for series in every):
        fix = "Give all species as counts, or all as logs" if others else "Give --transform none"
        notes.append(f"Take care: {join(logged)} seems to hold logs already, and was logged again. {fix}.")
    else:
        notes.append(f"Take care: {join(logged)} seems to hold logs, but {join(others)} was not logged. Log it too.")
    return False
