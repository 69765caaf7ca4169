"""Giving the user's sites their events, and checking that there is something to compare."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from testbed.data.series import Series
from testbed.errors import InputError, unknown_name
from testbed.files.numerals import number
from testbed.files.order import shown_time
from testbed.files.table import fold, parts_of
from testbed.words import some_of

_YEARS = range(1000, 9999)


def with_event(sites: Mapping[str, Series], event: Any, treated: Any) -> dict[str, Series]:
    """The ``treated`` sites with this event, and the others with none. A lone series is treated."""
    if "" in sites and treated is not None:
        raise InputError("--treated names sites, so add --by and the column that holds them.")
    if len(sites) > 1 and treated is None:
        raise InputError(
            f"Name the treated sites, as in --treated {next(iter(sites))}. The others are the controls. If they were "
            "treated at different times, give --event the column that holds each one's time."
        )
    when = _as_time(event, next(iter(sites.values())).dated)
    named = set(sites) if treated is None else _named_sites(treated, list(sites))
    return {name: replace(own.dataset, events=(when,) if name in named else None).series for name, own in sites.items()}


def _as_time(event: Any, dated: bool) -> Any:
    """Beside dates, a year stands for its first day."""
    value = number(str(event), "point")
    if not dated:
        if value is None or not np.isfinite(value):
            raise InputError(f"The event {event} is no number, as the times are. Give the first time that was treated.")
        return np.float64(value)
    try:
        return np.datetime64(str(int(value)) if value is not None and value in _YEARS else _iso(event), "s")
    except ValueError:
        raise InputError(f"The times are dates, so give the event as a year or as 1988-01-31, not {event}.") from None


def _iso(event: Any) -> str:
    text = str(event).strip()
    if not (text[:4].isdigit() and text[4:5] in ("-", "/")):  # 3/4/2001 could be either of two days
        raise ValueError(text)
    return pd.Timestamp(text).tz_localize(None).isoformat()


def _named_sites(treated: Any, names: Sequence[str]) -> set[str]:
    """Plot 3 is also 03 and 3.0, and case does not matter, unless the exact name is there."""

    def key(text: str) -> Any:
        return fold(text) if (value := number(text, "point")) is None else value

    given = [str(each) for each in (treated if isinstance(treated, set) else np.ravel(np.array(treated, object)))]
    found = set()
    for part in (part for text in given for part in ([text] if text in names else parts_of(text))):
        matches = [part] if part in names else [name for name in names if key(name) == key(part)]
        if not matches:
            raise InputError("In --treated: " + unknown_name("site", part, names))
        found.update(matches)
    if not found:
        raise InputError("--treated names no site. Give at least one.")
    return found


def check_events(sites: Mapping[str, Series]) -> list[str]:
    """Refuse events that leave no treated site with a time on each side. The notes name sites whose event comes too late."""
    counted = {name: own.time[~np.isnan(own.values).all(axis=1)] for name, own in sites.items()}
    events = {name: own.event for name, own in sites.items() if own.event is not None and len(counted[name])}
    if not events:
        raise InputError("No treated site has any values. Check --treated, and the columns of the species.")
    early = [name for name, event in events.items() if event <= counted[name][0]]
    late = [name for name, event in events.items() if event > counted[name][-1]]
    if len(early) + len(late) < len(events):
        return [f"The event at {some_of(late)} comes after the last count, so that is a control."] if late else []
    name = (early or late)[0]
    first, last, event = map(shown_time, pd.Series([*counted[name][[0, -1]], events[name]]))
    problem = "There is no time before the event" if early else "The event comes after the last count"
    raise InputError(
        f"{problem}: it is at {event}, and the counts{f' at {name}' if name else ''} run from {first} to {last}. A "
        "change needs counts on both sides. Give the first treated time, in the units of the time column."
    )
