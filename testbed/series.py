"""Times and the abundances of prey and predators."""

from collections.abc import Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from testbed.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

Floats = NDArray[np.float64]


class Series:
    """Abundances at increasing times, with NaN where a value is missing. The arrays are read-only.

    ``time`` holds numbers (0, 1, 2, ... if left out) or dates. ``prey`` and ``predator`` are vectors,
    or matrices with a column per species. ``values`` is always a matrix, with the ``n_prey`` prey columns first.
    """

    __slots__ = ("n_prey", "names", "time", "values")

    def __init__(
        self, *, prey: ArrayLike, predator: ArrayLike, time: ArrayLike | None = None, names: Sequence[str] | None = None
    ) -> None:
        left, right = _columns(prey, "prey"), _columns(predator, "predator")
        times = np.arange(len(left), dtype=float) if time is None else _times(time)
        if times.ndim != 1 or not len(left) == len(right) == len(times):
            raise InputError(
                f"time, prey and predator must have one length, not {times.size}, {len(left)} and {len(right)}."
            )
        if np.count_nonzero(times[1:] > times[:-1]) < len(times) - 1:
            raise InputError("Times must increase, with none repeated or missing. Sort the rows and merge repeats.")
        self.time: NDArray[Any] = times
        self.values: Floats = np.ascontiguousarray(np.concatenate((left, right), axis=1))
        self.n_prey: int = left.shape[1]
        self.names: tuple[str, ...] = (
            tuple(names) if names else _names("prey", self.n_prey) + _names("predator", right.shape[1])
        )
        if len(self.names) != self.values.shape[1]:
            raise InputError(f"There are {self.values.shape[1]} species but {len(self.names)} names.")
        self.time.setflags(write=False)
        self.values.setflags(write=False)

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
        return int((~np.isnan(self.values)).all(axis=1).sum())

    def with_values(self, values: Floats, time: ArrayLike | None = None) -> "Series":
        """The same species with other abundances, and other times if given."""
        return Series(
            prey=values[:, : self.n_prey],
            predator=values[:, self.n_prey :],
            time=self.time if time is None else time,
            names=self.names,
        )

    def to_frame(self) -> "pd.DataFrame":
        """A table with the time and a column per species."""
        import pandas as pd

        frame = pd.DataFrame(self.values.copy(), columns=list(self.names))
        whole = not self.dated and bool((self.time == np.round(self.time)).all())
        frame.insert(0, "time", self.time.astype(np.int64) if whole else self.time, allow_duplicates=True)
        return frame

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        prey, predator = ", ".join(self.names[: self.n_prey]), ", ".join(self.names[self.n_prey :])
        return f"Series({len(self)} times, {self.n} complete; prey: {prey}; predator: {predator})"


def zero_offset(values: Floats) -> float:
    """Half the smallest positive value: what is added before taking logs of data with zeros."""
    positive = values[values > 0]
    return 0.5 * float(positive.min()) if positive.size else 1.0


def _times(time: ArrayLike) -> NDArray[Any]:
    array = np.asarray(time)
    for kind in ("datetime64[s]",) if array.dtype.kind == "M" else (float, "datetime64[s]"):
        with suppress(TypeError, ValueError):
            return array.astype(kind)
    raise InputError("time must hold numbers, or dates such as 2020-01-31.")


def _columns(values: ArrayLike, role: str) -> Floats:
    array = np.asarray(values, dtype=float)
    if array.ndim not in (1, 2):
        raise InputError(f"{role} must be a vector, or a matrix with a column per species.")
    return array[:, None] if array.ndim == 1 else array


def _names(role: str, count: int) -> tuple[str, ...]:
    return (role,) if count == 1 else tuple(f"{role}_{i + 1}" for i in range(count))
