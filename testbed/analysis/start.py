"""What comes before any test: preparing the data, and finding what is doubtful about them."""

from collections.abc import Mapping
from typing import NamedTuple

from testbed.analysis.doubts import Doubts, find_doubts
from testbed.analysis.outcomes import check_transform, start_trial
from testbed.analysis.pooled import as_one_series, pooled_doubts, start_pooled_trial
from testbed.errors import InputError
from testbed.methods.apply import PooledTrial, Trial
from testbed.methods.base import Method, Transform
from testbed.series import Series
from testbed.sites import Sites


class Start(NamedTuple):
    """Data that are ready for the methods."""

    trial: Trial | PooledTrial
    notes: list[str]
    """All that was done to them."""
    doubts: Doubts


def start(data: Series | Sites, transform: Transform, chosen: Mapping[str, Method], time_name: str) -> Start:
    """Sites are pooled, unless they come down to one series. That is then treated like any other."""
    if isinstance(data, Series):
        trial, notes = start_trial(data, transform, chosen)
        return Start(trial, notes, find_doubts(trial, chosen, time_name))
    check_transform(transform)
    if one := as_one_series(PooledTrial(data, transform)):
        alone = start(one.series, one.transform, chosen, time_name)
        return Start(alone.trial, list(dict.fromkeys(one.notes + alone.notes)), alone.doubts.after(one.doubts, chosen))
    pooled, notes = start_pooled_trial(data, transform, chosen)
    return Start(pooled, notes, pooled_doubts(pooled, chosen))


def check_pool(data: object, by: str | None, pool: bool) -> None:
    """Refuse to pool without sites."""
    if not isinstance(pool, bool):
        raise InputError(f"pool = {pool!r} is not allowed: give True or False, and name the column of sites with by.")
    if pool and by is None and not isinstance(data, Sites):
        raise InputError("--pool needs the column that names the sites. Add --by NAME, or by= in Python.")
