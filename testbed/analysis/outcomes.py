"""The methods, on one observed series."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, get_args

import pandas as pd

from testbed.analysis.covariates import covariate_notes
from testbed.data.outcome import Coefficient, Outcome
from testbed.data.preparation import Transform
from testbed.data.series import Series
from testbed.errors import InputError, unknown_name
from testbed.methods import METHODS, selected
from testbed.methods.common.base import Method
from testbed.methods.common.trial import Trial
from testbed.numerics.streams import stream
from testbed.numerics.threads import one_thread
from testbed.words import join, names_in

COLUMNS = [
    "method",
    "hypothesis",
    "status",
    "reason",
    "statistic",
    "p_value",
    "details",
    "estimate",
    "ci_low",
    "ci_high",
    "sign",
    "delay",
]
Outcomes = Mapping[str, Mapping[str, Outcome]]


def choose_methods(sources: str | Sequence[Any], options: Mapping[str, Mapping[str, Any]] | None) -> dict[str, Method]:
    """The methods by name, with their options set."""
    if isinstance(sources, str):
        sources = names_in(sources)
    elif not isinstance(sources, list | tuple):
        sources = [sources]
    if not sources:
        raise InputError(f"Name at least one method. Choose from: {', '.join(METHODS.targets())}.")
    return {name: METHODS.create(source, own) for name, (source, own) in selected(sources, options or {}).items()}


def start_trial(series: Series, transform: Transform, chosen: Mapping[str, Method]) -> tuple[Trial, list[str]]:
    """Prepare the series, and say all that was done to it and which tests are one-sided."""
    check_transform(transform)
    trial = Trial(series, transform)
    prepared = trial.prepared()
    notes = [*prepared.preparation.notes, *covariate_notes(series, prepared.series)]
    for name, method in chosen.items():
        if method.prepared:
            own = trial.prepared(method.transform, method.deseasonalize).preparation.notes
            notes += [f"For {name}: {note}" for note in own if note not in prepared.preparation.notes]
    steps = len(prepared.series) + prepared.preparation.steps_cut
    if gaps := steps - prepared.series.n:
        notes.append(f"{gaps} of the {steps} time steps lack a species. No lag reaches across them.")
    return trial, [*notes, *one_sided_notes(chosen)]


def check_transform(transform: Transform) -> None:
    if transform not in get_args(Transform):
        raise InputError(unknown_name("transform", transform, get_args(Transform)))


def one_sided_notes(chosen: Mapping[str, Method]) -> list[str]:
    """Which tests are one-sided, if any are."""
    one_sided = [name for name, method in chosen.items() if getattr(method, "one_sided", False)]
    note = (
        f"The tests by {join(one_sided)} are one-sided: they count only a negative effect of the predator and a "
        "positive effect of the prey."
    )
    return [note] if one_sided else []


def apply_methods(trial: Trial, methods: Mapping[str, Method], seed: int) -> pd.DataFrame:
    """A row for each method and hypothesis."""
    return results_table(outcomes_of(trial, methods, seed))


@one_thread()
def outcomes_of(trial: Trial, methods: Mapping[str, Method], seed: int) -> Outcomes:
    """By method and hypothesis. A method's stream depends on the seed and its own name alone."""
    return {name: trial.apply(method, stream(seed, "analyze", name)) for name, method in methods.items()}


def results_table(outcomes: Outcomes) -> pd.DataFrame:
    """The outcomes, a row for each."""
    rows = [
        {column: getattr(outcome, column) for column in COLUMNS[2:]}
        | {"method": name, "hypothesis": hypothesis, "details": dict(outcome.details)}
        | {"sign": float(outcome.sign or math.nan), "delay": float(outcome.delay or math.nan)}
        for name, own in outcomes.items()
        for hypothesis, outcome in own.items()
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


@one_thread()
def coefficients_table(outcomes: Outcomes) -> pd.DataFrame:
    """Every coefficient of every method's model, on the scale tested."""
    rows = []
    for name, own in outcomes.items():
        try:
            rows += [(name, *each) for each in _coefficients(own)]
        except TypeError:
            raise InputError(
                f"The method {name} gave coefficients that are not a list of testbed.Coefficient."
            ) from None
    table = pd.DataFrame(rows, columns=["method", *Coefficient._fields])
    return table.astype({"lag": int, "estimate": float, "ci_low": float, "ci_high": float})


def _coefficients(outcomes: Mapping[str, Outcome]) -> list[Coefficient]:
    """Those of the first outcome that has any, and those that it lacks at another outcome's delay."""
    listed: list[Coefficient] = []
    for outcome in outcomes.values():
        if not listed:
            listed = [Coefficient(*each) for each in outcome.coefficients]
        elif outcome.delay > 1:
            known, own = {each[:3] for each in listed}, (Coefficient(*each) for each in outcome.coefficients)
            listed += [each for each in own if each.lag == outcome.delay and each[:3] not in known]
    return listed
