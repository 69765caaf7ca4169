"""What analyze did and found, in words that a paper can use."""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import pandas as pd

import testbed
from testbed.analysis.answer import own_size, species_title
from testbed.analysis.doubts import Doubts
from testbed.analysis.first_answer import Tested
from testbed.analysis.pooled import agreement
from testbed.analysis.reading import LEVEL
from testbed.analysis.reported_errors import errors_in_methods
from testbed.analysis.sites import adjusted_effects
from testbed.analysis.stated_effect import Effect, Size
from testbed.analysis.units import Units
from testbed.data.links import ANY, DIRECTIONS
from testbed.methods.common.base import Method
from testbed.methods.common.traits import traits_of
from testbed.report.forest import number
from testbed.words import counted, join, p_equals

_COCHRAN = "Cochran, W. G. 1954. The combination of estimates from different experiments. Biometrics 10:101-129."
_HOLM = (
    "Holm, S. 1979. A simple sequentially rejective multiple test procedure. Scandinavian Journal of "
    "Statistics 6:65-70."
)


class Paragraph(NamedTuple):
    """A methods paragraph, and the works that it cites."""

    text: str
    references: list[str]

    def with_references(self) -> str:
        """As plain text, with a blank line before each reference."""
        return "\n\n".join([self.text, *self.references])


def described(methods: Mapping[str, Method]) -> str:
    """The methods as a paper would list them."""
    descriptions = {name: traits_of(method).description for name, method in methods.items()}
    return "; ".join(f"{text}, '{name}'" if text else f"the method '{name}'" for name, text in descriptions.items())


def references_of(methods: Mapping[str, Method], *others: str) -> list[str]:
    """Their references and any others, each once, in order."""
    return sorted({*others, *(each for method in methods.values() for each in traits_of(method).references)})


def analysis_paragraph(tested: Tested, preparation: Sequence[str], doubts: Doubts) -> Paragraph:
    """For one series, or for pooled sites. It quotes no estimate that the answer holds back."""
    lead = None if tested.lead in doubts.unreliable else tested.lead
    units, used = tested.units(lead), _answering(tested.methods, tested.results)
    sentences = [
        f"We tested for interaction between {species_title(units.observed)} {extent(tested)}, with testbed "
        f"{testbed.__version__}.",
        *preparation,
        *how_pooled(tested),
        *_tests(tested.methods, used, lead),
        *(_model(tested, lead) if lead else ()),
        *errors_in_methods([tested.trial], tested.methods, tested.results, lead),
        *(result_text(effect, units) for effect in (tested.effects(lead) if lead else ())),
        *(_linked(tested, lead) if lead else ()),
        *(_sites_agree(tested, lead) if lead else ()),
        *doubts.warnings,
        f"The random seed was {tested.seed}.",
    ]
    cited = [_COCHRAN] if lead and agreement(tested, lead) else []
    return Paragraph(" ".join(sentences), references_of(used, *cited))


def extent(tested: Tested) -> str:
    """How much was tested, such as "on 61 years (1959-2019)"."""
    units = tested.units(tested.lead)
    text = f"on {units.prepared.series.n} {units.steps} ({units.span})"
    if not tested.trial.pooled:
        return text
    sites = tested.trial.prepared().sites
    return f"at {counted(len(sites), 'site')} {text}, which gave {sites.n:,} observations"


def how_pooled(tested: Tested) -> list[str]:
    """Nothing, for one series."""
    step = tested.units(None).step
    text = (
        f"We pooled the sites, with one effect for all, a level for each site, and a mean for each {step}. Those means "
        "remove regional drivers, and also any effect that acts alike at all sites at once."
    )
    return [text] if tested.trial.pooled else []


def _sites_agree(tested: Tested, lead: str) -> list[str]:
    tests = [
        f"{p_equals(p_value)} for the effect of {tested.units(lead).groups(direction)[1]}"
        for direction, p_value in agreement(tested, lead).items()
    ]
    return [f"A test of differences between the sites (Cochran 1954) gave {join(tests)}."] if tests else []


def sites_paragraph(
    sites: Mapping[str, Tested],
    results: pd.DataFrame,
    lead: str | None,
    doubted: Collection[str],
    preparation: Mapping[str, Sequence[str]],
) -> Paragraph:
    """For sites that were tested one by one. ``results`` has their adjusted p-values."""
    first = next(iter(sites.values()))
    used = _answering(first.methods, results)
    fewest, most = (end(each.units(lead).prepared.series.n for each in sites.values()) for end in (min, max))
    sentences = [
        f"We tested for interaction between {species_title(first.trial.observed)} at {counted(len(sites), 'site')}, "
        f"each on its own, on {fewest if fewest == most else f'{fewest} to {most}'} time points a site, with testbed "
        f"{testbed.__version__}.",
        *_prepared_at_sites(preparation),
        *_tests(first.methods, used, lead),
        *errors_in_methods([each.trial for each in sites.values()], first.methods, results, lead),
        "For each test and hypothesis, we adjusted the p-values across the sites (Holm 1979). The intervals are not "
        "adjusted.",
    ]
    if lead:
        believed = {site: tested for site, tested in sites.items() if site not in doubted}
        sentences += [text for direction in DIRECTIONS for text in _at_sites(believed, results, lead, direction)]
    if doubted:
        sentences.append(f"We draw no conclusion at {join(list(doubted))}, where the tests cannot be believed.")
    return Paragraph(" ".join([*sentences, f"The random seed was {first.seed}."]), references_of(used, _HOLM))


