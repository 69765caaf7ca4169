"""A linear Gaussian autoregression, for which theory gives the answers."""

from functools import cached_property
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.data.links import DIRECTIONS
from testbed.data.series import Series
from testbed.dynamics.linear import autoregress, companion, red_noise, spectral_radius
from testbed.dynamics.slopes import EstimateScale
from testbed.errors import InputError
from testbed.generators.common.annual import BURN_IN
from testbed.generators.common.base import TrueLink
from testbed.generators.common.driven import DrivenGenerator
from testbed.generators.common.features import When, require_rising, require_switches
from testbed.generators.common.overlay import year_of_change
from testbed.generators.common.region import process_shocks, regional
from testbed.numerics import Floats

_DETAILS = {
    "collapse_at": ("prey_collapse", "predator_collapse"),
    "steps_per_year": ("season",),
    "season_lag": ("season",),
}


class LinearAutoregression(DrivenGenerator):
    """A linear Gaussian VAR, with optional unit roots, cointegration, observation error and a shared driver.

    In levels, prey(t) = prey_ar * prey(t-1) + prey_ar2 * prey(t-2) + top_down * predator(t - effect_lag) + shock, and
    the same for the predator with bottom_up. With several species, each feels the mean of the other group.
    """

    _effect_parameters: ClassVar[tuple[str, ...]] = ("top_down", "bottom_up")

    form: Literal["levels", "differences", "cointegrated"] = Field(
        "levels",
        description="What the equations describe: the levels; the yearly changes (unit roots); or the changes, with "
        "top_down and bottom_up the share of the gap to the other group that is closed each year.",
    )
    error: Literal["gaussian"] = Field("gaussian", description="The series can be negative, so errors are added.")
    top_down: float = Field(0.0, description="The predator's coefficient in the prey's equation.")
    bottom_up: float = Field(0.0, description="The prey's coefficient in the predator's equation.")
    effect_lag: int = Field(1, ge=1, le=20, description="The one lag at which both of those act.")
    ar: float = Field(0.0, description="Both groups' own lag-1 coefficient. 1 gives random walks.")
    prey_ar: float | None = Field(None, description="The prey's own lag-1 coefficient, if it differs from ar.")
    predator_ar: float | None = Field(None, description="The predator's own lag-1 coefficient, if it differs from ar.")
    prey_ar2: float = Field(0.0, description="The prey's own lag-2 coefficient.")
    predator_ar2: float = Field(0.0, description="The predator's own lag-2 coefficient.")
    prey_sd: float = Field(1.0, gt=0, description="The standard deviation of the prey's shocks.")
    predator_sd: float = Field(1.0, gt=0, description="The standard deviation of the predator's shocks.")
    correlation: float = Field(0.0, gt=-1, lt=1, description="The correlation between the species' shocks.")
    prey_error_sd: float = Field(0.0, ge=0, description="Observation error of a fixed size on the prey, beside noise.")
    predator_error_sd: float = Field(0.0, ge=0, description="The same on the predator.")
    driver: float = Field(0.0, ge=0, description="The standard deviation of a hidden driver of every species.")
    driver_ar: float = Field(0.7, gt=-1, lt=1, description="The driver's AR(1) coefficient.")
    driver_lag: int = Field(0, ge=0, le=20, description="How many years later the driver reaches the predator.")
    prey_collapse: float = Field(
        0.0, description="A sudden, lasting fall in the prey's level, which the predator feels."
    )
    predator_collapse: float = Field(0.0, description="The same in the predator's level, which the prey feels.")
    collapse_at: When = Field((1 / 3, 2 / 3), description="When, as a share of the series. Each species draws its own.")
    season: float = Field(0.0, ge=0, description="The amplitude of a seasonal sine that is added to every species.")
    steps_per_year: int = Field(12, ge=3, le=366, description="The season's period. Length and lags then count steps.")
    season_lag: float = Field(0.0, description="How many steps after the prey's the predator's season peaks.")
    prey_species: int = Field(1, ge=1, le=9, description="The number of prey species.")
    predator_species: int = Field(1, ge=1, le=9, description="The number of predator species.")

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        require_rising("collapse_at", self.collapse_at)
        if self.form != "levels" and (self.effect_lag > 1 or self._collapses):
            raise InputError(f"effect_lag and collapses are for form = 'levels', not {self.form!r}.")
        require_switches(self, _DETAILS)
        return self

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        radius = spectral_radius(companion(self.coefficients))
        if radius > 1 + 1e-6:
            raise InputError(
                f"These coefficients are explosive: the largest root has modulus {radius:.4g}, above 1. "
                "Bring ar, top_down or bottom_up closer to zero."
            )
        if self.form == "cointegrated" and self.top_down + self.bottom_up <= 0:
            raise InputError("Cointegration needs top_down + bottom_up > 0, so that the gap between the groups closes.")
        if self.correlation * (self.prey_species + self.predator_species - 1) <= -1:
            raise InputError(f"That many species cannot all have the correlation {self.correlation}. Raise it.")
        return self

    @property
    def _collapses(self) -> bool:
        return bool(self.prey_collapse or self.predator_collapse)

    def _by_group(self, prey: Any, predator: Any) -> Floats:
        return np.array([prey] * self.prey_species + [predator] * self.predator_species, dtype=float)

    @cached_property
    def coefficients(self) -> Floats:
        """The VAR in levels: a matrix for each lag."""
        split = self.prey_species
        first = np.diag(self._by_group(*(self.ar if own is None else own for own in (self.prey_ar, self.predator_ar))))
        second = np.diag(self._by_group(self.prey_ar2, self.predator_ar2))
        cross = np.zeros_like(first)
        cross[:split, split:] = self.top_down / self.predator_species
        cross[split:, :split] = self.bottom_up / self.prey_species
        if self.form == "levels":
            by_lag = np.zeros((max(2, self.effect_lag), *first.shape))
            by_lag[:2] = first, second
            by_lag[self.effect_lag - 1] += cross
            return by_lag
        pull = np.eye(len(first))
        if self.form == "differences":
            first = first + cross
        else:
            pull += cross - np.diag(cross.sum(axis=1))
        return np.array([pull + first, second - first, -second])

    @cached_property
    def _shock_root(self) -> Floats:
        sd = self._by_group(self.prey_sd, self.predator_sd)
        return np.linalg.cholesky(self.correlation + (1 - self.correlation) * np.eye(len(sd))).T * sd

    def prey_columns(self) -> int:
        return self.prey_species

    def effects(self) -> dict[str, bool]:
        species = self.prey_species + self.predator_species
        rank = np.linalg.matrix_rank(self.coefficients.sum(axis=0) - np.eye(species), tol=1e-9)
        relations = {f"rank_{at_most}": bool(rank > at_most) for at_most in range(species)}
        directions = {"top_down": self.top_down != 0, "bottom_up": self.bottom_up != 0}
        return directions if self._collapses else directions | relations

    def _true_links(self) -> dict[str, TrueLink]:
        return {
            direction: TrueLink(int(np.sign(getattr(self, direction))), self.effect_lag) for direction in DIRECTIONS
        }

    def lag_one_coefficients(self, scale: EstimateScale) -> dict[str, float]:
        """The coefficient of each species of the other group, in levels whatever the form. The logs have none."""
        first, split = self.coefficients[0], self.prey_species
        return {"top_down": first[0, split], "bottom_up": first[split, 0]} if scale == "raw" else {}

    def driven(self, rng: np.random.Generator) -> tuple[Floats, Floats | None]:
        steps, split = BURN_IN + self.length, self.prey_species
        shocks = process_shocks(rng, steps, len(self._shock_root)) @ self._shock_root
        revealed = None
        if self.driver:
            driver = self.driver * red_noise(regional(rng), steps + self.driver_lag, 1, self.driver_ar)
            shocks[:, :split] += driver[self.driver_lag :]
            shocks[:, split:] += driver[:steps]
            revealed = driver[-self.length :, 0]
        if self._collapses:
            shocks[BURN_IN:] += self._collapse_inputs(rng)
        values = autoregress(self.coefficients, shocks)[BURN_IN:]
        if self.season:
            phase = (np.arange(self.length)[:, None] - self._by_group(0, self.season_lag)) / self.steps_per_year
            values += self.season * np.sin(2 * np.pi * phase)
        return values, revealed

    def _collapse_inputs(self, rng: np.random.Generator) -> Floats:
        """The inputs, (time, species), that move each species' own level in one step and hold it there."""
        falls = self._by_group(self.prey_collapse, self.predator_collapse)
        years = [year_of_change(self.collapse_at, self.length, rng) for _ in falls]
        level = -falls * (np.arange(self.length)[:, None] >= years)
        inputs = level.copy()
        for lag, matrix in enumerate(self.coefficients[:2], 1):
            inputs[lag:] -= np.diag(matrix) * level[:-lag]
        return inputs

    def observe(self, values: Floats, rng: np.random.Generator) -> Series:
        series = super().observe(values, rng)
        if self.season:
            series = series.with_period(self.steps_per_year)
        if not (self.prey_error_sd or self.predator_error_sd):
            return series
        sd = self._by_group(self.prey_error_sd, self.predator_error_sd)
        return series.with_values(series.values + sd * rng.standard_normal(values.shape))
