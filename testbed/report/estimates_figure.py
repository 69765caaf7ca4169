"""The estimates of the methods, or of the sites, side by side."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from typing import NamedTuple

import pandas as pd

from testbed.analysis.first_answer import Tested
from testbed.analysis.sites import adjusted_effects
from testbed.analysis.stated_effect import Effect
from testbed.analysis.units import Units
from testbed.data.links import DIRECTIONS
from testbed.data.series import Series
from testbed.errors import Unusable
from testbed.methods.common.traits import traits_of
from testbed.report.document import Captioned
from testbed.report.forest import Forest, Row, forest_figure
from testbed.report.style import shortened

DOUBTED = "No estimate can be believed on these series, for the reason that the answer gives."
_MOST_PAIRS = 16


class Link(NamedTuple):
    """One species' effect on another, by their columns."""

    direction: str
    response: int
    cause: int
    lag: int = 1


class Scale(NamedTuple):
    """Estimates can share an axis only if they share this."""

    logged: bool
    step: str

    @classmethod
    def of(cls, units: Units) -> "Scale":
        return cls(units.prepared.logged, units.prepared.step)


def links(series: Series, effects: Mapping[str, Effect] | None = None) -> list[Link]:
    """For each prey and predator, the effect down and then the effect up, at the lags that these effects state."""
    lags = {direction: effect.size.lag for direction, effect in (effects or {}).items()}
    pairs = [(prey, predator) for prey in range(series.n_prey) for predator in range(series.n_prey, len(series.names))]
    if len(pairs) > _MOST_PAIRS:
        raise Unusable(f"It has room for {_MOST_PAIRS} pairs of species, not {len(pairs)}. Name fewer columns.")
    return [
        Link(direction, pair[response], pair[cause], lags.get(direction, 1))
        for pair in pairs
        for direction, (response, cause) in DIRECTIONS.items()
    ]


def link_title(link: Link, units: Units) -> str:
    later = f", {units.after(link.lag)}" if link.lag > 1 else ""
    return f"Effect of {shortened(units.names[link.cause])} on {shortened(units.names[link.response])}{later}"


def estimate_row(tested: Tested, method: str, link: Link, scale: Scale) -> Row:
    """A method's estimate, or why it has none that belongs on this scale."""
    names, results, coefficients = tested.trial.observed.names, tested.results, tested.coefficients
    found = results[(results.method == method) & (results.hypothesis == link.direction)]
    if found.empty or found.status.iloc[0] != "ok":
        return Row(method, instead="could not be tested" if (found.status == "failed").any() else "does not apply")
    if len(names) > 2 or link.lag > 1:
        is_link = (coefficients.response == names[link.response]) & (coefficients.predictor == names[link.cause])
        found = coefficients[is_link & (coefficients.method == method) & (coefficients.lag == link.lag)]
    if found.estimate.isna().all():
        return Row(method, instead="gives no estimate" + (f" at lag {link.lag}" if link.lag > 1 else ""))
    row = Row(method, *found[["estimate", "ci_low", "ci_high"]].iloc[0])
    own = Scale.of(tested.units(method))
    if not (tested.methods[method].prepared or traits_of(tested.methods[method]).log_estimates):
        return row._replace(instead="on a scale of its own")
    if own.logged != scale.logged:
        return row._replace(instead=f"on another scale ({'logs' if own.logged else 'no logs'})")
    return row if own == scale else row._replace(instead="on another time step")


def methods_estimates(
    tested: Tested, leaders: Mapping[str, str | None], unreliable: Collection[str], effects: Mapping[str, Effect]
) -> Captioned:
    """A row for each method. For each direction, ``leaders`` names the one behind the answer's ``effects``."""
    if set(tested.methods) <= set(unreliable) or any(name in unreliable for name in leaders.values()):
        raise Unusable(DOUBTED)
    units = tested.units(next(filter(None, leaders.values()), None))

    def rows(link: Link) -> list[Row]:
        leader = leaders.get(link.direction)
        return [
            Row(name, instead="cannot be believed here")
            if name in unreliable
            else estimate_row(tested, name, link, Scale.of(units))._replace(emphasised=name == leader)
            for name in tested.methods
        ]

    marked = " The answer rests on the test in bold." if any(leaders.values()) else ""
    if any(effect.model_disagrees for effect in effects.values()):
        marked += (
            " Its verdict is that of its p-value, which here differs from what its model's interval alone would say."
        )
    caption = (
        f"Each method's estimate, with its own 95% interval.{marked} {meaning(units)} The methods hold different "
        "things fixed, so their estimates need not agree. Most intervals are not calibrated by simulation: where a "
        "test rejects too often, its interval is not to be trusted."
    )
    return _captioned(
        rows, links(units.observed, effects), units, "No method gave an estimate for these series.", caption
    )


def sites_estimates(
    sites: Mapping[str, Tested], results: pd.DataFrame, lead: str | None, doubted: Collection[str]
) -> Captioned:
    """A row for each site, by the leading test, on the scale that most sites have. ``results`` has adjusted p-values."""
    if lead is None:
        raise Unusable(DOUBTED if len(doubted) == len(sites) else "No method could test these series.")
    each_units = [tested.units(lead) for site, tested in sites.items() if site not in doubted]
    scale = Counter(map(Scale.of, each_units)).most_common(1)[0][0]
    units = next(each for each in each_units if Scale.of(each) == scale)

    def rows(link: Link) -> list[Row]:
        effects, found = adjusted_effects(sites, results, lead, link.direction), []
        for site, tested in sites.items():
            lag = effects[site].size.lag if site in effects else 1
            row = estimate_row(tested, lead, link._replace(lag=lag), scale)
            name = site if lag == 1 else f"{site} (lag {lag})"
            found.append(Row(site, instead="cannot be believed here") if site in doubted else row._replace(label=name))
        return found

    caption = (
        f"Each site's estimate by {lead}, with its 95% interval, at lag 1 unless its label gives a longer delay. "
        f"{meaning(units)} Unlike the p-values, the intervals "
        "are not adjusted for the number of sites: with no effect anywhere, one in twenty would still miss zero."
    )
    return _captioned(rows, links(units.observed), units, f"{lead} gave no estimate at any site.", caption)


def _captioned(
    rows: Callable[[Link], list[Row]], shown: list[Link], units: Units, if_empty: str, caption: str
) -> Captioned:
    forests = [Forest(link_title(link, units), axis_label(units, link.lag), rows(link)) for link in shown]
    if not any(row.drawn for forest in forests for row in forest.rows):
        raise Unusable(if_empty)
    return Captioned(forest_figure(forests), caption)


def axis_label(units: Units, lag: int = 1) -> str:
    return f"coefficient at lag {lag} ({'log scale' if units.prepared.logged else 'values as given'})"


def meaning(units: Units) -> str:
    """What a coefficient stands for, in a sentence."""
    if units.prepared.logged:
        return (
            f"A coefficient of \N{MINUS SIGN}0.1 means that twice as many of one species are followed by "
            f"{units.change(-0.1, 0)} of the other, at that lag."
        )
    return "A coefficient is the change in one species, at that lag, for one unit more of the other."
