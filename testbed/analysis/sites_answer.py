"""The answer over sites that were tested one by one."""

from collections.abc import Mapping

import pandas as pd

from testbed.analysis.answer import Answer, Effect, Finding, finding, leading_method, species_title
from testbed.analysis.first_answer import Tested
from testbed.analysis.reading import LEVEL
from testbed.outcome import DIRECTIONS
from testbed.words import counted, join

_MOST_NAMED = 3


def sites_answer(sites: Mapping[str, Tested], results: pd.DataFrame, warnings: list[str]) -> Answer:
    """Where the leading test finds each effect, after adjusting for the number of sites.

    ``sites`` holds those whose results can be believed, and ``results`` every site's, with the adjusted p-values.
    """
    if not sites:
        return Answer(f"None of the {counted(results.site.nunique(), 'site')} can be tested", cautions=warnings)
    first = next(iter(sites.values()))
    title = f"{species_title(first.trial.series)} at {counted(results.site.nunique(), 'site')}"
    lead = leading_method(first.methods, results[results.site.isin(list(sites))])
    if lead is None:
        return Answer(
            title, basis=["No method could test these series. The details give the reasons."], cautions=warnings
        )
    adjusted = results[results.method == lead].set_index(["site", "hypothesis"]).adjusted_p_value
    findings, wrong = [], []
    for direction in DIRECTIONS:
        effects = {
            site: effect._replace(p_value=adjusted[site, direction], significant=adjusted[site, direction] <= LEVEL)
            for site, tested in sites.items()
            for effect in tested.effects(lead)
            if effect.direction == direction
        }
        findings += _findings(effects, sites, lead)
        wrong += [site for site, effect in effects.items() if effect.against_predation]
    basis = f"By {lead}, at each site alone, with p-values adjusted for the number of sites."
    signs = [f"Take care: at {join(list(dict.fromkeys(wrong)))} the sign is one that predation does not explain."]
    return Answer(title, findings, [basis], [*warnings, *signs] if wrong else warnings)


def _findings(effects: Mapping[str, Effect], sites: Mapping[str, Tested], lead: str) -> list[Finding]:
    """A claim for all the sites, and the sizes at the clearest."""
    if not effects:
        return []
    clearest = sorted(effects, key=lambda site: effects[site].p_value)
    found = [site for site in clearest if effects[site].significant]
    response, cause = sites[clearest[0]].units(lead).groups(effects[clearest[0]].direction)
    tested = f"{counted(len(effects), 'site')} tested"
    if found:
        claim = f"An effect of {cause} on {response} is clear at {len(found)} of the {tested}."
    else:
        claim = f"No clear sign of an effect of {cause} on {response} at any of the {tested}. The nearest:"
    sizes = [f"{site}. {finding(effects[site], sites[site].units(lead)).size}" for site in (found or clearest[:1])]
    return [Finding(claim, sizes[0]), *(Finding("", size) for size in sizes[1:_MOST_NAMED])]
