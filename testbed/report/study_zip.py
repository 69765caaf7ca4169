"""The zip plot of Morris, White and Crowther (2019), which shows why intervals miss: by bias, or by being too narrow."""

from typing import Any

import numpy as np
import pandas as pd

from testbed.data.outcome import CONFIDENCE
from testbed.numerics import Floats
from testbed.report.document import Captioned
from testbed.report.style import ORANGE, SKY, label, panels
from testbed.study.cell import read_cell
from testbed.study.rates import wilson
from testbed.study.scores import Estimates
from testbed.study.store import Store
from testbed.study.tally import Tally

FEWEST_INTERVALS = 100
"""With fewer, too few miss for a pattern to show."""
_MOST_ROWS, _MOST_METHODS, _MOST_LINES = 4, 8, 500


def zip_figure(tally: Tally, estimates: pd.DataFrame) -> Captioned:
    """A column for each method, and a row for each of the effects that are covered worst. The rows are of one level."""
    study = tally.manifest.study
    scenarios, methods = {each.name: each for each in study.scenarios}, {each.name: each for each in study.methods}
    effects = estimates.groupby(["scenario", "hypothesis"], sort=False).coverage.min().sort_values(kind="stable")
    shown, every_method = list(effects.index[:_MOST_ROWS]), list(estimates.method.unique())
    names = every_method[:_MOST_METHODS]
    figure, axes = panels(
        len(shown), len(names), 2 + 2.6 * len(names), 0.6 + 2.2 * len(shown), sharex="row", sharey=True
    )
    truths = estimates.set_index(["scenario", "hypothesis", "method"]).truth
    for row, (scenario, hypothesis) in zip(axes, shown, strict=True):
        spans = []
        for axis, name in zip(row, names, strict=True):
            if (truth := truths.get((scenario, hypothesis, name))) is None:
                axis.set_title(f"{label(name, 26)}: too few intervals", fontsize=10)
                continue
            cell = read_cell(Store(tally.folder), scenarios[scenario], methods[name])
            low, high = ranked_intervals(cell.estimates[hypothesis], truth)
            _draw(axis, low, high, truth, name)
            ends = np.concatenate([low, high, [truth]])
            spans += [truth, *np.quantile(ends[np.isfinite(ends)], [0.01, 0.99])]
        if spans and (margin := 0.05 * np.ptp(spans)):
            row[0].set_xlim(min(spans) - margin, max(spans) + margin)
        row[0].set_ylabel(label(f"{hypothesis} in [{scenario}]", 28), fontsize=9)
    axes[0, 0].set_ylim(0, 100)
    figure.supxlabel(f"{CONFIDENCE:.0%} intervals", fontsize=10)
    figure.supylabel("Centile of the distance from the truth", fontsize=10)
    caption = (
        "A zip plot: each line is one replicate's interval, sorted by how far the estimate lies from the truth, for its "
        "width. Orange intervals miss the truth, which is the upright line. They should begin at the solid line, and the "
        "dashed ones are the Monte Carlo interval of where they do. Misses on one side mean bias."
    )
    if len(effects) > len(shown):
        caption += f" These are the {len(shown)} of {len(effects)} effects with the lowest coverage."
    if len(every_method) > len(names):
        caption += f" Only the first {len(names)} methods are drawn."
    return Captioned(figure, caption)


def ranked_intervals(found: Estimates, truth: float) -> tuple[Floats, Floats]:
    """The intervals' ends, in order of the estimate's error over the interval's arm on the side of the truth.

    For a Wald interval that is the order of |z|. Whatever their shape, the intervals that miss come last.
    """
    given = ~(np.isnan(found.ci_low) | np.isnan(found.ci_high))
    estimate, low, high = found.estimate[given], found.ci_low[given], found.ci_high[given]
    with np.errstate(divide="ignore", invalid="ignore"):
        distance = np.abs((truth - estimate) / (np.where(truth < estimate, low, high) - estimate))
    order = np.lexsort((distance, (truth < low) | (high < truth)))
    return low[order], high[order]


def _draw(axis: Any, low: Floats, high: Floats, truth: float, method: str) -> None:
    covers = (low <= truth) & (truth <= high)
    drawn = np.linspace(0, len(low) - 1, min(len(low), _MOST_LINES)).round().astype(int)
    far = 10 * np.abs([truth, 1, *low[np.isfinite(low)], *high[np.isfinite(high)]]).max()  # for an unbounded end
    ends = np.clip([low[drawn], high[drawn]], -far, far)
    colours = np.where(covers[drawn], SKY, ORANGE)
    axis.hlines(100 * (drawn + 0.5) / len(low), *ends, colors=colours, linewidth=max(100 / len(drawn), 0.4))
    axis.axvline(truth, color="black", linewidth=0.8)
    axis.axhline(100 * CONFIDENCE, color="black", linewidth=0.8)
    for end in wilson(int(covers.sum()), len(covers)):
        axis.axhline(100 * end, color="black", linewidth=0.6, linestyle="--")
    axis.locator_params(axis="x", nbins=5)
    axis.set_title(f"{label(method, 26)}: {covers.mean():.1%} cover", fontsize=10)
