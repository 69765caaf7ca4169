"""The kinds of predator effect that the seasonal model tells apart, and what is said of them."""

from collections.abc import Mapping

from testbed.outcome import Outcome

KINDS_OF_EFFECT = {
    "consumptive": "a consumptive effect ({predator} eating {prey})",
    "nonconsumptive": "a nonconsumptive effect ({predator} lowering the births of {prey})",
}
ESTIMATES_MEAN = {
    "top_down": "the mean change that {predator} makes to the daily growth rate of scarce {prey}",
    "consumptive": "alpha, the share of {prey} eaten in a day for each unit of {predator}",
    "nonconsumptive": "eta, the share of the births of {prey} lost for each unit of log {predator}",
}
_LEVEL = 0.05


def closest_rival(outcome: Outcome) -> str:
    """Of the flexible forms that were fitted against a kind, that which did best. Empty if none was."""
    leads = outcome.details.get("rivals", {})
    return str(min(leads, key=leads.get, default=""))


def kind_unknown(outcomes: Mapping[str, Outcome]) -> str | None:
    """What to say if there is an effect, but neither kind is significant. It has places for the species' names."""
    if not all(name in outcomes and outcomes[name].status == "ok" for name in ESTIMATES_MEAN):
        return None
    if outcomes["top_down"].p_value > _LEVEL or any(outcomes[kind].p_value <= _LEVEL for kind in KINDS_OF_EFFECT):
        return None
    text = "an effect of {predator} on {prey}, but not its kind"
    for kind in KINDS_OF_EFFECT:
        if (rival := closest_rival(outcomes[kind])) and outcomes[kind].details["published_p_value"] <= _LEVEL:
            return f"{text}. Marino et al.'s comparison calls it {kind}, but it could be {rival}"
    return text
