"""The small charts in a study's page. They lie in tables of scenarios by methods, which stay legible at any size."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from testbed.numerics import Floats
from testbed.study.rates import Z
from testbed.words import brief

_STYLES = {"too often": ("often", "▲"), "undecided": ("undecided", "?")}
Cell = dict[str, Any]


def grids(rates: pd.DataFrame, cell: Callable[[Any], Cell]) -> list[dict[str, Any]]:
    """A table for each hypothesis."""
    parts = []
    for hypothesis, rows in rates.groupby("hypothesis", sort=False):
        methods = list(rows.method.unique())
        made = {(row.scenario, row.method): cell(row) for row in rows.itertuples()}
        body = [(name, [made.get((name, method)) for method in methods]) for name in rows.scenario.unique()]
        parts.append({"hypothesis": hypothesis, "methods": methods, "rows": body})
    return parts


def rate_cell(rate: float, low: float, high: float, verdict: str = "", level: float | None = None) -> Cell:
    """A rate with a bar for its interval, on a scale to 1, or to four times ``level``."""
    style, mark = _STYLES.get(verdict, ("", ""))
    left, right = (round(2 + 100 * min(end / (4 * level if level else 1), 1), 1) for end in (low, high))
    texts = {"value": f"{100 * rate:.1f}", "interval": f"{100 * low:.1f}\N{EN DASH}{100 * high:.1f}"}
    return texts | {"style": style, "mark": mark, "left": left, "right": right, "level": 27 if level else None}


def histogram_cell(counts: np.ndarray, verdict: str) -> Cell:
    """Bars 10 units high where the histogram is flat."""
    expected = max(int(counts.sum()), 1) / len(counts)
    heights = np.minimum(10 * counts / expected, 40)
    half = min(10 * Z * math.sqrt((1 - 1 / len(counts)) / expected), 10)
    return {
        "style": _STYLES.get(verdict, ("",))[0],
        "path": "M0 40" + "".join(f"V{40 - height:.1f}h5" for height in heights) + "V40z",
        "band": (round(30 - half, 1), round(2 * half, 1)),
        "label": f"{counts[0]} of {counts.sum()} p-values are at most 0.05",
    }


def example_lines(examples: pd.DataFrame) -> Iterator[tuple[str, list[tuple[str, str]]]]:
    """For each scenario, each species' role and the path of its line, which breaks at missing values."""
    for scenario, rows in examples.groupby("scenario", sort=False):
        lines = []
        for (_, role), own in rows.groupby(["species", "role"], sort=False):
            xs, ys = 260 * _unit(own.time.to_numpy(float)), 70 - 70 * _unit(own.value.to_numpy(float))
            path, drawing = "", False
            for x, y in zip(xs.tolist(), ys.tolist(), strict=True):
                if math.isfinite(y):
                    path += f"L{x:.1f} {y:.1f}" if drawing else f"M{x:.1f} {y:.1f}h0"
                drawing = math.isfinite(y)
            lines.append((role, path))
        yield scenario, lines


def _unit(values: Floats) -> Floats:
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    with np.errstate(all="ignore"):  # what is not finite is not drawn
        return np.asarray((values - low) / ((high - low) or 1))


def listed(settings: Mapping[str, Any]) -> str:
    """key = value, key = value."""
    return ", ".join(
        f"{key} = {str(value).lower() if isinstance(value, bool) else brief(value)}"
        for key, value in settings.items()
        if value is not None
    )
