"""Times and effects in the user's own names and units."""

import math
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.links import DIRECTIONS
from testbed.data.pooling import site_mean
from testbed.data.preparation import Transform
from testbed.data.series import Series
from testbed.methods.common.trial import Trial
from testbed.words import join

_LONGEST_NAMES = 36
_NUMBER_WORDS = {2: "two", 3: "three", 4: "four"}
_PARTS_OF_A_YEAR = {1: "year", 4: "quarter", 12: "month", 52: "week", 365: "day"}
_STEPS = {"1 year": "year", "1 quarter": "quarter", "1 month": "month", "1 day": "day"}
_STEPS |= {"7 days": "week", "14 days": "fortnight"}
_STEPS |= {f"1/{parts} year": name for parts, name in _PARTS_OF_A_YEAR.items()}


@dataclass(frozen=True)
class Units:
    """What a coefficient of the prepared series means in the observed one."""

    observed: Series
    prepared: Dataset
    time_name: str

    @classmethod
    def of(
        cls, trial: Trial, time_name: str, transform: Transform | None = None, deseasonalize: bool = True
    ) -> "Units":
        """The units of one series, or of pooled sites, as they are prepared with these settings."""
        if trial.pooled:
            mean = site_mean(trial.prepared(transform, deseasonalize))
            return cls(mean.series, mean, time_name)
        return cls(trial.series, trial.prepared(transform, deseasonalize), time_name)

    @property
    def step(self) -> str:
        """The name of a time step: year, month, census, or time step."""
        step, period = self.prepared.step, self.observed.period
        if step.startswith("one census"):
            return "census"
        if period and step == "1":
            return _PARTS_OF_A_YEAR.get(round(period), "time step")
        if step != "1":
            return _STEPS.get(step, "time step")
        named = re.search(r"\b(hour|day|week|month)s?\b", self.time_name.lower())
        return "year" if self._in_years else named[1] if named else "time step"

    @property
    def names(self) -> list[str]:
        """What a sentence calls the species."""
        return ["prey", "predator"] if self.by_role else self._own_names

    @property
    def by_role(self) -> bool:
        """Whether a pair's names are too long to repeat in every sentence."""
        return len(self._own_names) == 2 and sum(map(len, self._own_names)) > _LONGEST_NAMES

    def groups(self, direction: str) -> tuple[str, str]:
        """The species that respond in this direction, and those that are the cause."""
        split = self.observed.n_prey
        response, cause = DIRECTIONS[direction]
        groups = (join(self.names[:split]), join(self.names[split:]))
        return groups[response], groups[cause]

    @property
    def steps(self) -> str:
        """The plural of the time step's name."""
        return "censuses" if self.step == "census" else f"{self.step}s"

    @property
    def later(self) -> str:
        """One step's delay, such as "a year later" or "10 days later"."""
        named = self.step != "time step" or not self.observed.dated
        return f"a {self.step} later" if named else f"{self.prepared.step} later"

    def after(self, steps: int) -> str:
        """Any delay, such as "two years later"."""
        if steps == 1:
            return self.later
        return f"{_NUMBER_WORDS.get(steps, steps)} {self.steps} later"

    @property
    def span(self) -> str:
        """The first and the last time with counts."""
        counted = self.observed.time[~np.isnan(self.observed.values).all(axis=1)]
        ends = (counted if len(counted) else self.observed.time)[[0, -1]]
        if self.observed.dated:
            first, last = np.datetime_as_string(ends, "Y" if np.ptp(ends) > np.timedelta64(730, "D") else "D")
            return f"{first}-{last}" if len(first) == 4 else f"{first} to {last}"
        if self._in_years:
            return f"{math.floor(ends[0])}-{math.floor(ends[1])}"
        return f"{self.time_name} {ends[0]:g} to {ends[1]:g}"

    def when(self, time: Any) -> str:
        """A time in words, such as "1997", "2004-06" or "day 12"."""
        if self.observed.dated:
            return str(np.datetime_as_string(time, {"year": "Y", "quarter": "M", "month": "M"}.get(self.step, "D")))  # type: ignore[call-overload]
        return f"{time:g}" if self._in_years else f"{self.time_name} {time:g}"

    def cause(self, species: int) -> str:
        """The change in a species whose effect is quoted: a doubling, or without logs a round amount."""
        name = self.names[species]
        return f"Twice the {name}" if self.prepared.logged else f"{self._amount(species):g} more {name}"

    def change(self, coefficient: float, cause: int) -> str:
        """What that change does to the response, such as "8% fewer"."""
        if math.isinf(coefficient):
            return f"any amount {'more' if coefficient > 0 else 'fewer'}"
        if not self.prepared.logged:
            return f"{_figures(abs(coefficient) * self._amount(cause))} {'more' if coefficient > 0 else 'less'}"
        factor = 2 ** min(coefficient, 100)
        if factor >= 3:
            return f"{_figures(factor)} times as many"
        percent = 100 * abs(factor - 1)
        shown = "over 99" if factor < 0.01 else f"{percent:.0f}" if percent >= 1 else f"{percent:.1g}"
        return f"{shown}% {'more' if factor > 1 else 'fewer'}"

    def between(self, low: float, high: float, cause: int) -> str:
        """An interval of such changes: "7% fewer to 24% more", or "2% to 14% fewer"."""
        nearer, farther = (self.change(end, cause) for end in ((high, low) if high <= 0 else (low, high)))
        if 0 in (low, high):
            return f"from no change to {farther}"
        amount, word = nearer.rsplit(" ", 1)
        return f"{amount if farther.endswith(word) and word != 'many' else nearer} to {farther}"

    @property
    def _own_names(self) -> list[str]:
        """The species' names, without any units in brackets if only ratios are quoted."""
        short = [re.sub(r"(?<=\S)\s+[(\[].*[)\]]$", "", name) for name in self.observed.names]
        return short if self.prepared.logged and len(set(short)) == len(short) else list(self.observed.names)

    @property
    def _in_years(self) -> bool:
        time = self.observed.time
        if self.observed.dated or self.observed.period:
            return False
        return bool(time[0] > 1500 and time[-1] < 2200) or self.time_name.lower() in ("year", "years", "yr")

    def _amount(self, species: int) -> float:
        """The power of ten at or below the species' standard deviation."""
        return float(10 ** np.floor(np.log10(np.nanstd(self.prepared.series.values[:, species]))))


def _figures(amount: float) -> str:
    """Two significant figures, written out."""
    return np.format_float_positional(amount, precision=2, unique=False, fractional=False, trim="-")
