"""Sites that were tested one by one: their joined results, and the answer over them."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from testbed.analysis.answer import Answer, Finding, size_text, species_title
from testbed.analysis.first_answer import Tested
from testbed.analysis.lead import choose_lead, first_reason, no_verdict, passed_over
from testbed.analysis.reading import LEVEL
from testbed.analysis.reported_errors import error_sentences
from testbed.analysis.stated_effect import Effect
from testbed.data.links import ANY, DIRECTIONS
from testbed.methods.common.p_values import holm
from testbed.words import counted, join, some_of

_MOST_NAMED = 3


def stack_sites(tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The sites' tables as one, with the column ``site`` first."""
    return pd.concat(tables, names=["site", None]).reset_index(0).reset_index(drop=True)


def adjust_across_sites(results: pd.DataFrame) -> pd.DataFrame:
    """Add Holm's ``adjusted_p_value``. A family is one method and hypothesis, at the sites that gave a p-value."""
    adjusted = pd.Series(np.nan, index=results.index)
    for _, family in results.dropna(subset="p_value").groupby(["method", "hypothesis"]):
        adjusted[family.index] = holm(family.p_value.tolist())
    results = results.copy()
    results.insert(results.columns.get_loc("p_value") + 1, "adjusted_p_value", adjusted)
    return results


def sites_answer(sites: Mapping[str, Tested], results: pd.DataFrame, warnings: list[str]) -> Answer:
    """Where the leading test finds each effect, after adjusting for the number of sites.

    ``sites`` holds those whose results can be believed, and ``results`` every site's, with the adjusted p-values.
    """
    if not sites:
        return Answer(f"None of the {counted(results.site.nunique(), 'site')} can be tested", cautions=warnings)
    first = next(iter(sites.values()))
    title = f"{species_title(first.trial.observed)} at {counted(results.site.nunique(), 'site')}"
    believed = results[results.site.isin(list(sites))]
    with_errors = any(tested.with_errors for tested in sites.values())
    lead, missing = choose_lead(first.methods, believed, with_errors)
    if lead is None:
        why = no_verdict(believed, missing) if missing else "No method tests a direction. The details give the results."
        return Answer(title, basis=[why], cautions=warnings)
    warnings = [*warnings, *_untested(believed[believed.method == lead], lead)]
    findings, wrong, clear = [], [], set[str]()
    for direction in DIRECTIONS:
        effects = adjusted_effects(sites, results, lead, direction)
        findings += _findings(effects, sites, lead)
        clear |= {site for site, effect in effects.items() if effect.significant}
        wrong += [site for site, effect in effects.items() if effect.against_predation]
    joint = believed[(believed.method == lead) & (believed.hypothesis == ANY)]
    if linked := [site for site in joint.site[joint.adjusted_p_value <= LEVEL] if site not in clear]:
        unsure = Finding(f"At {some_of(linked)} the species clearly move together, but which affects which is unsure.")
        findings = [*findings, unsure] if clear else [unsure, *findings]
    why = passed_over(first.methods, believed, lead, with_errors)
    basis = f"By {lead}{why}, at each site alone, with p-values adjusted for the number of sites."
    signs = [f"Take care: at {join(list(dict.fromkeys(wrong)))} the sign is one that predation does not explain."]
    errors = error_sentences([tested.trial for tested in sites.values()], first.methods, believed, lead)
    return Answer(
        title, findings, [basis, " ".join(errors)] if errors else [basis], [*warnings, *signs] if wrong else warnings
    )


def adjusted_effects(
    sites: Mapping[str, Tested], results: pd.DataFrame, lead: str, direction: str
) -> dict[str, Effect]:
    """One direction's effect at each site that tested it, with its adjusted p-value."""
    adjusted = results[(results.method == lead) & (results.hypothesis == direction)].set_index("site").adjusted_p_value
    return {
        site: effect._replace(p_value=adjusted[site], p_without_cycle=np.nan)
        for site, tested in sites.items()
        for effect in tested.effects(lead)
        if effect.direction == direction
    }


def _untested(tests: pd.DataFrame, lead: str) -> list[str]:
    """A caution for the sites at which the leading test gave no answer, and which the findings leave out."""
    tests = tests[tests.hypothesis.isin(list(DIRECTIONS))]
    failed = tests[(tests.status == "failed") | ~tests.site.isin(tests.site[tests.status == "ok"])]
    if failed.empty:
        return []
    return [f"No verdict at {some_of(list(failed.site.unique()))}, where {lead} could not test. {first_reason(failed)}"]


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
    sizes = [f"{site}. {size_text(effects[site], sites[site].units(lead))}" for site in (found or clearest[:1])]
    return [Finding(claim, sizes[0]), *(Finding("", size) for size in sizes[1:_MOST_NAMED])]
