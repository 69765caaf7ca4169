"""The seasonal model with one kind of effect, whose form in the predator, the prey and the season is left free."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from testbed.dynamics import seasonal as model
from testbed.numerics import Floats
from testbed.statespace.model import Observations
from testbed.statespace.parameters import Values
from testbed.statespace.seasonal.exact import Exact, loglik_of_rates

BIRTH, CROWDING, DEATH, EATEN, SATIATION = range(5)
"""The columns of a table of daily rates."""
_COVARIATE = {"alpha": model.PREDATOR, "eta": model.CUE}
_NOISES = ("epsilon", "phi", "psi", "sigma_a", "sigma_b")
"""The parameters that the daily rates do not depend on."""


def growth_lost(data: Observations, values: Values) -> Floats:
    """What the predator takes from a scarce prey's growth rate on each day, in the published model."""
    rates = model.rate_table(model.as_column(values), data.covariates)
    unafraid = model.rate_table(model.as_column({**values, "eta": 0.0}), data.covariates)
    return unafraid[:, BIRTH] - rates[:, BIRTH] + rates[:, EATEN]


@dataclass(frozen=True)
class Flexible:
    """A survey's likelihood when the ``effect``, alpha or eta, takes a free form.

    With g the cue, the effect is proportional to (exp(shape g) - 1) / shape, which is logarithmic in the predator at
    ``shape`` 0 and linear at 1. ``winter`` and ``spring`` tilt its log toward those seasons, and away from their
    opposites. A ``refuge`` multiplies each prey's risk by V / (V + refuge), as in a type III response, and takes the
    place of a handling time. Fear can stop births, but cannot make them negative.
    """

    data: Observations
    effect: str

    def covariate(self, values: Values) -> Floats:
        """What the effect's strength multiplies on each day.

        It has the size of the published covariate, so that the form can change while the strength stays about right.
        """
        days, cue = self.data.covariates, self.data.covariates[:, model.CUE]
        season = values["winter"] * (days[:, 0] - days[:, 2]) + values["spring"] * (days[:, 1] - days[:, 3])
        form = cue * exprel(values["shape"] * cue) * np.exp(season)
        return form * (np.linalg.norm(days[:, _COVARIATE[self.effect]]) / np.linalg.norm(form))

    def rates(self, values: Values) -> Floats:
        """The arguments of ``dynamics.seasonal.growth`` on each day."""
        days = self.data.covariates.copy()
        days[:, _COVARIATE[self.effect]] = self.covariate(values)
        rates = model.rate_table(model.as_column(values), days)
        rates[rates[:, BIRTH] < 0, BIRTH : CROWDING + 1] = 0
        if values["refuge"]:  # V / (V + refuge) = 1 - 1 / (1 + V / refuge)
            rates[:, DEATH] += rates[:, EATEN]
            rates[:, EATEN] *= -1
            rates[:, SATIATION] = 1 / values["refuge"]
        return rates

    def loglik(self, values: Values, by: tuple[str, ...] = ()) -> Exact:
        """The log-likelihood, and its derivative by each parameter in ``by``."""
        rates = self.rates(values)
        found, by_rates = loglik_of_rates(self.data, values, rates, _NOISES if by else ())

        def slope(name: str) -> float:
            if name in _NOISES:
                return float(found.gradient[_NOISES.index(name)])
            step = 1e-7 * abs(values[name]) + (0 if name in ("kappa", "refuge") else 1e-9)
            return float(np.vdot(by_rates, self.rates({**values, name: values[name] + step}) - rates) / step)

        return found._replace(gradient=np.array([slope(name) for name in by]))
