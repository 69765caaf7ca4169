"""What the generators with a shared driver have in common: they can reveal it, as a field team could measure it."""

from abc import abstractmethod
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from testbed.data.series import MOST_LAG, Series, with_lags
from testbed.errors import InputError
from testbed.generators.common.annual import AnnualGenerator
from testbed.generators.common.region import regional
from testbed.numerics import Floats


class DrivenGenerator(AnnualGenerator):
    """A yearly model in which one outside driver acts on every species, and is the same at all sites."""

    driver: float = 0.0
    reveal_driver: bool = Field(False, description="Give the methods the driver, as the covariate `driver`.")
    driver_noise: float = Field(
        0.0, ge=0, le=100, description="The variance of the error in the revealed driver, over the driver's own."
    )
    revealed_lags: int = Field(1, ge=0, le=MOST_LAG, description="Methods take it at the lags from 0 to this.")

    @model_validator(mode="after")
    def _something_to_reveal(self) -> Self:
        if self.reveal_driver and not self.driver:
            raise InputError("reveal_driver needs a driver to reveal. Set driver above 0.")
        return self

    @abstractmethod
    def driven(self, rng: np.random.Generator) -> tuple[Floats, Floats | None]:
        """The true abundances, and the driver in the year in which it shows in the prey, if there is one."""

    def abundances(self, rng: np.random.Generator) -> Floats:
        return self.driven(rng)[0]

    def simulate(self, rng: np.random.Generator) -> Series:
        return self._observed(*self.driven(rng), rng)

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        """The driver that is revealed is the prey's."""
        (values, driver), split = self.driven(rng), self.prey_columns()
        values[:, split:] = self.abundances(rng)[:, split:]
        return self._observed(values, driver, rng)

    def _observed(self, values: Floats, driver: Floats | None, rng: np.random.Generator) -> Series:
        series = self.observe(values, rng)
        if driver is None or not self.reveal_driver:
            return series
        measured = driver + np.sqrt(self.driver_noise * driver.var()) * regional(rng).standard_normal(len(driver))
        return series.with_covariates({with_lags("driver", range(self.revealed_lags + 1)): measured})
