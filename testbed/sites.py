"""The same species, counted at several sites."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING

from testbed.errors import InputError
from testbed.series import Series

if TYPE_CHECKING:
    import pandas as pd


class Sites(Mapping[str, Series]):
    """The same species, counted at several sites. It works like a dict of ``Series``.

    Parameters
    ----------
    series
        A ``Series`` for each site, by the site's name. The sites may differ in their times and gaps, but not in their
        species, covariates or kind of time.

    Examples
    --------
    >>> import testbed
    >>> north = testbed.Series(prey=[30, 47, 70], predator=[4, 6, 10])
    >>> south = testbed.Series(prey=[21, 18], predator=[9, 7])
    >>> testbed.Sites({"north": north, "south": south})
    Sites(2 sites, 5 complete times in all; prey: prey; predator: predator)
    """

    def __init__(self, series: Mapping[str, Series]) -> None:
        if not isinstance(series, Mapping) or not series or not all(isinstance(own, Series) for own in series.values()):
            raise InputError('Sites must map each name to a Series, as in Sites({"north": first, "south": second}).')
        self._series = {str(name): own for name, own in series.items()}
        (first_name, first), *others = self._series.items()
        for name, own in others:
            if difference := _difference(first, own):
                raise InputError(f"The sites {first_name!r} and {name!r} must have the same {difference}.")
        self.names: tuple[str, ...] = first.names
        """Those of the species."""
        self.n_prey: int = first.n_prey
        self.dated: bool = first.dated
        self.period: float | None = first.period
        self.covariate_lags: dict[str, tuple[int, ...]] = {
            name: tuple(sorted({lag for own in self.values() for lag in own.covariate_lags[name]}))
            for name in first.covariate_lags
        }

    @property
    def n(self) -> int:
        """The number of times at which every species was observed, summed over the sites."""
        return sum(own.n for own in self.values())

    def to_frame(self) -> "pd.DataFrame":
        """The sites' tables one below another, after a column ``site``."""
        import pandas as pd

        frames = {name: own.to_frame() for name, own in self.items()}
        for name, frame in frames.items():
            frame.insert(0, "site", name, allow_duplicates=True)
        return pd.concat(frames.values(), ignore_index=True)

    def __getitem__(self, name: str) -> Series:
        return self._series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    def __repr__(self) -> str:
        prey, predator = ", ".join(self.names[: self.n_prey]), ", ".join(self.names[self.n_prey :])
        return f"Sites({len(self)} sites, {self.n} complete times in all; prey: {prey}; predator: {predator})"


def _difference(first: Series, second: Series) -> str | None:
    if (first.names, first.n_prey) != (second.names, second.n_prey):
        return "species, in the same order"
    if first.covariate_lags.keys() != second.covariate_lags.keys():
        return "covariates"
    if (first.dated, first.period) != (second.dated, second.period):
        return "kind of time: dates at both, or numbers with one period"
    return None
