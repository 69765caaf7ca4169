"""Outcomes as columns, with a row for each replicate and hypothesis."""

from collections.abc import Iterable, Sequence

import numpy as np

from testbed.methods.stack import StackOutcomes
from testbed.outcome import HYPOTHESES, Outcome

Rows = dict[str, np.ndarray]
_NUMBERS = ("statistic", "p_value", "estimate", "ci_low", "ci_high")
_TEXTS = ("status", "reason")


def rows_of_outcomes(found: Sequence[tuple[int, str, Outcome, str | None]]) -> Rows:
    """From each replicate, hypothesis, outcome, and scale of its estimate."""
    replicates, hypotheses, outcomes, scales = zip(*found, strict=True) if found else ((), (), (), ())
    return {
        "replicate": np.array(replicates, np.int32),
        "hypothesis": np.array(hypotheses, object),
        "scale": np.array(scales, object),
        **{name: np.array([getattr(each, name) for each in outcomes], object) for name in _TEXTS},
        **{name: np.array([getattr(each, name) for each in outcomes], float) for name in _NUMBERS},
    }


def rows_of_stack(found: StackOutcomes, replicates: Sequence[int], scales: Sequence[str]) -> Rows:
    """Those of the replicates that were answered."""
    answered, count = found.answered, int(found.answered.sum())
    numbers = {name: getattr(found, name)[answered].ravel() for name in _NUMBERS}
    texts = {
        "hypothesis": HYPOTHESES,
        "status": ["skipped" if name in found.skipped else "ok" for name in HYPOTHESES],
        "reason": [found.skipped.get(name) for name in HYPOTHESES],
    }
    scale = np.array(scales, object)[answered].repeat(len(HYPOTHESES))
    scale[np.isnan(numbers["estimate"])] = None
    return {
        "replicate": np.array(replicates, np.int32)[answered].repeat(len(HYPOTHESES)),
        "scale": scale,
        **{name: np.tile(np.array(own, object), count) for name, own in texts.items()},
        **numbers,
    }


def in_order(parts: Sequence[Rows]) -> Rows:
    """All their rows, by replicate."""
    order = np.argsort(np.concatenate([part["replicate"] for part in parts]), kind="stable")
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}


def each_row(rows: Rows, *names: str) -> Iterable[tuple]:
    """These columns, row by row, as plain Python values."""
    return zip(*(rows[name].tolist() for name in names), strict=True)
