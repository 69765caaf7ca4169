"""The same species, counted at several sites."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.series import Series, roles
from testbed.errors import InputError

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
        """The names of the species."""
        self.n_prey: int = first.n_prey
        self.dated: bool = first.dated
        self.period: float | None = first.period
        self.covariate_lags: dict[str, tuple[int, ...]] = {
            name: tuple(sorted({lag for own in self.values() for lag in own.covariate_lags[name]}))
            for name in first.covariate_lags
        }

    @classmethod
    def viewing(cls, dataset: Dataset) -> "Sites":
        """The sites of a dataset."""

        def site(index: int) -> Series:
            own, terms = slice(index, index + 1), dataset.season_terms
            return replace(
                dataset,
                values=dataset.values[own],
                site_names=dataset.site_names[own],
                covariates={name: values[own] for name, values in dataset.covariates.items()},
                se=None if dataset.se is None else dataset.se[own],
                effort=None if dataset.effort is None else dataset.effort[own],
                events=dataset.events and dataset.events[own],
                season_terms=None if terms is None else terms[own][:, :, terms[index].any(axis=0)],
            ).series

        sites = cls({name: site(index) for index, name in enumerate(dataset.site_names)})
        sites.dataset = dataset
        return sites

    @cached_property
    def dataset(self) -> Dataset:
        """The sites as one dataset. They must have the same times, as they do once they are prepared."""
        datasets = [own.dataset for own in self.values()]
        covariates = {name: np.concatenate([own.covariates[name] for own in datasets]) for name in self.covariate_lags}
        for values in covariates.values():
            values.setflags(write=False)
        seasons = {index: own.season_terms[0] for index, own in enumerate(datasets) if own.season_terms is not None}
        terms = np.zeros((len(self), len(datasets[0].time), max((own.shape[1] for own in seasons.values()), default=0)))
        for index, own in seasons.items():
            terms[index, :, : own.shape[1]] = own
        errors = [np.full(own.values.shape, np.nan) if own.se is None else own.se for own in datasets]
        efforts = [own.effort for own in datasets if own.effort is not None]
        return replace(
            datasets[0],
            values=np.concatenate([own.values for own in datasets]),
            site_names=tuple(self),
            covariates=covariates,
            covariate_lags=self.covariate_lags,
            se=np.concatenate(errors) if any(own.se is not None for own in datasets) else None,
            effort=np.concatenate(efforts) if efforts else None,
            events=tuple(own.event for own in self.values()) if any(own.events for own in datasets) else None,
            season_terms=terms if seasons else None,
        )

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
        return f"Sites({len(self)} sites, {self.n} complete times in all; {roles(self.names, self.n_prey)})"


def _difference(first: Series, second: Series) -> str | None:
    if (first.names, first.n_prey) != (second.names, second.n_prey):
        return "species, in the same order"
    if first.covariate_lags.keys() != second.covariate_lags.keys():
        return "covariates"
    if (first.dated, first.period) != (second.dated, second.period):
        return "kind of time: dates at both, or numbers with one period"
    if (first.dataset.effort is None) != (second.dataset.effort is None):
        return "kind of abundance: raw counts at both, or at neither"
    return None
