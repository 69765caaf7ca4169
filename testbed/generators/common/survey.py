"""What the generators that are sampled like a plankton survey share: irregular dates, and a counted predator."""

from typing import Annotated

import numpy as np
from pydantic import Field

from testbed.dynamics.forcing import Dates
from testbed.numerics import Floats

Years = Annotated[int, Field(ge=1, le=1000, description="The number of years surveyed.")]
SamplesPerYear = Annotated[
    Annotated[int, Field(ge=3, le=250)] | None,
    Field(description="Surveys a year. If unset, each year has from 7 to 16."),
]
FIRST_YEAR = np.datetime64("2001")
FIELD_SEASON = (80, 340)
"""The days of the year between which surveys are made."""


def survey_days(rng: np.random.Generator, samples: int | None) -> np.ndarray:
    """One year's survey days, counted from 0 on 1 January: one at random in each equal part of the field season."""
    edges = np.linspace(*FIELD_SEASON, (samples or int(rng.integers(7, 17))) + 1).astype(np.int64)
    return rng.integers(edges[:-1], edges[1:])


def year_days(year: int) -> Dates:
    """Every day of a simulated year, the first year being 0."""
    return np.arange(FIRST_YEAR + year, FIRST_YEAR + year + 1, dtype="datetime64[D]")


def count_predator(density: Floats, error_sd: float, detection_limit: float, rng: np.random.Generator) -> Floats:
    """Log-normal counts, recorded as zero below the detection limit."""
    counts = density * np.exp(error_sd * rng.standard_normal(len(density)))
    return np.where(counts >= detection_limit, counts, 0.0)
