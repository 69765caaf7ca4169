"""Whose assumptions the data meet, by the unit-root tests and what each method says of itself."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from testbed.analysis.unit_roots import behaviour, doubted
from testbed.methods.common.base import Method
from testbed.methods.common.traits import Dynamics, traits_of
from testbed.words import join


class Trend(NamedTuple):
    """Who allows for a linear trend."""

    in_unit_roots: bool = False
    """ADF or KPSS does, so that stationary means stationary around a trend."""
    in_methods: bool = False
    """Time is a covariate."""
    time_name: str = "time"


def allows_for_trend(options: Mapping[str, Mapping[str, Any]]) -> bool:
    """Whether either of the two tests that decide a species' behaviour fits a trend."""
    return any(options.get(test, {}).get("trend") == "linear" for test in ("adf", "kpss"))


def lacks_trend(tests: pd.DataFrame, trend: Trend) -> bool:
    """Whether a species may be stationary only around a trend, which the methods do not fit."""
    kinds = set(behaviour(tests).values())
    may_trend = "twice integrated" not in kinds and kinds != {"integrated"}
    return trend.in_unit_roots and not trend.in_methods and may_trend


def blind_to_trends(methods: Mapping[str, Method]) -> list[str]:
    """The methods that say what they assume, and fit no trend unless given one."""
    return [name for name, method in methods.items() if (own := traits_of(method)).assumes and not own.finds_trends]


def assumptions(
    tests: pd.DataFrame, methods: Mapping[str, Method], trend: Trend | None = None, season_left_in: bool = False
) -> list[str]:
    """Which methods' assumptions the data meet, by the steps of Zhou's (2015) Figure 13."""
    if tests.p_value.isna().all():
        return [f"Stationarity could not be tested, so it is unknown whose assumptions hold. {tests.reason.iloc[0]}"]
    kinds, trend = behaviour(tests), trend or Trend()
    stationary = "stationary around a trend" if trend.in_unit_roots else "stationary"
    phrases = {
        "stationary": f"looks {stationary}",
        "integrated": "looks like it has a unit root",
        "twice integrated": "wanders even after differencing",
        "unclear": f"could be either {stationary} or wandering",
    }
    state = "By ADF and KPSS together, " + join([f"{name} {phrases[kind]}" for name, kind in kinds.items()]) + "."
    found = list(kinds.values())
    if season_left_in:
        advice = "That does not vouch for any method that sees the season: each assumes that there is none."
    elif lacks_trend(tests, trend):
        advice = _trend_needed(found, methods, trend.time_name)
    else:
        advice = _whose_are_met(found, methods)
        if trend.in_methods and not trend.in_unit_roots and set(found) != {"stationary"}:
            advice += (
                " The methods allow for a trend, but ADF and KPSS did not: add --set adf.trend=linear --set "
                "kpss.trend=linear."
            )
    return [" ".join(part for part in (state, _cautions(doubted(tests)), advice) if part)]


def _cautions(kinds: Mapping[str, str]) -> str:
    if not kinds:
        return ""
    stationary = [name for name, kind in kinds.items() if kind == "stationary"]
    wandering = [name for name in kinds if name not in stationary]
    cautions = _sentences(
        ("Counting error alone could make {} look stationary.", stationary),
        ("A slow return to the mean could make {} seem to wander.", wandering),
    )
    return f"{cautions} What follows holds only if the tests are right."


def _trend_needed(kinds: Sequence[str], methods: Mapping[str, Method], time_name: str) -> str:
    option = f"--covariate {time_name}" if re.fullmatch(r"[\w.-]+", time_name) else f'--covariate "{time_name}"'
    blind, seeing = blind_to_trends(methods), [name for name, own in methods.items() if traits_of(own).finds_trends]
    stationary = _assuming(methods, "stationary", "uncorrelated") if set(kinds) != {"stationary"} else []
    return _sentences(
        (f"A trend misleads {{}}: give {option}, as until then the assumptions are not met.", blind),
        ("A trend is no trouble to {}.", seeing),
        ("If a species wanders, the assumptions of {} fail even then.", stationary),
    )


def _whose_are_met(kinds: Sequence[str], methods: Mapping[str, Method]) -> str:
    wandering = sum(kind.endswith("integrated") for kind in kinds)
    either, cointegrated = _assuming(methods, "stationary or wandering"), _assuming(methods, "cointegrated")
    stationary = _assuming(methods, "stationary", "uncorrelated")
    if "twice integrated" in kinds:
        able = [name for name in either if "extra_lags" in type(methods[name]).model_fields]
        return f"No method's assumptions are met{f', unless {join(able)} is given extra_lags = 2' if able else ''}."
    if all(kind == "stationary" for kind in kinds):
        return _sentences(
            ("The assumptions of {} are met.", _assuming(methods, "stationary", "stationary or wandering")),
            ("There is no need for {}.", cointegrated),
            ("The assumptions of {} hold only without autocorrelation.", _assuming(methods, "uncorrelated")),
        )
    if wandering >= 2:
        return _sentences(
            ("The assumptions of {} are met.", [*cointegrated, *either]),
            ("The assumptions of {} are not met.", stationary),
        )
    if wandering and "unclear" not in kinds:
        return _sentences(
            ("The assumptions of {} are met.", either),
            ("The assumptions of {} are not met.", stationary),
            (
                "A lone wandering species cannot share a long-run relation with stationary ones, so {} has nothing to find.",
                cointegrated,
            ),
        )
    return _sentences(
        ("The assumptions of {} are met either way.", either),
        ("It takes two or more wandering species for {} to apply.", cointegrated),
        (f"The assumptions of {{}} are {'not met' if wandering else 'in doubt'}.", stationary),
    )


def _assuming(methods: Mapping[str, Method], *dynamics: Dynamics) -> list[str]:
    return [name for name, method in methods.items() if traits_of(method).assumes in dynamics]


def _sentences(*about: tuple[str, Sequence[str]]) -> str:
    """Each sentence, with its methods' names in place of the braces. One that is about no method is left out."""
    return " ".join(sentence.replace("{}", join(names), 1) for sentence, names in about if names)
