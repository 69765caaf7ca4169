"""Which kind of effect a fitted survey shows, by the test of ssm-exact."""

from collections.abc import Mapping, Sequence

import pandas as pd

from testbed.analysis.fitting import ModelFit
from testbed.analysis.reading import LEVEL
from testbed.analysis.stated_effect import with_names
from testbed.data.links import TOP_DOWN
from testbed.data.outcome import Outcome
from testbed.errors import Unusable
from testbed.methods.common.base import narrowed
from testbed.methods.common.likelihood_ratio import KINDS_OF_EFFECT, closest_rival, kind_unknown
from testbed.methods.ssm_exact import ExactStateSpace
from testbed.numerics.streams import stream
from testbed.numerics.threads import one_thread
from testbed.statespace.seasonal.mechanism import EFFECTS
from testbed.statespace.seasonal.survey import Survey
from testbed.statespace.seasonal.variants import variant
from testbed.words import join, p_equals

_TESTED = (TOP_DOWN, *KINDS_OF_EFFECT)


def favours_an_effect(fits: Sequence[ModelFit]) -> bool:
    """Whether models were fitted and compared, and the best by AIC has an effect of the predator."""
    best = min(fits, key=lambda fit: fit.aic)
    return len(fits) > 1 and bool(best.free) and any(best.best.values.get(name) for name in EFFECTS)


@one_thread()
def kind_outcomes(survey: Survey, fixed: Mapping[str, float]) -> dict[str, Outcome]:
    """The tests of an effect and of each kind. Of the ``fixed`` parameters, those of the null model are held."""
    held = {each.name: fixed[each.name] for each in variant("null", survey).parameters if each.name in fixed}
    try:
        outcomes = narrowed(ExactStateSpace(), intervals=False).test_survey(survey, stream(0, "unused"), held)
    except Unusable as error:
        return dict.fromkeys(_TESTED, Outcome.failed(str(error)))
    return {name: outcomes[name] for name in _TESTED}


def kinds_table(outcomes: Mapping[str, Outcome]) -> pd.DataFrame:
    """A row for each test that has an answer."""
    rows = [
        (name, each.statistic, each.p_value, each.details.get("published_p_value", each.p_value), closest_rival(each))
        for name, each in outcomes.items()
        if each.status == "ok"
    ]
    return pd.DataFrame(rows, columns=["hypothesis", "statistic", "p_value", "published_p_value", "closest_rival"])


def kinds_reading(outcomes: Mapping[str, Outcome], names: Sequence[str]) -> list[str]:
    """The verdict, as a paragraph, or none if nothing was tested."""
    if not outcomes:
        return []
    caution = "AIC compares only the forms that were fitted, so it cannot name the kind by itself."
    return [f"{with_names(_verdict(outcomes), names, 1)} {caution}"]


def _verdict(outcomes: Mapping[str, Outcome]) -> str:
    if reason := next((each.reason for each in outcomes.values() if each.status != "ok"), None):
        return f"The kind of effect could not be tested. {reason}"
    p_values = {name: p_equals(each.p_value) for name, each in outcomes.items()}
    if outcomes[TOP_DOWN].p_value > LEVEL:
        return f"There is no clear sign of an effect of {{predator}} on {{prey}} ({p_values[TOP_DOWN]})."
    if unknown := kind_unknown(outcomes):
        return f"The data show {unknown}."
    shown = [f"{text}, {p_values[kind]}" for kind, text in KINDS_OF_EFFECT.items() if outcomes[kind].p_value <= LEVEL]
    return f"The data show {join(shown)}. No flexible form of the other kind explains them as well."
