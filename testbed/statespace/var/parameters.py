"""Where the VAR's parameters lie in the vector that a search moves, and the system that they stand for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from testbed.dynamics.linear import autoregress, companion, spectral_radius
from testbed.numerics import Floats
from testbed.numerics.jit import part

Indices = NDArray[np.int64]
_BURN_IN = 128


@part
def root_index(row: int, column: int) -> int:
    """Where an entry of the Cholesky factor of the shocks' covariance lies. Its lower triangle comes first."""
    return row * (row + 1) // 2 + column


@part
def error_index(species: int, own: int) -> int:
    """Where a species' standard deviation of observation error lies. These come second."""
    return root_index(species, own)


@part
def coefficient_index(species: int, response: int, cause: int, lag: int) -> int:
    """Where an entry of B lies. The matrices come last, from lag 1."""
    return error_index(species, species) + ((lag - 1) * species + response) * species + cause


@dataclass(frozen=True)
class ParameterLayout:
    """The parameters of a VAR with so many species and lags."""

    species: int
    order: int

    @property
    def size(self) -> int:
        """The number of parameters."""
        return self.coefficient(0, 0, self.order + 1)

    @cached_property
    def errors(self) -> Indices:
        """Where the standard deviations of observation error lie."""
        return np.arange(error_index(self.species, 0), error_index(self.species, self.species))

    @cached_property
    def shock_sds(self) -> Indices:
        """Where the diagonal of the shocks' Cholesky factor lies."""
        return np.array([root_index(own, own) for own in range(self.species)])

    def coefficient(self, response: int, cause: int, lag: int = 1) -> int:
        """Where the coefficient of one species in another's equation lies."""
        return coefficient_index(self.species, response, cause, lag)

    def free(self, mask: NDArray[np.bool_], errors: bool = True, correlated_shocks: bool = True) -> Indices:
        """The parameters of the model whose coefficients are zero outside ``mask``, (lags, response, cause)."""
        roots = np.arange(root_index(self.species, 0)) if correlated_shocks else self.shock_sds
        return np.concatenate(
            [roots, self.errors[: errors * self.species], self.coefficient(0, 0) + np.flatnonzero(mask)]
        )

    def coefficients(self, parameters: Floats) -> Floats:
        """B, as a view of the parameters, (lags, response, cause)."""
        return parameters[self.coefficient(0, 0) :].reshape(self.order, self.species, self.species)

    def shock_root(self, parameters: Floats) -> Floats:
        """The Cholesky factor of Q, (species, species)."""
        root = np.zeros((self.species, self.species))
        root[np.tril_indices(self.species)] = parameters[: root_index(self.species, 0)]
        return root

    def stabilized(self, parameters: Floats, limit: float = 1.0) -> Floats:
        """The parameters, with an explosive VAR's roots shrunk until the largest has the modulus ``limit``."""
        shrunk = parameters.copy()
        radius = max(spectral_radius(companion(self.coefficients(parameters))) / limit, 1.0)
        self.coefficients(shrunk)[:] /= radius ** np.arange(1, self.order + 1)[:, None, None]
        return shrunk

    def simulate(self, parameters: Floats, error_variances: Floats, rng: np.random.Generator) -> Floats:
        """A series with a mean of zero and these known variances of error, (time, species)."""
        shocks = rng.standard_normal((_BURN_IN + len(error_variances), self.species)) @ self.shock_root(parameters).T
        error_sd = np.sqrt(parameters[self.errors] ** 2 + error_variances)
        states = autoregress(self.coefficients(parameters), shocks)[_BURN_IN:]
        return np.asarray(states + error_sd * rng.standard_normal(error_variances.shape))
