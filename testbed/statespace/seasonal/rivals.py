"""Flexible forms of one kind of effect, fitted alone, as rivals to a claim of the other kind."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from testbed.statespace.parameters import Parameter, Search, Values
from testbed.statespace.seasonal.exact import exact_search
from testbed.statespace.seasonal.flexible import BIRTH, Flexible, growth_lost
from testbed.statespace.seasonal.survey import Survey
from testbed.statespace.seasonal.variants import variant

_SHAPE = Parameter("shape", "identity", 0.3, 0, 1)
_SEASON = [Parameter(name, "identity", 1.5, -3, 3) for name in ("winter", "spring")]  # each up to about 50-fold
_PLAIN = dict.fromkeys(("alpha", "eta", "handling", "refuge", "winter", "spring"), 0.0)
_PUBLISHED_SHAPE = {"alpha": 1.0, "eta": 0.0}
_OTHER_SHAPE = {"alpha": "that levels off as predators increase", "eta": "that keeps pace as predators increase"}
_TYPICAL_ROOM = 0.7  # 1 - V / kappa, by which lost births count for less than deaths


class Rival(NamedTuple):
    """One flexible form's fit."""

    form: str
    """In words."""
    extra: int
    """How many more parameters it has than the published form."""
    fit: Search


def rivals(survey: Survey, free: Sequence[Parameter], effect: str, alone: Values, both: Values) -> Iterator[Rival]:
    """Fit each form of the ``effect``, alpha or eta, as it is asked for.

    ``free`` holds the parameters of the model with both effects, and ``both`` its estimates. ``alone`` holds those of
    the published model with only this effect.
    """
    flexible = Flexible(survey.observations, effect)
    own = [each for each in free if each.name == effect or each.name not in _PUBLISHED_SHAPE]
    name = "consumption" if effect == "alpha" else "a loss of births"

    def rival(form: str, extra: Sequence[Parameter], *starts: Values) -> Rival:
        searches = [exact_search(flexible.loglik, [*own, *extra], start) for start in starts]
        if all(search.failure for search in searches):  # a rival must not lose for want of a start
            searches.append(exact_search(flexible.loglik, [*own, *extra], {**starts[0], **alone}))
        return Rival(f"{name} {form}", len(extra), max(searches, key=lambda search: search.loglik))

    published = _PUBLISHED_SHAPE[effect]
    between = _PLAIN | dict(alone) | {"shape": 0.4}
    shaped = rival(_OTHER_SHAPE[effect], [_SHAPE], _mimic(flexible, both, 1 - published), between)
    yield shaped
    if effect == "alpha":
        saturating, most, near = variant("type-2", survey), float(survey.counts.max()), shaped.fit.values
        attack = 2 * max(near["alpha"], 0.02 / survey.predator.max())  # either form weakens it
        refuge = Parameter("refuge", "log", 1.0, most / 1e4, most)
        afresh = {each.name: saturating.start[each.name] for each in own} | {"alpha": 0.3 / survey.predator.max()}
        starts = [near | changes | {"shape": 0.5, "refuge": most / 300} for changes in ({"alpha": attack}, afresh)]
        yield rival("that spares scarce prey", [_SHAPE, refuge], *starts)
        handling = next(each for each in saturating.parameters if each.name == "handling")
        start = near | {"alpha": attack, "handling": 1 / (attack * survey.counts.mean())}
        yield rival("that saturates in the prey", [_SHAPE, handling], start)
    yield rival("that changes with the season", _SEASON, _mimic(flexible, both, published))


def _mimic(flexible: Flexible, both: Values, shape: float) -> dict[str, float]:
    """A start at which the one effect, in this shape, takes about as much growth as both effects did."""
    start = {**both, **_PLAIN, "shape": shape}
    lost, unit = growth_lost(flexible.data, both), flexible.covariate(start)
    unit = unit / _TYPICAL_ROOM if flexible.effect == "alpha" else unit * flexible.rates(start)[:, BIRTH]
    return start | {flexible.effect: float(np.dot(lost, unit) / np.dot(unit, unit))}
