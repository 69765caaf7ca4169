"""Times and the abundances of prey and predators."""

import math
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from testbed.data.dataset import Dataset
from testbed.data.known_errors import checked_effort, checked_se
from testbed.errors import InputError
from testbed.numerics import Floats

if TYPE_CHECKING:
    import pandas as pd

USUAL_LAGS, MOST_LAG = (0, 1), 100


class Series:
    """Abundances at increasing times, with NaN where a value is missing. The arrays are read-only.

    Parameters
    ----------
    prey, predator
        A vector of abundances, or a matrix with a column for each species. An intervention needs no predator.
    species
        In place of those two, the matrix of a food web, whose species have no roles.
    time
        Numbers or dates. By default they are 0, 1, 2, ...
    names
        The names of the species, prey first.
    covariates
        Each measured driver's values at the same times, by its name. It acts at lags 0 and 1, unless its name ends in
        others, as ``"temp@2"`` or ``"temp@0,1,2"`` does.
    period
        The length of the year, where ``time`` is a counter: 12 for months.
    se
        The survey's own standard errors, in the units of the abundances: a matrix like ``values``, or a vector for each
        species that has them, by its name. NaN means that one is unknown.
    counts, effort
        Whether the abundances are raw counts, whose error follows from their size, and the effort at each time.
    event
        The time from which this site is treated. Among ``Sites``, those without one are the controls.

    Attributes
    ----------
    time, prey, predator, names, period, event
        As they were given.
    values : ndarray
        A matrix with a row for each time, and the prey's columns first.
    se : ndarray or None
        The known standard errors, laid out as ``values`` and on their scale.
    effort : ndarray or None
        The effort at each time, if the values are raw counts.
    n : int
        The number of times at which every species was observed.
    covariates, covariate_lags : dict
        Each driver's values, and its lags, by its name without them.

    Examples
    --------
    >>> import numpy as np
    >>> import testbed
    >>> testbed.Series(prey=[30, 47, np.nan], predator=[4, 6, 10], time=[1900, 1901, 1902], names=["hare", "lynx"])
    Series(3 times, 2 complete; prey: hare; predator: lynx)
    """

    __slots__ = ("dataset", "values")

    def __init__(
        self,
        *,
        prey: ArrayLike | None = None,
        predator: ArrayLike | None = None,
        species: ArrayLike | None = None,
        time: ArrayLike | None = None,
        names: Sequence[str] | None = None,
        covariates: Mapping[str, ArrayLike] | None = None,
        period: float | None = None,
        se: ArrayLike | Mapping[str, ArrayLike] | None = None,
        counts: bool = False,
        effort: ArrayLike | None = None,
        event: Any = None,
    ) -> None:
        if (prey is None) == (species is None) or (species is not None and predator is not None):
            raise InputError("A Series takes prey, with any predator, or else the species of a food web.")
        role = "prey" if species is None else "species"
        left = _columns(prey if species is None else species, role)
        right = left[:, :0] if predator is None else _columns(predator, "predator")
        times = np.arange(len(left), dtype=float) if time is None else _times(time)
        if times.ndim != 1 or not len(left) == len(right) == len(times):
            raise InputError(
                f"time, prey and predator must have one length, not {times.size}, {len(left)} and {len(right)}."
            )
        if np.count_nonzero(times[1:] > times[:-1]) < len(times) - 1:
            raise InputError("Times must increase, with none repeated or missing. Sort the rows and merge repeats.")
        values = np.ascontiguousarray(np.concatenate((left, right), axis=1))
        names = tuple(names) if names else _names(role, left.shape[1]) + _names("predator", right.shape[1])
        if len(names) != values.shape[1]:
            raise InputError(f"There are {values.shape[1]} species but {len(names)} names.")
        period = None if period is None else _period(period, times.dtype.kind == "M")
        dataset = Dataset(
            values=values[None],
            time=times,
            names=names,
            n_prey=left.shape[1],
            period=period,
            se=None if se is None else checked_se(se, values, names)[None],
            effort=checked_effort(effort, values, names)[None] if counts or effort is not None else None,
            events=None if event is None else (_event(event, times),),
        )
        self._view(dataset if covariates is None else _with_covariates(dataset, covariates))

    @classmethod
    def viewing(cls, dataset: Dataset) -> "Series":
        """The series of a dataset with one site."""
        series = object.__new__(cls)
        series._view(dataset)
        return series

    def _view(self, dataset: Dataset) -> None:
        self.dataset, self.values = dataset, dataset.one_site
        self.values.setflags(write=False)
        self.time.setflags(write=False)

    @property
    def time(self) -> NDArray[Any]:
        """The times, as numbers or dates."""
        return self.dataset.time

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the species, prey first."""
        return self.dataset.names

    @property
    def n_prey(self) -> int:
        """The number of species that are prey."""
        return self.dataset.n_prey

    @property
    def period(self) -> float | None:
        """The length of the year, where time is a counter."""
        return self.dataset.period

    @property
    def covariates(self) -> dict[str, Floats]:
        """Each measured driver's values, by its name without the lags. Those are in ``covariate_lags``."""
        return {name: values[0] for name, values in self.dataset.covariates.items()}

    @property
    def covariate_lags(self) -> dict[str, tuple[int, ...]]:
        """The lags at which each measured driver acts."""
        return dict(self.dataset.covariate_lags)

    @property
    def se(self) -> Floats | None:
        """The known standard errors, laid out as ``values``, with NaN where one is unknown."""
        return None if self.dataset.se is None else self.dataset.se[0].copy()

    @property
    def effort(self) -> Floats | None:
        """The effort at each time, if the values are raw counts."""
        return None if self.dataset.effort is None else self.dataset.effort[0].copy()

    @property
    def event(self) -> Any:
        """The time from which the site is treated, or None."""
        return None if self.dataset.events is None else self.dataset.events[0]

    @property
    def prey(self) -> Floats:
        """The prey: a vector for one species, else a column per species."""
        return self.values[:, 0] if self.n_prey == 1 else self.values[:, : self.n_prey]

    @property
    def predator(self) -> Floats:
        """The predator: a vector for one species, else a column per species."""
        return self.values[:, -1] if self.values.shape[1] == self.n_prey + 1 else self.values[:, self.n_prey :]

    @property
    def dated(self) -> bool:
        """Whether the times are calendar dates."""
        return self.time.dtype.kind == "M"

    @property
    def n(self) -> int:
        """The number of times at which every species was observed."""
        gaps = np.isnan(self.values)
        return len(gaps) - (int(gaps.any(axis=1).sum()) if np.count_nonzero(gaps) else 0)

    def with_values(self, values: Floats, time: ArrayLike | None = None) -> "Series":
        """The same species with other abundances, and other times if given.

        Covariates, errors and effort keep their rows, or if the number of rows changes, their times.
        """
        if values.shape == self.values.shape and (time is None or time is self.time):  # nothing to check again
            return Series.viewing(replace(self.dataset, values=np.array(values, dtype=float, order="C")[None]))
        other = Series(
            prey=values[:, : self.n_prey],
            predator=values[:, self.n_prey :],
            time=self.time if time is None else time,
            names=self.names,
            period=self.period,
            event=self.event,
        )
        if len(other) == len(self):
            return Series.viewing(replace(self.dataset, values=other.dataset.values, time=other.time))
        rows = np.searchsorted(self.time, other.time).clip(max=len(self) - 1)

        def at_times(known: Floats) -> Floats:
            moved = known[:, rows]
            moved[:, self.time[rows] != other.time] = np.nan
            moved.setflags(write=False)
            return moved

        own = self.dataset
        return replace(
            other.dataset,
            covariates={name: at_times(values) for name, values in own.covariates.items()},
            covariate_lags=own.covariate_lags,
            se=None if own.se is None else at_times(own.se),
            effort=None if own.effort is None else at_times(own.effort),
        ).series

    def with_covariates(self, covariates: Mapping[str, ArrayLike]) -> "Series":
        """The same series with these covariates in place of its own."""
        return Series.viewing(_with_covariates(self.dataset, covariates))

    def with_period(self, period: float) -> "Series":
        """The same series, with a year of this length."""
        return Series.viewing(replace(self.dataset, period=_period(period, self.dated)))

    def to_frame(self) -> "pd.DataFrame":
        """A table with the time, a column per species, and one per covariate.

        Standard errors follow as ``hare_se`` and the like, and then any ``effort`` and ``event``.
        """
        import pandas as pd

        frame = pd.DataFrame(self.values.copy(), columns=list(self.names))
        for name, values in self.dataset.covariates.items():
            frame[name] = values[0].copy()
        for name, se in zip(self.names, () if self.se is None else self.se.T, strict=False):
            if not np.isnan(se).all():
                frame[f"{name}_se"] = se
        if self.effort is not None:
            frame.insert(frame.shape[1], "effort", self.effort, allow_duplicates=True)
        if self.event is not None:
            frame.insert(frame.shape[1], "event", self.event, allow_duplicates=True)
        whole = not self.dated and bool((self.time == np.round(self.time)).all())
        frame.insert(0, "time", self.time.astype(np.int64) if whole else self.time, allow_duplicates=True)
        return frame

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        drivers = f"; covariates: {', '.join(self.covariate_lags)}" if self.covariate_lags else ""
        return f"Series({len(self)} times, {self.n} complete; {roles(self.names, self.n_prey)}{drivers})"


