"""What a method is."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Literal, Self, TypeVar

import numpy as np
from pydantic import Field, model_validator

from testbed.errors import InputError
from testbed.outcome import HYPOTHESES, Outcome
from testbed.plugins.options import Options
from testbed.series import Series

Transform = Literal["auto", "log", "none"]
Answer = Mapping[str, Outcome | float] | Outcome
AnyMethod = TypeVar("AnyMethod", bound="Method")


class Method(Options):
    """A statistical test. Subclass it, declare options as annotated attributes, and define ``test``.

    To pool replicate sites, also define ``test_sites(self, sites, rng)``, which gets ``Sites`` and answers in the same
    way. Without it, the method is skipped on them.
    """

    hypotheses: ClassVar[tuple[str, ...]] = HYPOTHESES
    """What the method tests. These are counted as failed when ``test`` raises."""
    several_species: ClassVar[bool] = False
    """Whether it takes more than one prey or predator column. If not, such series are skipped."""
    takes_covariates: ClassVar[bool | None] = None
    """Whether it allows for measured drivers. If not, series with any are skipped. If unset, it does when it reads
    ``series.covariates``."""
    prepared: ClassVar[bool] = True
    """Whether it wants the series binned to a regular step, transformed and without its seasonal mean."""

    transform: Transform | None = Field(None, description="Overrides the study's or the analysis's transform.")
    deseasonalize: bool = Field(True, description="Subtract the seasonal mean from seasonal series.")

    _wanted: str | None = None
    _wants_intervals: bool = True

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        if not self.prepared and (self.transform or not self.deseasonalize):
            raise InputError("It takes the series as observed, so transform and deseasonalize do not apply.")
        return self

    @abstractmethod
    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        """Map each hypothesis to an ``Outcome`` or a bare p-value. A lone skipped or failed outcome covers all."""


def narrowed(method: AnyMethod, *, hypothesis: str | None = None, intervals: bool = True) -> AnyMethod:
    """The same test, free to leave out all but one ``hypothesis``, or its estimates' ``intervals``, if that saves time."""
    narrow = method.model_copy()
    narrow._wanted, narrow._wants_intervals = hypothesis or method._wanted, intervals and method._wants_intervals
    return narrow


class FunctionMethod(Method):
    """A plain ``function(series, rng, **options)`` used as a method."""

    function: ClassVar[Callable[..., Any]]
    function_options: ClassVar[tuple[str, ...]]

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        return type(self).function(series, rng, **{name: getattr(self, name) for name in self.function_options})
