"""Running methods on one series or on sites, so that whatever goes wrong becomes an outcome with a reason."""

from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.experiments import has_event, prepare_experiment
from testbed.data.outcome import LONGEST_DELAY, Outcome
from testbed.data.pooling import prepare_sites
from testbed.data.preparation import Transform, per_effort, prepare
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.data.webs import ANY_LINK, any_link
from testbed.errors import InputError, Unusable
from testbed.methods.common.base import Method
from testbed.numerics import Floats
from testbed.plugins.options import is_users


class Trial:
    """One series or several sites as they were observed, prepared once for all the methods that want the same form."""

    def __init__(self, observed: Series | Sites, transform: Transform) -> None:
        self.observed, self.transform = observed, transform
        self._forms: dict[tuple[Transform, bool], Dataset] = {}

    @property
    def pooled(self) -> bool:
        """Whether it is of sites."""
        return isinstance(self.observed, Sites)

    @property
    def series(self) -> Series:
        """The one series, as it was observed."""
        assert isinstance(self.observed, Series)
        return self.observed

    @property
    def sites(self) -> Sites:
        """The sites, as they were observed."""
        assert isinstance(self.observed, Sites)
        return self.observed

    def prepared(self, transform: Transform | None = None, deseasonalize: bool = True) -> Dataset:
        """The data on a regular step, with notes on what was done to them."""
        form = (transform or self.transform, deseasonalize)
        if form not in self._forms:
            observed = self.observed
            if has_event(observed):
                self._forms[form] = prepare_experiment(observed, *form)
            elif isinstance(observed, Sites):
                self._forms[form] = prepare_sites(observed, *form)
            else:
                self._forms[form] = prepare(observed, *form)
        return self._forms[form]

    def as_tested(self, transform: Transform | None = None, deseasonalize: bool = True) -> Series | Sites:
        """The same, as a series or as sites, whichever was observed."""
        prepared = self.prepared(transform, deseasonalize)
        return prepared.sites if self.pooled else prepared.series

    def seen_by(self, method: Method) -> Series | Sites:
        """The data as this method gets them. Sites that come down to one are one series."""
        data = self.observed
        if method.prepared:
            data = self.as_tested(method.transform, method.deseasonalize)
        elif not method.takes_errors:
            data = (
                Sites({name: per_effort(data[name]) for name in data}) if isinstance(data, Sites) else per_effort(data)
            )
        return next(iter(data.values())) if isinstance(data, Sites) and len(data) == 1 else data

    def answer(self, method: Method, rng: np.random.Generator) -> Any:
        """What the method returns or raises, unchecked."""
        if reason := method.reason_to_skip(self.observed):
            return dict.fromkeys(method.hypotheses, Outcome.skipped(reason))
        data = self.seen_by(method)
        if isinstance(data, Sites):
            test: Any = getattr(method, "test_sites", method.test)  # a plain function takes an experiment's sites
            return test(data, rng)
        if method.takes_covariates or not data.covariate_lags:
            return method.test(data, rng)
        watched = _Watched(data)
        answer = method.test(watched, rng)
        return answer if watched.readings else _IGNORED_COVARIATES

    def apply(self, method: Method, rng: np.random.Generator) -> dict[str, Outcome]:
        """An outcome for each of the method's hypotheses."""
        try:
            answer = self.answer(method, rng)
        except (Unusable, InputError) as error:
            answer = Outcome.failed(str(error))
        except (Exception, SystemExit) as error:
            if isinstance(error, MemoryError) or (isinstance(error, OSError) and not is_users(method)):
                raise  # a fact about the machine, which must not be saved as one about the method
            answer = Outcome.failed(f"{type(error).__name__}: {error}")
        return _outcomes(method, answer)


def _outcomes(method: Method, answer: Any) -> dict[str, Outcome]:
    if type(answer) is not dict and not isinstance(answer, Mapping):
        if not isinstance(answer, Outcome) or answer.status == "ok":
            answer = Outcome.failed(
                f"The method returned {type(answer).__name__}, not a dict such as {{'top_down': p_value}}."
            )
        return dict.fromkeys(method.hypotheses, answer)
    outcomes = dict.fromkeys(method.hypotheses, _UNTESTED)
    for hypothesis, value in answer.items():
        outcomes[str(hypothesis)] = _checked(value)
    if outcomes.get(ANY_LINK) is _UNTESTED:
        outcomes[ANY_LINK] = any_link(outcomes)
    return outcomes


class _Watched(Series):
    """A series that notes whether its covariates were read, for a plug-in that does not say whether it takes them."""

    __slots__ = ("readings",)

    def __init__(self, series: Series) -> None:
        self._view(series.dataset)
        self.readings: list[bool] = []

    @property
    def covariates(self) -> dict[str, Floats]:
        self.readings.append(True)
        return super().covariates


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
    return _with_checked_effect(outcome)


def _with_checked_effect(outcome: Outcome) -> Outcome:
    """The outcome with its sign and delay as plain integers, or a failure. None and NaN mean not stated, as 0 does."""
    for name, allowed in (("sign", range(-1, 2)), ("delay", range(LONGEST_DELAY + 1))):
        value = getattr(outcome, name)
        if type(value) is int and value in allowed:
            continue
        is_number = isinstance(value, Real) and not isinstance(value, bool)
        if value is None or (is_number and value != value):
            value = 0
        elif not (is_number and value in allowed):
            needed = "-1 or 1" if name == "sign" else "a whole number of steps"
            return Outcome.failed(f"The method returned {name} = {value!r:.40}, where {needed} is needed.")
        plain: dict[str, Any] = {name: int(value)}
        outcome = replace(outcome, **plain)
    return outcome