def roles(names: Sequence[str], n_prey: int) -> str:
    """The species' names, after their roles if they have any."""
    prey, predator = ", ".join(names[:n_prey]), ", ".join(names[n_prey:])
    return f"prey: {prey}; predator: {predator}" if predator else f"species: {prey}"


def name_and_lags(written: str) -> tuple[str, tuple[int, ...]]:
    """Read a covariate such as ``temp``, ``temp@2`` or ``temp@0,1,2``. An @ that no number follows is part of the name."""
    match = re.fullmatch(r"(.*\S)\s*@([-+\d\s,.]*)", written, re.DOTALL)
    if match is None:
        return written, USUAL_LAGS
    parts = [part.strip() for part in match[2].split(",")]
    if not all(part.isdecimal() and int(part) <= MOST_LAG for part in parts):
        raise InputError(
            f"The covariate {written!r} is not allowed: after @ give lags from 0 to {MOST_LAG}, as in {match[1]}@0,1,2."
        )
    return match[1], tuple(sorted({int(part) for part in parts}))


def with_lags(name: str, lags: Sequence[int]) -> str:
    """The reverse of ``name_and_lags``."""
    return f"{name}@{','.join(map(str, lags))}"


def zero_offset(values: Floats) -> float:
    """Half the smallest positive value: what is added before taking logs of data with zeros."""
    positive = values[values > 0]
    return 0.5 * float(positive.min()) if positive.size else 1.0


