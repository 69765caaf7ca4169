"""What a method is."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, Self, TypeVar

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from testbed.data.experiments import has_event
from testbed.data.links import CHANGES, HYPOTHESES
from testbed.data.outcome import Outcome
from testbed.data.preparation import Transform
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.data.webs import ANY_LINK
from testbed.errors import InputError
from testbed.plugins.options import Options

Keys = Callable[[], NDArray[np.uint64]]
"""Gives the key of each replicate's random numbers, for ``test_batch``."""
Answer = Mapping[str, Outcome | float] | Outcome
AnyMethod = TypeVar("AnyMethod", bound="Method")


class Method(Options):
    """A statistical test of your own. Subclass it, declare options as annotated attributes, and define ``test``.

    To pool replicate sites, also define ``test_sites(self, sites, rng)``, which gets ``Sites`` and answers in the same
    way. Without it, the method is skipped on them.

    Parameters
    ----------
    transform : {"auto", "log", "none"}
        Overrides the study's or the analysis's transform.
    deseasonalize : bool, default True
        Subtract the seasonal mean from seasonal series.

    Attributes
    ----------
    hypotheses : tuple of str
        What the method tests. These are counted as failed when ``test`` raises. A network method has only
        ``"any_link"``, and answers for each link, such as ``"lynx -> hare"``. A plain function can carry this too.
    several_species : bool
        Whether it takes more than one prey or predator column. If not, such series are skipped.
    takes_covariates : bool or None
        Whether it allows for measured drivers. If not, series with any are skipped. If unset, it does when it reads
        ``series.covariates``.
    takes_errors : bool
        Whether it uses a survey's own errors, ``series.se``. If not, it runs without them, and an analysis says so.
    prepared : bool
        Whether it wants the series binned to a regular step, transformed and without its seasonal mean.
    traits : Traits
        What it says of itself, which may be left out.

    Examples
    --------
    >>> from scipy import stats
    >>> import testbed
    >>> class RankTest(testbed.Method):
    ...     lag: int = 1
    ...
    ...     def test(self, series, rng):
    ...         return {"top_down": stats.spearmanr(series.predator[: -self.lag], series.prey[self.lag :]).pvalue}
    >>> counts = testbed.simulate("var", {"top_down": -0.8, "length": 60}).data
    >>> results = testbed.analyze(counts, methods=[RankTest(lag=1)]).results
    >>> results.set_index("hypothesis").p_value["top_down"].item() < 0.001
    True
    """

    hypotheses: ClassVar[tuple[str, ...]] = HYPOTHESES
    several_species: ClassVar[bool] = False
    takes_covariates: ClassVar[bool | None] = None
    takes_errors: ClassVar[bool] = False
    prepared: ClassVar[bool] = True

    transform: Transform | None = Field(None, description="Overrides the study's or the analysis's transform.")
    deseasonalize: bool = Field(True, description="Subtract the seasonal mean from seasonal series.")

    _pools_sites: ClassVar[bool] = False
    _tests_batches: ClassVar[bool] = False
    _among: tuple[str, ...] | None = None
    _wants_intervals: bool = True

    def __init_subclass__(cls, **keywords: Any) -> None:
        """A form of the test that a class inherits does not stand for what it has changed.

        ``test_batch(batch, keys)`` gives a study what ``test`` would give each replicate, as ``BatchOutcomes``.
        """
        super().__init_subclass__(**keywords)
        nearest = next(vars(base) for base in cls.__mro__ if vars(base).keys() & {"test", "test_sites"})
        cls._pools_sites = callable(nearest.get("test_sites"))
        cls._tests_batches = cls.__module__.startswith("testbed.") and "test_batch" in vars(cls)

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        if not self.prepared and (self.transform or not self.deseasonalize):
            raise InputError("It takes the series as observed, so transform and deseasonalize do not apply.")
        return self

    def _wanted(self, hypotheses: Iterable[str]) -> list[str]:
        """The hypotheses, among these, that may not be left out."""
        among = self._among
        return [name for name in hypotheses if among is None or name in among]

    def reason_to_skip(self, data: Series | Sites) -> str | None:
        """Why the method does not take data of this kind, or None if it does."""
        is_experiment = has_event(data)
        if is_experiment and set(self.hypotheses).isdisjoint(CHANGES):
            return "This method does not allow for an event. One that does has prey_change among its hypotheses."
        if not is_experiment and set(self.hypotheses) <= set(CHANGES):
            return "This method tests an intervention, and these data have no event."
        if len(data.names) == 1 and not is_experiment:
            return "This method needs a second species, and these data have no predator."
        is_web = 1 < data.n_prey == len(data.names) and not is_experiment
        if ANY_LINK in self.hypotheses and not is_web:
            return "This method takes a food web, whose species are not marked as prey and predator."
        if is_web and not set(self.hypotheses).isdisjoint(HYPOTHESES):
            return "This method takes a prey and its predator, and not a food web."
        if isinstance(data, Sites) and not (self._pools_sites or (is_experiment and isinstance(self, FunctionMethod))):
            return "This method takes one series, and cannot pool sites."
        if len(data.names) > 2 and not (self.several_species or is_experiment or ANY_LINK in self.hypotheses):
            return "This method takes one prey and one predator column."
        undeclared = self.takes_covariates is None and isinstance(data, Series)  # then what it reads will tell
        if data.covariate_lags and not (self.takes_covariates or undeclared):
            return "This method cannot take covariates."
        return None

    @abstractmethod
    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        """Test one series.

        Parameters
        ----------
        series
            The series, with NaN in its gaps.
        rng
            The only source of randomness to use, so that results repeat.

        Returns
        -------
        dict or Outcome
            An ``Outcome`` or a bare p-value for each hypothesis. A lone skipped or failed outcome covers them all.
        """


def narrowed(method: AnyMethod, *, among: Iterable[str] | None = None, intervals: bool = True) -> AnyMethod:
    """The same test, free to leave out the hypotheses that are not ``among`` these, or its estimates' ``intervals``."""
    narrow = method.model_copy()
    narrow._among = method._among if among is None else tuple(among)
    narrow._wants_intervals = intervals and method._wants_intervals
    return narrow


def tests_batches(method: Method) -> bool:
    """Whether it can test many replicates at once."""
    return method._tests_batches


class FunctionMethod(Method):
    """A plain ``function(series, rng, **options)`` used as a method."""

    function: ClassVar[Callable[..., Any]]
    function_options: ClassVar[tuple[str, ...]]

    def test(self, series: Series, rng: np.random.Generator) -> Answer:
        return type(self).function(series, rng, **{name: getattr(self, name) for name in self.function_options})