def _prepared_at_sites(preparation: Mapping[str, Sequence[str]]) -> list[str]:
    """Each step once, with its sites unless it was taken at all."""
    steps = dict.fromkeys(note for notes in preparation.values() for note in notes)
    where = {step: [site for site, notes in preparation.items() if step in notes] for step in steps}
    return [step if len(at) == len(preparation) else f"At {join(at)}: {step}" for step, at in where.items()]


def _answering(methods: Mapping[str, Method], results: pd.DataFrame) -> dict[str, Method]:
    answered = set(results.method[results.status == "ok"])
    return {name: method for name, method in methods.items() if name in answered}


def _tests(methods: Mapping[str, Method], used: Mapping[str, Method], lead: str | None) -> list[str]:
    sentences = [f"The {'tests were' if len(used) > 1 else 'test was'}: {described(used)}."] if used else []
    if unable := [f"'{name}'" for name in methods if name not in used]:
        sentences.append(f"We could not apply {join(unable, 'or')} to these series.")
    if lead and len(methods) > 1:
        sentences.append(f"We report '{lead}', chosen by an order of preference in which the p-values play no part.")
    if lead and (misled_by := traits_of(methods[lead]).misled_by):
        sentences.append(f"That test rejects too often on {misled_by}.")
    return sentences


def _model(tested: Tested, lead: str) -> list[str]:
    """What the leading test chose from the data, if it says."""
    details = tested.answered.details[tested.answered.method == lead].iloc[0]
    lags, discounted = details.get("lags"), details.get("discounted")
    sentences = [f"Its model had {counted(lags, 'lag')}."] if isinstance(lags, int) else []
    return [*sentences, f"It discounted {join(discounted)}."] if discounted else sentences


def _linked(tested: Tested, lead: str) -> list[str]:
    """The joint test, where it finds more than the tests of the directions."""
    joint = tested.answered.p_value[(tested.answered.method == lead) & (tested.answered.hypothesis == ANY)].min()
    if not joint <= LEVEL or any(effect.significant for effect in tested.effects(lead)):
        return []
    return [f"The test of an effect in either direction gave {p_equals(joint)}, so only the direction is unresolved."]


def _coefficient(size: Size) -> str:
    interval = f" (95% confidence interval {number(size.ci_low)} to {number(size.ci_high)})"
    return number(size.estimate) + (interval if size.has_interval else "")


def _pair(size: Size, units: Units) -> str:
    log = "log " if units.prepared.logged else ""
    return f"{log}{units.names[size.cause]} on {log}{units.names[size.response]} {units.after(size.lag)}"


def _found(effect: Effect, units: Units) -> str:
    """The sign and the delay of an effect that was found, as a noun."""
    if effect.meaning or not effect.sign:
        return "an effect"
    return f"a {'positive' if effect.sign > 0 else 'negative'} effect {units.after(effect.size.lag)}"


def _model_remark(effect: Effect) -> str:
    """A clause for a coefficient that would not give the test's verdict, or whose delay is unsure."""
    instead = f"the effect may instead act at lag {join(list(map(str, effect.other_delays)), 'or')}"
    if not effect.model_disagrees:
        return f", though {instead}" if effect.significant and effect.other_delays else ""
    if not effect.significant:
        return ", though the test, on which we rely, does not confirm it"
    if effect.other_delays:
        return f", which reaches zero as {instead}"
    return ", so the fitted model alone leaves the size uncertain"


def result_text(effect: Effect, units: Units) -> str:
    """One direction's test, and then its coefficient."""
    response, cause = units.groups(effect.direction)
    test, size = f"For an effect of {cause} on {response}, {p_equals(effect.p_value)}", effect.size
    if effect.conditional:
        test += f". If {response} cannot cycle without {cause}, {p_equals(effect.p_without_cycle)}"
    if effect.sign and not effect.meaning:
        test += f", with {_found(effect, units)}"
    if math.isnan(size.estimate):
        return f"{test}."
    if effect.meaning:
        return f"{test}, and {own_size(effect)}{_model_remark(effect)}."
    pair = _pair(size, units)
    which = f"clearest coefficient, that of {pair}," if len(units.names) > 2 else f"coefficient of {pair}"
    return f"{test}. The {which} was {_coefficient(size)}{_model_remark(effect)}."


def _at_sites(sites: Mapping[str, Tested], results: pd.DataFrame, lead: str, direction: str) -> list[str]:
    """How many sites show one effect, and its size at each of them, or else at the nearest."""
    effects = adjusted_effects(sites, results, lead, direction)
    if not effects:
        return []
    nearest = min(effects, key=lambda site: effects[site].p_value)
    found = [site for site, effect in effects.items() if effect.significant]
    response, cause = sites[nearest].units(lead).groups(direction)
    sizes = [_at_site(site, effects[site], sites[site].units(lead)) for site in found or [nearest]]
    count = (
        f"The effect of {cause} on {response} was significant at the {LEVEL:.0%} level at {len(found) or 'none'} of "
        f"the {counted(len(effects), 'site')} tested"
    )
    return [f"{count}{':' if found else '. The nearest was'} {'; '.join(sizes)}."]


def _at_site(site: str, effect: Effect, units: Units) -> str:
    test, size = f"{site}, with adjusted {p_equals(effect.p_value)}", effect.size
    if math.isnan(size.estimate) or (effect.model_disagrees and not effect.significant):
        return f"{test} for {_found(effect, units)}" if effect.sign else test
    if effect.meaning:
        return f"{test}, where {own_size(effect)}{_model_remark(effect)}"
    if effect.model_disagrees:
        test += f" for {_found(effect, units)},"
    return f"{test} and a coefficient of {_coefficient(size)} for {_pair(size, units)}{_model_remark(effect)}"