def _with_covariates(dataset: Dataset, covariates: Mapping[str, ArrayLike]) -> Dataset:
    if not hasattr(covariates, "items"):
        raise InputError('covariates must map each name to its values, as in {"temp": values}.')
    found, found_lags = {}, {}
    for written, values in covariates.items():
        name, lags = name_and_lags(str(written))
        if name in found or name in dataset.names:
            raise InputError(f"{name} is named twice. Give a covariate once, with all its lags, as in {name}@0,2.")
        found[name], found_lags[name] = _covariate(name, values, len(dataset.time))[None], lags
    return replace(dataset, covariates=found, covariate_lags=found_lags)


def _times(time: ArrayLike) -> NDArray[Any]:
    array = np.asarray(time)
    for kind in ("datetime64[s]",) if array.dtype.kind == "M" else (float, "datetime64[s]"):
        with suppress(TypeError, ValueError):
            return array.astype(kind)
    raise InputError("time must hold numbers, or dates such as 2020-01-31.")


def _event(event: Any, times: NDArray[Any]) -> Any:
    when = _times([event])
    if when.dtype != times.dtype or when.shape != (1,) or np.isnan(when[0]):
        kind = "date" if times.dtype.kind == "M" else "number"
        raise InputError(f"event = {event!r} is not allowed: give one {kind}, as the times are.")
    return when[0]


def _period(period: Any, dated: bool) -> float:
    if dated:
        raise InputError("period is for times that are a counter. Dates already give the season, so leave it out.")
    if isinstance(period, bool) or not isinstance(period, Real) or not 0 < float(period) < math.inf:
        raise InputError(f"period = {period!r} is not allowed: give the length of the year, such as 12 for months.")
    return float(period)


def _covariate(name: str, values: ArrayLike, length: int) -> Floats:
    try:
        array = np.asarray(values)
        array = (
            (array - array.min()) / np.timedelta64(1, "D") / 365.25 if array.dtype.kind == "M" else array.astype(float)
        )
    except (TypeError, ValueError):
        raise InputError(f"The covariate {name} must hold numbers. Code an event or a kind as 0 and 1.") from None
    if array.shape != (length,):
        raise InputError(
            f"The covariate {name} must have a value for each of the {length} times, with NaN for missing."
        )
    if np.isinf(array).any():
        raise InputError(f"The covariate {name} holds an infinite value. Correct it, or mark it as missing.")
    array.setflags(write=False)
    return array


def _columns(values: ArrayLike | None, role: str) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.ndim not in (1, 2):
        raise InputError(f"{role} must be a vector, or a matrix with a column per species.")
    return array[:, None] if array.ndim == 1 else array


def _names(role: str, count: int) -> tuple[str, ...]:
    return (role,) if count == 1 else tuple(f"{role}_{i + 1}" for i in range(count))
