"""Marino et al.'s seasonal prey, forced by a predator."""

from collections.abc import Iterator
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator
from scipy.special import expit

from testbed.data.series import Series
from testbed.dynamics import seasonal as model
from testbed.dynamics.forcing import DORMANT_DAYS, Dates, calendar, smooth_daily, year_of
from testbed.dynamics.season_start import SeasonStart, shift_of
from testbed.errors import InputError
from testbed.generators.common.base import PREDATION, Generator, TrueLink
from testbed.generators.common.survey import FIRST_YEAR, SamplesPerYear, Years, count_predator, survey_days, year_days
from testbed.numerics import Floats
from testbed.plugins.options import Options

_FITS = {  # of the models null, ce, nce and both to Lake Michigan, by `testbed fit`; in the order of model.CORE
    "none": (-5.788, -2.829, -1.052, -1.692, 44.64, 0.07799, 0.0, 0.0, 0.2658, -3.117, 1.754, 0.2129, 0.3667),
    "consumptive": (-5.083, -2.891, -1.076, -1.585, 46.99, 0.07581, 0.02727, 0.0, 0.2641, -3.126, 1.761, 0.2097, 0.3646),
    "nonconsumptive": (-9.254, -3.42, -0.8818, -0.1506, 34.68, 0.05324, 0.0, 0.08279, 0.2539, -3.115, 1.776, 0.2003, 0.3842),
    "both": (-8.993, -3.485, -0.8874, -0.2589, 34.98, 0.05032, 0.00638, 0.07935, 0.254, -3.122, 1.774, 0.2, 0.3832),
}  # fmt: skip
LAKE_MICHIGAN = {effect: dict(zip(model.CORE, values, strict=True)) for effect, values in _FITS.items()}
EMERGENCE = (60, 205)  # Lake Michigan's first positive counts are spread about evenly from day 73 to 220
PREDATOR_LIMIT = 0.001
Weight = Annotated[float, Field(ge=-30, le=5, description="A spline weight of the log daily birth rate.")]


class OwnSurvey(Options):
    """A real survey's dates and predator counts, and optionally the prey's first positive date in each year."""

    dates: list[date] = Field(min_length=3)
    predator: list[Annotated[float, Field(ge=0)]]
    first_seen: list[date] = Field([])
    dormant_days: int = Field(DORMANT_DAYS, ge=0, le=365)

    @model_validator(mode="after")
    def _aligned(self) -> Self:
        if len(self.dates) != len(self.predator) or self.dates != sorted(set(self.dates)):
            raise InputError("A survey needs increasing dates, and a predator count for each.")
        return self


class Year(NamedTuple):
    """What a year holds before the prey is simulated. Days are counted from 0 on 1 January."""

    predator: Floats
    cues: Floats
    surveys: np.ndarray
    counts: Floats
    emergence: float


