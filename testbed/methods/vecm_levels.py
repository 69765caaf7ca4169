"""A vector error-correction model's coefficients, as those of the autoregression in levels that it implies."""

from collections.abc import Iterator

import numpy as np

from testbed.methods.cointegration import ErrorCorrection
from testbed.methods.design import SEASON
from testbed.methods.least_squares import regress
from testbed.outcome import DIRECTIONS, Coefficient
from testbed.series import Floats


class LevelsForm:
    """A(1) = I + alpha beta' + Gamma(1), and A(k) = Gamma(k) - Gamma(k - 1).

    The intervals take the rank and beta as known. Beta converges faster than the rest, so that holds in long series
    (Lutkepohl 2005, section 7.2).
    """

    def __init__(self, model: ErrorCorrection, rank: int) -> None:
        self.model, self.beta = model, model.relations(rank)
        relations = self.beta.T @ model.table[model.short : -model.species]
        regressors = np.vstack([model.table[: model.short], relations])
        self.fit = regress(model.table[-model.species :], regressors)

    def effects(self) -> dict[str, Coefficient]:
        """A pair's two cross coefficients at lag 1. At rank 0 and order 1 the model has none."""
        found = {direction: self._lag(response, cause, 1) for direction, (response, cause) in DIRECTIONS.items()}
        return {direction: each for direction, each in found.items() if each}

    def coefficients(self) -> Iterator[Coefficient]:
        """Every species and covariate in every equation, but for those that the model fixes."""
        model, names = self.model, self.model.series.names
        for response, name in enumerate(names):
            for lag in range(1, model.order + 1):
                yield from filter(None, (self._lag(response, cause, lag) for cause in range(model.species)))
            for term, label in enumerate(model.design.labels):
                if label != SEASON:
                    weights = self._no_weights()
                    weights[model.species * (model.order - 1) + term] = 1.0
                    yield Coefficient(name, *label, *self.fit.combination(response, weights))

    def _lag(self, response: int, cause: int, lag: int) -> Coefficient | None:
        model, weights = self.model, self._no_weights()
        if lag < model.order:
            weights[model.species * (lag - 1) + cause] = 1.0
        if lag > 1:
            weights[model.species * (lag - 2) + cause] = -1.0
        else:
            weights[model.short :] = self.beta[cause]
        if not weights.any():
            return None
        identity = float(lag == 1 and response == cause)
        names = model.series.names
        return Coefficient(names[response], names[cause], lag, *self.fit.combination(response, weights, identity))

    def _no_weights(self) -> Floats:
        return np.zeros(self.fit.estimates.shape[1])
