"""What the built-in network methods share: their options, the fit that they return, and its outcomes."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, ClassVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy.special import stdtr, stdtrit

from testbed.data.dataset import Dataset
from testbed.data.outcome import CONFIDENCE, Outcome
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.data.webs import ANY_LINK, MOST_SPECIES, adjusted_p_values, allowed_signs, web_links
from testbed.errors import InputError
from testbed.methods.common.base import Answer, Method
from testbed.numerics import Floats

Progress = Callable[[int, int], object]
"""Is told how many steps of a fit are done, and how many there are."""


@dataclass(frozen=True, kw_only=True)
class WebFit:
    """A fitted food web, on the scale tested. Its matrices are (response, cause)."""

    names: tuple[str, ...]
    matrix: Floats
    """The community matrix B, with each species' own coefficient on its diagonal, and 0 where no link is allowed."""
    covariance: Floats
    """The covariance of the estimates in each of its rows, (response, cause, cause)."""
    residual_df: Floats
    """The degrees of freedom of each row, (response,)."""
    shocks: Floats
    """The covariance of the shocks, Q."""
    p_value: Floats
    """Each link's p-value. It is NaN on the diagonal, and where no link is allowed."""
    notes: tuple[str, ...] = ()
    """What the fit allowed for, as sentences."""

    @property
    def tested(self) -> NDArray[np.bool_]:
        """Which links were tested."""
        return ~np.isnan(self.p_value)

    @property
    def adjusted_p_value(self) -> Floats:
        """The least false discovery rate at which each link is found."""
        return adjusted_p_values(self.p_value.ravel()).reshape(self.p_value.shape)

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """The ends of each coefficient's interval."""
        reach = stdtrit(self.residual_df, (1 + CONFIDENCE) / 2)[:, None] * standard_errors(self.covariance)
        return self.matrix - reach, self.matrix + reach

    def draws(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """B and Q drawn from their uncertainty, each (count, response, cause). B's rows are drawn independently."""
        species, df = len(self.names), max(round(self.residual_df.min()), len(self.names))
        moves = np.einsum("ijk,nik->nij", _root(self.covariance), rng.standard_normal((count, species, species)))
        shocks = rng.standard_normal((count, df, species)) @ _root(self.shocks).T
        return self.matrix + moves, shocks.swapaxes(1, 2) @ shocks / df

    def outcomes(self) -> dict[str, Outcome]:
        """An outcome for each link that was tested."""
        (low, high), tested = self.interval, self.tested
        return {
            name: Outcome(
                p_value=self.p_value.item(at), estimate=self.matrix.item(at), ci_low=low.item(at), ci_high=high.item(at)
            )
            for name, at in web_links(self.names)
            if tested[at]
        }


def standard_errors(covariance: Floats) -> Floats:
    """Each coefficient's standard error, from ``WebFit.covariance``."""
    return np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))


def t_tests(matrix: Floats, covariance: Floats, residual_df: Floats, signs: Floats) -> Floats:
    """Each allowed link's p-value, which is one-sided where its sign is stated."""
    t = matrix / np.where(np.isnan(signs), np.nan, standard_errors(covariance))
    return np.where(signs == 0, 2 * stdtr(residual_df[:, None], -np.abs(t)), stdtr(residual_df[:, None], -signs * t))


def _root(covariance: Floats) -> Floats:
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray(axes * np.sqrt(variances.clip(0))[..., None, :])


class NetworkMethod(Method):
    """A test of every link of a food web, at one site or many."""

    hypotheses: ClassVar[tuple[str, ...]] = (ANY_LINK,)
    takes_covariates: ClassVar[bool] = True

    links: dict[str, Annotated[int, Field(ge=-1, le=1)]] | None = Field(
        None,
        min_length=1,
        description='The only links allowed, each with its sign, or 0 for either, as in { "lynx -> hare" = -1 }.',
    )

    def fit(self, data: Dataset, progress: Progress = lambda done, steps: None) -> WebFit:
        """Fit prepared data. Those that cannot be fitted raise ``Unusable`` with the reason."""
        if data.species > MOST_SPECIES:
            raise InputError(f"A web may have at most {MOST_SPECIES} species, and this has {data.species}.")
        return self._fit(data, allowed_signs(data.names, self.links), progress)

    @abstractmethod
    def _fit(self, data: Dataset, signs: Floats, progress: Progress) -> WebFit:
        """The same, given the ``allowed_signs``."""

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        return self.fit(series.dataset).outcomes()

    def test_sites(self, sites: Sites, rng: np.random.Generator) -> Answer:
        return self.fit(sites.dataset).outcomes()
