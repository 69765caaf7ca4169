"""Running methods on one series or on sites, so that whatever goes wrong becomes an outcome with a reason."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from testbed.errors import InputError, Unusable
from testbed.methods.base import Method, Transform
from testbed.methods.pooled.preparation import PreparedSites, prepare_sites
from testbed.methods.preparation import Prepared, prepare
from testbed.outcome import Outcome
from testbed.plugins.options import is_users
from testbed.series import Floats, Series
from testbed.sites import Sites


class Trial:
    """One series, prepared once for all the methods that want it in the same form."""

    def __init__(self, series: Series, transform: Transform) -> None:
        self.series, self.transform = series, transform
        self._forms: dict[tuple[Transform, bool], Prepared] = {}

    def prepared(self, transform: Transform | None = None, deseasonalize: bool = True) -> Prepared:
        """The series on a regular step, with notes on what was done to it."""
        form = (transform or self.transform, deseasonalize)
        if form not in self._forms:
            self._forms[form] = prepare(self.series, *form)
        return self._forms[form]

    def seen_by(self, method: Method) -> Series:
        """The series as this method gets it."""
        return self.prepared(method.transform, method.deseasonalize).series if method.prepared else self.series

    def apply(self, method: Method, rng: np.random.Generator) -> dict[str, Outcome]:
        """An outcome for each of the method's hypotheses."""
        return _guarded(method, self.series, lambda: _answer(method, self.seen_by(method), rng))


class PooledTrial:
    """Several sites, prepared once for all the methods that want them in the same form."""

    def __init__(self, series: Sites, transform: Transform) -> None:
        self.series, self.transform = series, transform
        self._forms: dict[tuple[Transform, bool], PreparedSites] = {}

    def prepared(self, transform: Transform | None = None, deseasonalize: bool = True) -> PreparedSites:
        """The sites on one calendar, with notes on what was done to them."""
        form = (transform or self.transform, deseasonalize)
        if form not in self._forms:
            self._forms[form] = prepare_sites(self.series, *form)
        return self._forms[form]

    def apply(self, method: Method, rng: np.random.Generator) -> dict[str, Outcome]:
        """An outcome for each of the method's hypotheses. Sites that come down to one are tested as one series."""
        if not pools_sites(method):
            return dict.fromkeys(
                method.hypotheses, Outcome.skipped("This method takes one series, and cannot pool sites.")
            )
        if self.series.covariate_lags and not method.takes_covariates:
            return dict.fromkeys(method.hypotheses, _NO_COVARIATES)

        def answer() -> Any:
            sites = self.prepared(method.transform, method.deseasonalize).series if method.prepared else self.series
            if len(sites) == 1:
                return method.test(next(iter(sites.values())), rng)
            return method.test_sites(sites, rng)  # type: ignore[attr-defined]

        return _guarded(method, self.series, answer)


def trial_of(data: Series | Sites, transform: Transform) -> Trial | PooledTrial:
    """The trial for one series, or for sites."""
    return PooledTrial(data, transform) if isinstance(data, Sites) else Trial(data, transform)


def pools_sites(method: Method) -> bool:
    """Whether it has a test for several sites at once."""
    return _also_defines(method, "test_sites")


def tests_stacks(method: Method) -> bool:
    """Whether it has one for many replicates at once. Only ours do, as a subclass may have changed any step."""
    return not is_users(method) and _also_defines(method, "test_stack")


def _also_defines(method: Method, name: str) -> bool:
    """A form of the test that a method inherits does not stand for a ``test`` of its own."""
    nearest = next(vars(cls) for cls in type(method).__mro__ if vars(cls).keys() & {"test", name})
    return callable(nearest.get(name))


def _guarded(method: Method, data: Series | Sites, ask: Callable[[], Any]) -> dict[str, Outcome]:
    """Ask the method, if it takes such data, and check its answer."""
    answer: Any
    if len(data.names) > 2 and not method.several_species:
        answer = Outcome.skipped("This method takes one prey and one predator column.")
    elif data.covariate_lags and method.takes_covariates is False:
        answer = _NO_COVARIATES
    else:
        try:
            answer = ask()
        except (Unusable, InputError) as error:
            answer = Outcome.failed(str(error))
        except MemoryError:  # a fact about the machine, which must not be saved as one about the method
            raise
        except (Exception, SystemExit) as error:
            answer = Outcome.failed(f"{type(error).__name__}: {error}")
    if type(answer) is not dict and not isinstance(answer, Mapping):
        if not isinstance(answer, Outcome) or answer.status == "ok":
            answer = Outcome.failed(
                f"The method returned {type(answer).__name__}, not a dict such as {{'top_down': p_value}}."
            )
        return dict.fromkeys(method.hypotheses, answer)
    outcomes = dict.fromkeys(method.hypotheses, _UNTESTED)
    for hypothesis, value in answer.items():
        outcomes[str(hypothesis)] = _checked(value)
    return outcomes


class _Watched(Series):
    """A series that notes whether its covariates were read."""

    __slots__ = ("readings",)

    def __init__(self, series: Series) -> None:
        for name in Series.__slots__:
            setattr(self, name, getattr(series, name))
        self.readings: list[bool] = []

    @property
    def covariates(self) -> dict[str, Floats]:
        self.readings.append(True)
        return super().covariates


def _answer(method: Method, series: Series, rng: np.random.Generator) -> Any:
    """A plug-in that was written without covariates in mind must not seem to have allowed for them."""
    if method.takes_covariates or not series.covariate_lags:
        return method.test(series, rng)
    watched = _Watched(series)
    answer = method.test(watched, rng)
    return answer if watched.readings else _IGNORED_COVARIATES


_NO_COVARIATES = Outcome.skipped("This method cannot take covariates.")
_IGNORED_COVARIATES = Outcome.skipped("This method cannot take covariates: it does not read series.covariates.")
_UNTESTED = Outcome.skipped("The method does not test this hypothesis.")


def _checked(value: Any) -> Outcome:
    outcome = value if isinstance(value, Outcome) else Outcome(p_value=value)
    if outcome.status in ("skipped", "failed"):
        return Outcome(status=outcome.status, reason=str(outcome.reason or "No reason given."), details=outcome.details)
    numbers = {name: getattr(outcome, name) for name in ("p_value", "statistic", "estimate", "ci_low", "ci_high")}
    if outcome.status != "ok" or any(type(number) is not float for number in numbers.values()):
        try:
            if isinstance(outcome.p_value, bool | np.bool_ | str) or outcome.status != "ok":
                raise TypeError
            floats: dict[str, Any] = {name: float(number) for name, number in numbers.items()}
            outcome = replace(outcome, **floats)
        except (TypeError, ValueError):
            return Outcome.failed(f"The method returned {value!r:.80}, where a p-value or an Outcome is needed.")
    if outcome.ci_low > outcome.ci_high:
        return Outcome.failed(f"The method returned ci_low = {outcome.ci_low:g}, above ci_high = {outcome.ci_high:g}.")
    if not 0.0 <= outcome.p_value <= 1.0:
        return Outcome.failed(f"The method returned the p-value {outcome.p_value:g}, which is not between 0 and 1.")
    return outcome
