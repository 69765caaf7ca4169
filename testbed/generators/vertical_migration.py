"""Button's migrating prey, counted as in a plankton survey."""

from typing import ClassVar, Literal

import numpy as np
from pydantic import Field

from testbed.data.series import Series
from testbed.dynamics import seasonal
from testbed.dynamics.migration import Lake, Season, steps
from testbed.dynamics.migration.rates import DEPTHS
from testbed.dynamics.migration.season import FOUNDERS, PREDATOR_PEAK, setting
from testbed.dynamics.migration.weather import forced_predator, weather
from testbed.generators.common.base import PREDATION, Generator, TrueLink
from testbed.generators.common.survey import FIELD_SEASON, SamplesPerYear, Years, count_predator, survey_days, year_days
from testbed.numerics import Floats

_LAKE = Lake()
_DAYS = np.arange(FIELD_SEASON[1])
EMERGENCE = (130, 180)
_PULSE, _PULSE_SD = 1000.0, 0.7  # the median number of prey that hatch per square metre, and the spread of its log
_HATCH_LEAD = 55  # days from a responsive predator's hatching to the day when a forced one would peak
PREDATOR_LIMIT = 0.005


class VerticalMigration(Season, Generator):
    """Prey that dive by day to escape a visual predator, and breed more slowly in the cold (Button 2008).

    Each year the prey hatch on a random day in late spring, and are zero before it. They choose their depth hourly.
    Without consumption they still flee, but are never caught. Counts are per cubic metre of a 60 m column.
    """

    transform: ClassVar[Literal["auto"]] = "auto"
    _makes_dates: ClassVar[bool] = True

    years: Years = 16
    samples_per_year: SamplesPerYear = None
    growth_sd: float = Field(0.1, ge=0, le=0.5, description="The standard deviation of the prey's daily log growth.")
    predator_height: float = Field(
        _LAKE.predators, ge=20, le=1e5, description="The predator's median peak, per square metre."
    )
    predator_height_sd: float = Field(0.6, ge=0, le=2, description="The standard deviation of its log, between years.")
    predator_peak: float = Field(PREDATOR_PEAK, ge=180, le=300, description="The mean day of that peak.")
    predator_peak_sd: float = Field(18.0, ge=0, le=60, description="The standard deviation of that day, between years.")
    sigma_b: float = Field(0.38, ge=0, le=2, description="A large prey count's coefficient of variation.")
    predator_error_sd: float = Field(0.7, ge=0, le=5, description="The standard deviation of a predator count's log.")

    def effects(self) -> dict[str, bool]:
        kinds = {"consumptive": self.consumption, "nonconsumptive": self.migration}
        return {"top_down": any(kinds.values()), "bottom_up": self.predator == "responsive", **kinds}

    def _true_links(self) -> dict[str, TrueLink]:
        return PREDATION

    def simulate(self, rng: np.random.Generator) -> Series:
        return self._series(rng, decoupled=False)

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        return self._series(rng, decoupled=True)

    def _series(self, rng: np.random.Generator, decoupled: bool) -> Series:
        constants, parts = setting(_LAKE, self), []
        for year in range(self.years):
            surveys = survey_days(rng, self.samples_per_year)
            prey, predator = self._year(constants, rng)
            if decoupled:
                predator = self._year(constants, rng)[1] if constants.responsive else self._predators(rng)
            parts.append((year_days(year)[surveys], prey[surveys] / DEPTHS[-1], predator[surveys] / DEPTHS[-1]))
        dates, prey, predator = map(np.concatenate, zip(*parts, strict=True))
        errors = seasonal.as_column({"sigma_a": 1.0, "sigma_b": self.sigma_b})  # a cubic metre is counted
        return Series(
            prey=seasonal.counts(prey, errors, rng),
            predator=count_predator(predator, self.predator_error_sd, PREDATOR_LIMIT, rng),
            time=dates,
        )

    def _year(self, constants: steps.Setting, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Both species on each day, per square metre."""
        hatched = round(rng.lognormal(np.log(_PULSE), _PULSE_SD)) * (rng.integers(*EMERGENCE) == _DAYS)
        sky = weather(_LAKE, _DAYS, self.warming, self.later_turnover, rng)
        out = steps.run(constants, sky, hatched, self._predators(rng), rng)
        return out[:, 0], out[:, 1]

    def _predators(self, rng: np.random.Generator) -> Floats:
        """The forced predator on each day, or the responsive predators that hatch on it."""
        height = rng.lognormal(np.log(self.predator_height), self.predator_height_sd)
        peak = rng.normal(self.predator_peak, self.predator_peak_sd)
        if self.predator == "forced":
            return forced_predator(_DAYS, height, peak)
        return np.where(round(peak - _HATCH_LEAD) == _DAYS, max(FOUNDERS * height, 1.0), 0.0)
