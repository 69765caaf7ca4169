"""What advise did, in words that a paper can use."""

from collections.abc import Sequence

import testbed
from testbed.analysis.first_answer import Tested
from testbed.methods.common.traits import ZHOU, in_order_of_trust
from testbed.planning.choice import LEAST_GAIN
from testbed.planning.sampler import Goal
from testbed.planning.worlds import Worlds
from testbed.report.advice_text import features_text
from testbed.report.methods_paragraph import Paragraph, described, extent, how_pooled, references_of
from testbed.study.rates import MOST_FAILURES, SIZE_TOLERANCE
from testbed.words import join


def advice_paragraph(tested: Tested, notes: Sequence[str], worlds: Worlds, goal: Goal) -> Paragraph:
    """What was done, in words that a paper can use, and its references."""
    features, methods = features_text(worlds), tested.methods
    kept = f", and the {worlds.kept} as fitted" if worlds.kept else ""
    text = (
        f"We tested for interaction between {join(tested.trial.observed.names)} {extent(tested)}, with testbed "
        f"{testbed.__version__}. {' '.join([*notes, *how_pooled(tested)])} The tests were: "
        f"{described(methods)}. Because such tests can "
        "reject too often on short, autocorrelated series (Zhou 2015), we measured their error rates by simulation. "
        f"We fitted {worlds.description}. This was done under each null hypothesis and with the effect present, and we "
        f"compared the fits by AIC. {features and f'{features} Every fit and every simulated series included these. '}"
        f"From each fit we simulated {goal.replicates:,} series with the observed times and gaps{kept}, drawing the "
        "parameters from a normal approximation to their uncertainty. A test's calibrated p-value is the share of null "
        "series, counting the observed one, whose p-value was as small as the observed. Its power is the share of "
        f"series with the effect whose calibrated p-value was at most {goal.alpha:g}. "
        f"{_rule(in_order_of_trust(methods), goal.alpha)} The random seed was {goal.seed}."
    )
    return Paragraph(text, references_of(methods, ZHOU, *worlds.references))


def _rule(order: Sequence[str], alpha: float) -> str:
    lowest, highest = 100 * (2 - SIZE_TOLERANCE) * alpha, 100 * SIZE_TOLERANCE * alpha
    return (
        f"For each hypothesis we took the first test, in the fixed order {', '.join(order)}, that answered for at "
        f"least {1 - MOST_FAILURES:.0%} of the null series and whose type-I error at the {100 * alpha:g}% level was "
        f"not shown to exceed {highest:g}%. Another replaced it only if its type-I error lay between {lowest:g}% and "
        f"{highest:g}% and its power was greater beyond Monte Carlo error. The observed p-values played no part in "
        f"that choice. We took power below {alpha + LEAST_GAIN:.0%}, or within Monte Carlo error of {100 * alpha:g}%, "
        "to be too little to rely on."
    )
