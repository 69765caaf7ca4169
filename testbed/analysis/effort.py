"""The settings of a model's fit."""

from typing import Literal

from pydantic import Field

from testbed.plugins.options import Options


class Effort(Options):
    """How likelihoods are computed and searched."""

    likelihood: Literal["exact", "particle"] = "exact"
    particles: int | None = Field(None, ge=10, le=10_000_000)
    """By default, 4,000 for searching and 10,000 for scoring."""
    filters: int = Field(10, ge=1, le=10_000)
    starts: int = Field(4, ge=1, le=1000)
    iterations: int = Field(150, ge=1, le=100_000)
    seed: int = Field(1, ge=0)
    jobs: int = -1
