"""Each null as a candidate model of the data: what it says, and whether it fits as well as the effect does."""

from collections.abc import Mapping, Sequence, Set
from typing import NamedTuple

from testbed.data.links import ANY, DIRECTIONS, HYPOTHESES, links_of
from testbed.generators.var import LinearAutoregression

AIC_MARGIN = 2.0
"""A model within this much AIC of another is taken to fit as well."""


class Rival(NamedTuple):
    """A fitted null."""

    account: str
    """What it says that the species do, in an ecologist's words."""
    delta_aic: float
    """Its AIC less that of the model with the effect."""

    @property
    def fits_as_well(self) -> bool:
        return bool(self.delta_aic < AIC_MARGIN)


def linear_rivals(
    ratios: Mapping[str, float], kinds: Sequence[Set[str]], nulls: Mapping[str, LinearAutoregression]
) -> dict[str, Rival]:
    """The nulls of the autoregression. Each effect is one parameter.

    ``ratios`` holds each null's likelihood ratio, and ``kinds`` those of each species' features.
    """
    delta_aic = {name: ratios[name] - 2 * len(links_of(name)) for name in HYPOTHESES}

    def one_way(hypothesis: str, leader: int, follower: int) -> str:
        other_effect = nulls[hypothesis].coefficients[0, follower, leader]
        first, second = ("prey", "predator") if leader == 0 else ("predator", "prey")
        alone = f"the {first} {_by_itself(nulls[hypothesis], kinds[leader], leader)}"
        if delta_aic[ANY] - delta_aic[hypothesis] < AIC_MARGIN:  # the effect that this null keeps adds little
            return f"{alone}, whatever the {second} does"
        return f"{alone}, with the {second} only {'following' if other_effect > 0 else 'responding to it'}"

    prey, predator = (_by_itself(nulls[ANY], kinds[species], species) for species in (0, 1))
    accounts = {
        **{direction: one_way(direction, *roles) for direction, roles in DIRECTIONS.items()},
        ANY: f"each species {prey}" if prey == predator else f"the prey {prey} and the predator {predator}",
    }
    return {name: Rival(account, delta_aic[name]) for name, account in accounts.items()}


def _by_itself(null: LinearAutoregression, kinds: Set[str], species: int) -> str:
    """A species cycles if it has a regular cycle, or if its own two lags have complex roots."""
    lag_1, lag_2 = null.coefficients[:, species, species]
    if "regular cycle" in kinds or lag_1**2 + 4 * lag_2 < 0:
        return "cycling by itself"
    if kinds - {"outlier", "change of precision"}:
        return "following its own long-term course"
    return "rising and falling by itself"
