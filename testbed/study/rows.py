"""Outcomes as columns, with a row for each replicate and hypothesis."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from testbed.data.links import HYPOTHESES
from testbed.data.outcome import BatchOutcomes, Outcome

_NUMBERS = ("statistic", "p_value", "estimate", "ci_low", "ci_high")
_STATED = ("sign", "delay")
"""Saved as floats, with NaN where the method states none, as in files that lack the columns."""
SCALES = {False: "raw", True: "log"}
"""The scale of an estimate, by whether the series was logged."""


class Wording(NamedTuple):
    """All that a row says in words."""

    hypothesis: str
    status: str
    reason: str | None
    scale: str | None


class Rows(NamedTuple):
    """Thousands of rows share a few wordings, so each has only its wording's number. That is quick to send and to save."""

    numbers: dict[str, np.ndarray]
    """The replicate, and the outcome's."""
    codes: np.ndarray
    wordings: Sequence[Wording]

    def words(self, name: str) -> list[str | None]:
        """One field of each wording."""
        return [getattr(wording, name) for wording in self.wordings]

    def columns(self) -> dict[str, np.ndarray]:
        """The numbers and the words, with a value for each row."""
        return self.numbers | {name: np.array(self.words(name), object)[self.codes] for name in Wording._fields}

    def each(self, *names: str) -> Iterable[tuple]:
        """These columns, row by row, as plain Python values."""
        columns = self.columns()
        return zip(*(columns[name].tolist() for name in names), strict=True)


def rows_of_outcomes(found: Sequence[tuple[int, str, Outcome, str | None]]) -> Rows:
    """From each replicate, hypothesis, outcome, and scale of its estimate."""
    known: dict[Wording, int] = {}
    wordings = (Wording(hypothesis, each.status, each.reason, scale) for _, hypothesis, each, scale in found)
    codes = np.array([known.setdefault(wording, len(known)) for wording in wordings], np.int32)
    replicates, _, outcomes, _ = zip(*found, strict=True) if found else ((), (), (), ())
    numbers = {name: np.array([getattr(each, name) for each in outcomes], float) for name in _NUMBERS}
    numbers |= {name: np.array([getattr(each, name) or np.nan for each in outcomes], float) for name in _STATED}
    return Rows({"replicate": np.array(replicates, np.int32), **numbers}, codes, list(known))


def rows_of_batch(found: BatchOutcomes, replicates: Sequence[int], logged: bool) -> Rows:
    """The rows of the replicates that were answered."""
    answered, scales = found.answered, (SCALES[logged], None)
    numbers = {name: getattr(found, name)[answered].ravel() for name in _NUMBERS}
    for name in _STATED:
        stated = getattr(found, name)[answered].ravel()
        numbers[name] = np.where(stated == 0, np.nan, stated)
    wordings = [
        Wording(name, "skipped" if name in found.skipped else "ok", found.skipped.get(name), scale)
        for scale in scales
        for name in HYPOTHESES
    ]
    scale = np.isnan(found.estimate).astype(int)
    codes = (scale * len(HYPOTHESES) + np.arange(len(HYPOTHESES)))[answered].ravel().astype(np.int32)
    numbers["replicate"] = np.array(replicates, np.int32)[answered].repeat(len(HYPOTHESES))
    return Rows(numbers, codes, wordings)


def in_order(parts: Sequence[Rows]) -> Rows:
    """All their rows, by replicate."""
    known: dict[Wording, int] = {}
    codes = [
        np.array([known.setdefault(wording, len(known)) for wording in part.wordings], np.int32)[part.codes]
        for part in parts
    ]
    numbers = {name: np.concatenate([part.numbers[name] for part in parts]) for name in parts[0].numbers}
    order = np.argsort(numbers["replicate"], kind="stable")
    return Rows({name: own[order] for name, own in numbers.items()}, np.concatenate(codes)[order], list(known))
