"""The treated sites and the controls over time, and their difference."""

from typing import TYPE_CHECKING, Any

import numpy as np

from testbed.analysis.changes import Change, course, group_means
from testbed.data.dataset import Dataset
from testbed.errors import Unusable
from testbed.report.document import Captioned
from testbed.report.event_text import EventWords
from testbed.report.style import BLUE, GREY, ORANGE, label, literal, panels, time_ticks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SITES = 40
"""Beyond this, only the groups' means are drawn."""


def event_figure(words: EventWords) -> Captioned:
    """A column for each species, with the series above and the difference below."""
    if not words.changes:
        raise Unusable("No species has a verdict.")
    data, columns = words.data, len(words.changes)
    figure, axes = panels(2, columns, 3.5 + 4 * columns, 6.2)
    for (above, below), change in zip(axes.T, words.changes, strict=True):
        _series(above, change, data)
        _difference(below, change, data)
        for axis in (above,) if _is_staggered(change) else (above, below):
            axis.set_xlabel("date" if data.time.dtype.kind == "M" else literal(words.time_name))
            time_ticks(axis, data.time.dtype.kind == "M", 7)
        if not _is_staggered(change):
            below.set_xlim(above.get_xlim())
    handles = [each for axis in axes[:, 0] for each in axis.get_legend_handles_labels()[0]]
    figure.legend(handles=handles, loc="outside upper left", ncols=5, frameon=False, fontsize=9)
    comparison = words.changes[0].comparison
    what = "the treated sites against the controls," if comparison.controlled else "the series"
    scatter = "between sites" if comparison.controlled and len(comparison.values) > 2 else "before the event"
    return Captioned(
        figure,
        f"Above: the values as tested, with a thin line for each site. Below: {what} relative to the mean before the "
        f"event. The grey band is a 95% interval for each time alone, from the scatter {scatter}. The orange band is "
        "that of the change, over the times that it covers.",
    )


def _is_staggered(change: Change) -> bool:
    return bool(np.ptp(change.comparison.starts[change.comparison.treated]))


def _shown(values: Any, data: Dataset) -> Any:
    return np.exp(np.clip(values, -700, 700)) if data.logged else values


def _series(axis: "Axes", change: Change, data: Dataset) -> None:
    comparison = change.comparison
    groups = ("treated", comparison.treated, ORANGE, "o"), ("control", ~comparison.treated, BLUE, "s")
    for (name, members, colour, marker), mean in zip(groups, group_means(comparison), strict=True):
        if 1 < members.sum() <= _MOST_SITES:
            axis.plot(data.time, _shown(comparison.values[members].T, data), color=colour, linewidth=0.6, alpha=0.35)
        if members.any():
            axis.plot(data.time, _shown(mean, data), color=colour, marker=marker, markersize=3.5, label=name)
    for number, start in enumerate(np.unique(comparison.starts[comparison.treated])):
        _mark_event(axis, data.time[start - 1], data.time[start], None if number else "event")
    axis.set_title(label(change.name, 44), fontsize=11)
    _scale(axis, data, "abundance" if data.logged else "value")


def _difference(axis: "Axes", change: Change, data: Dataset) -> None:
    comparison, outcome, table = change.comparison, change.outcome, course(change.comparison)
    steps = table.steps_since_event.to_numpy()
    table = table.set_index("steps_since_event").reindex(range(steps[0], steps[-1] + 1))  # so that gaps break the line
    at = table.index.to_numpy()
    if _is_staggered(change):
        axis.set_xlabel("time steps since the event")
        time_ticks(axis, False)
    else:
        at = data.time[at + comparison.starts.min()]
    axis.fill_between(at, _shown(table.ci_low, data), _shown(table.ci_high, data), color=GREY, alpha=0.2, linewidth=0)
    axis.plot(at, _shown(table.difference, data), "o-", color="black", markersize=3, linewidth=1, label="difference")
    measured = at[[steps[steps >= 0][0] - steps[0], -1]]
    ends = _shown(outcome.ci_low, data), _shown(outcome.ci_high, data)
    axis.fill_between(measured, *ends, color=ORANGE, alpha=0.2, linewidth=0)
    axis.plot(measured, [_shown(outcome.estimate, data)] * 2, "|-", color=ORANGE, linewidth=2, label="mean change")
    axis.axhline(_shown(0.0, data), color="black", linewidth=0.6)
    _mark_event(axis, at[-steps[0] - 1], at[-steps[0]], None)
    sign = "/" if data.logged else "\N{MINUS SIGN}"
    _scale(axis, data, f"treated {sign} control, against before" if comparison.controlled else f"now {sign} before")


def _mark_event(axis: "Axes", last_before: Any, first_after: Any, name: str | None) -> None:
    axis.axvline(last_before + (first_after - last_before) / 2, color=GREY, linestyle="--", linewidth=1, label=name)


def _scale(axis: "Axes", data: Dataset, name: str) -> None:
    """On logs, the ticks are plain numbers."""
    from matplotlib.ticker import LogLocator, NullFormatter

    axis.set_ylabel(name)
    if data.logged:
        axis.set_yscale("log")
        decades = np.ptp(np.log10(axis.get_ylim()))
        ticks = (1,) if decades > 3 else (1, 2, 5) if decades > 0.9 else (1, 1.5, 2, 3, 5, 7)
        axis.yaxis.set(major_locator=LogLocator(subs=ticks), minor_formatter=NullFormatter())
        axis.yaxis.set_major_formatter("{x:g}")