class SeasonalSde(Generator):
    """A seasonal, logistic prey with daily noise, forced by a predator and surveyed irregularly (Marino et al. 2019).

    The prey is zero from New Year until a pulse, seven days before the first survey after a random day of emergence.
    The predator rises in summer and falls in late autumn, and never feels the prey. The defaults for each effect are
    that model's fit to Daphnia mendotae and Bythotrephes in Lake Michigan, in mg per cubic metre.
    """

    transform: ClassVar[Literal["auto"]] = "auto"
    _makes_dates: ClassVar[bool] = True

    effect: Literal["none", "consumptive", "nonconsumptive", "both"] = Field(
        "nonconsumptive", description="What the predator does."
    )
    years: Years = 16
    samples_per_year: SamplesPerYear = None
    lambda_1: Weight
    lambda_2: Weight
    lambda_3: Weight
    lambda_4: Weight
    kappa: float = Field(gt=0, description="The biomass at which births stop.")
    mu: float = Field(ge=0, le=1, description="The daily death rate from other causes.")
    alpha: float = Field(ge=0, description="The attack rate: the consumptive effect.")
    eta: float = Field(
        ge=0, description="The share of births lost for each unit of log predator: the nonconsumptive effect."
    )
    interference: float = Field(
        0.0, ge=0, description="Predators hinder each other: the attack rate is alpha / (1 + interference * predator)."
    )
    epsilon: float = Field(ge=0, le=1, description="The standard deviation of daily growth.")
    phi: float = Field(description="The mean log of the spring pulse.")
    psi: float = Field(ge=0, description="The standard deviation of the log of the pulse.")
    sigma_a: float = Field(ge=0, description="Count error whose variance grows with biomass.")
    sigma_b: float = Field(ge=0, description="Count error whose variance grows with its square.")
    detection_limit: float = Field(0.0, ge=0, description="Prey counts below this are recorded as zero.")
    predator_height: float = Field(0.65, gt=0, description="The predator's median plateau.")
    predator_height_sd: float = Field(0.6, ge=0, description="The standard deviation of its log, between years.")
    predator_onset: float = Field(200.0, ge=1, le=330, description="The mean day on which it is halfway up.")
    predator_onset_sd: float = Field(18.0, ge=0, description="The standard deviation of that day, between years.")
    predator_error_sd: float = Field(0.7, ge=0, description="The standard deviation of a predator count's log.")
    season_start: SeasonStart = Field(
        "01-01", description="The month and day on which a year begins, and from which its days are counted."
    )
    survey: OwnSurvey | None = Field(
        None,
        description="Your own dates and predator counts instead: a file with the columns time and predator, or a table "
        "with the lists dates and predator. Its years are repeated in turn if more are asked for.",
    )

    @classmethod
    def presets(cls) -> tuple[str, dict[str, dict[str, Any]]]:
        return "effect", LAKE_MICHIGAN

    @field_validator("survey", mode="before")
    @classmethod
    def _read_survey(cls, value: Any) -> Any:
        if not isinstance(value, str | Path):
            return value
        from testbed.files.reader import read_series

        series = read_series(value, prey=[])[0]
        if not series.dated:
            raise InputError(f"The times in {value} must be calendar dates.")
        seen = ~np.isnan(series.predator)
        return {"dates": series.time[seen].astype("datetime64[D]").tolist(), "predator": series.predator[seen].tolist()}

    @model_validator(mode="after")
    def _effect_agrees(self) -> Self:
        for name, effect in (("alpha", "consumptive"), ("eta", "nonconsumptive")):
            if getattr(self, name) > 0 and self.effect not in (effect, "both"):
                raise InputError(
                    f"{name} > 0 is a {effect} effect, but effect is {self.effect!r}. Set it to {effect!r} or 'both'."
                )
        return self

    def effects(self) -> dict[str, bool]:
        kinds = {"consumptive": self.alpha > 0, "nonconsumptive": self.eta > 0}
        return {"top_down": any(kinds.values()), "bottom_up": False, **kinds}

    def _true_links(self) -> dict[str, TrueLink]:
        return PREDATION

    def simulate(self, rng: np.random.Generator) -> Series:
        return self._series(rng, decoupled=False)

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        return self._series(rng, decoupled=True)

    def _series(self, rng: np.random.Generator, decoupled: bool) -> Series:
        years = list(self._years(rng))
        forcing = years
        if decoupled:  # with a real survey, the independent run is the predator of years drawn at random
            forcing = (
                [years[i] for i in rng.integers(len(years), size=len(years))] if self.survey else list(self._years(rng))
            )
        forcing = [year._replace(predator=year.predator / (1 + self.interference * year.predator)) for year in forcing]
        p = model.as_column({name: getattr(self, name) for name in model.CORE})
        parts = [
            simulate_year(p, self._days(i), year, acting, rng)
            for i, (year, acting) in enumerate(zip(years, forcing, strict=True))
        ]
        dates, prey, predator = map(np.concatenate, zip(*parts, strict=True))
        prey = np.where(prey >= self.detection_limit, prey, 0.0)
        return Series(prey=prey, predator=predator, time=dates + shift_of(self.season_start))

    def _from_new_year(self, dates: list[date]) -> Dates:
        """A real survey's dates, moved back so that its years begin on 1 January."""
        return np.array(dates, "datetime64[D]") - shift_of(self.season_start)

    def _days(self, index: int) -> Dates:
        """The days of a simulated year. A real survey keeps its own years, and each repeat follows the last."""
        if self.survey is None:
            return year_days(index)
        years = np.unique(year_of(self._from_new_year(self.survey.dates))).tolist()
        repeat, within = divmod(index, len(years))
        return year_days(years[within] + repeat * (years[-1] - years[0] + 1) - int(str(FIRST_YEAR)))

    def _years(self, rng: np.random.Generator) -> Iterator[Year]:
        for index in range(self.years):
            emergence = rng.uniform(*EMERGENCE)
            if self.survey:
                year = self._own_years[index % len(self._own_years)]
                yield year._replace(emergence=emergence) if np.isnan(year.emergence) else year
                continue
            day, surveys = np.arange(366), survey_days(rng, self.samples_per_year)
            height = self.predator_height * np.exp(self.predator_height_sd * rng.standard_normal())
            onset = rng.normal(self.predator_onset, self.predator_onset_sd)
            predator = height * expit((day - onset) / 6) * expit((330 - day) / 8)
            counts = count_predator(predator[surveys], self.predator_error_sd, PREDATOR_LIMIT, rng)
            yield Year(predator, model.cue(predator, PREDATOR_LIMIT / 2), surveys, counts, emergence)

    @cached_property
    def _own_years(self) -> list[Year]:
        if (survey := self.survey) is None:
            return []
        dates, counts = self._from_new_year(survey.dates), np.array(survey.predator)
        days = calendar(dates)
        daily, offset = smooth_daily(days, dates, counts, survey.dormant_days)
        seen = self._from_new_year(survey.first_seen).tolist()
        first_seen = {day.year: min(day.timetuple().tm_yday - 1, 364) for day in seen}
        years = []
        for year in np.unique(year_of(dates)).tolist():
            own, predator = year_of(dates) == year, np.pad(daily[year_of(days) == year], (0, 1), mode="edge")[:366]
            surveys, kept = np.unique(
                np.minimum((dates[own] - np.datetime64(f"{year:04}")).astype(np.int64), 364), return_index=True
            )
            years.append(
                Year(predator, model.cue(predator, offset), surveys, counts[own][kept], first_seen.get(year, np.nan))
            )
        return years


def simulate_year(
    p: Floats, days: Dates, year: Year, acting: Year, rng: np.random.Generator
) -> tuple[Dates, Floats, Floats]:
    """A year's survey dates, prey counts and predator counts. The prey feels the predator of ``acting``."""
    first = min(int(np.searchsorted(year.surveys, year.emergence)), len(year.surveys) - 1)
    start, end = max(year.surveys[first] - model.PULSE_LEAD, 0), year.surveys[-1] + 1
    covariates = model.covariates(days[start:end], acting.predator[start:end], acting.cues[start:end])
    biomass = np.zeros(len(year.surveys))
    biomass[first:] = model.season(p, covariates, rng.standard_normal((end - start, 1)))[
        year.surveys[first:] - start, 0
    ]
    return days[year.surveys], model.counts(biomass, p, rng), year.counts
