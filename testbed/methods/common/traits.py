"""What a method says of itself, so that readings, warnings and pages need not know it by name."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

from testbed.methods.common.base import Method

if TYPE_CHECKING:
    import pandas as pd

Dynamics = Literal["uncorrelated", "stationary", "cointegrated", "stationary or wandering"]
Tables = Callable[[Mapping[str, Any], Sequence[str]], Mapping[str, "pd.DataFrame"]]

WANDERING = "slowly wandering series"

IVES = (
    "Ives, A. R., B. Dennis, K. L. Cottingham and S. R. Carpenter. 2003. Estimating community stability "
    "and ecological interactions from time-series data. Ecological Monographs 73:301-330."
)
MARINO = (
    "Marino, J. A., Jr., et al. 2019. Evaluating consumptive and nonconsumptive predator effects on prey density "
    "using field time-series data. Ecology."
)
ZHOU = (
    "Zhou, C. 2015. A predator-prey system with seasonal reproduction: theoretical and statistical developments. PhD "
    "dissertation, Texas A&M University."
)


@dataclass(frozen=True, kw_only=True)
class Traits:
    """A method's account of itself. Give it as the method's attribute ``traits``. Every part may be left out.

    Parameters
    ----------
    description
        The method as a paper would name it, such as "lagged regression (Zhou 2015)".
    references
        Its sources, for the methods paragraph.
    assumes
        The kind of series that its p-values are made for, which an analysis checks by unit-root tests.
    finds_trends
        Whether it allows for a trend without being given time as a covariate.
    log_estimates
        Whether its estimates of the directions are coefficients on the log scale, whatever the scale of its series.
    misled_by
        The series on which it rejects too often, in words that can follow "on".
    precedence
        Given only to a test whose error rate has been shown to hold. The lowest leads an answer.
    questions
        What each hypothesis of its own is about, such as ``{"fear": "{predator} scaring {prey}"}``.
    tables
        Makes further tables, by title, from the ``details`` of its first outcome and the species' names.

    Examples
    --------
    >>> from scipy import stats
    >>> import testbed
    >>> def rank_test(series, rng):
    ...     return {"top_down": stats.spearmanr(series.predator[:-1], series.prey[1:]).pvalue}
    >>> rank_test.traits = testbed.Traits(description="a rank correlation", misled_by="persistent series")
    >>> counts = testbed.simulate("var", {"top_down": -0.8, "length": 60}).data
    >>> "persistent series" in " ".join(testbed.analyze(counts, methods=[rank_test]).answer)
    True
    """

    description: str = ""
    references: tuple[str, ...] = ()
    assumes: Dynamics | None = None
    finds_trends: bool = False
    log_estimates: bool = False
    misled_by: str = ""
    precedence: int | None = None
    questions: Mapping[str, str] = field(default_factory=dict)
    tables: Tables | None = None


def traits_of(method: Method) -> Traits:
    """Its traits, or empty ones. A function that is used as a method can carry them as an attribute too."""
    for owner in (method, getattr(type(method), "function", None)):
        if isinstance(traits := getattr(owner, "traits", None), Traits):
            return traits
    return Traits()


def in_order_of_trust(methods: Mapping[str, Method]) -> list[str]:
    """The names, by precedence, and otherwise in the order given. It depends on no data."""

    def precedence(name: str) -> float:
        stated = traits_of(methods[name]).precedence
        return math.inf if stated is None else stated

    return sorted(methods, key=precedence)
