"""The answer that ``advise`` opens with: the findings of the tests that the simulations chose."""

from collections.abc import Callable, Mapping

import pandas as pd

from testbed.analysis import answer
from testbed.analysis.answer import Answer, Finding
from testbed.analysis.first_answer import Tested
from testbed.analysis.influence import find_influential
from testbed.analysis.lead import passed_over
from testbed.analysis.pooled import pooled_cautions, pooled_title, set_aside, site_cautions, what_means_cost
from testbed.analysis.stated_effect import Effect
from testbed.data.links import DIRECTIONS
from testbed.planning.calibration import fewest_replicates
from testbed.planning.choice import Choice
from testbed.planning.sampler import Goal
from testbed.planning.worlds import FittedGenerators
from testbed.planning.years import NO_GAIN
from testbed.report.advice_text import NO_GAIN_TEXT, more_text, why_no_test
from testbed.words import join

Calibrate = Callable[[str, str], Callable[[float], float]]
"""From a method and a hypothesis, what turns its own p-value into a calibrated one."""


def advice_answer(
    tested: Tested,
    results: pd.DataFrame,
    choices: Mapping[str, Choice],
    *,
    needs: Mapping[str, pd.DataFrame],
    worlds: FittedGenerators,
    goal: Goal,
    calibrate: Calibrate,
    warnings: list[str],
) -> Answer:
    """``tested`` holds the observed tests, and ``results`` their calibrated p-values and power.

    ``needs`` holds the further years that would do, and the further sites, by their unit.
    """
    units, trial = tested.units(None), tested.trial
    title = pooled_title(trial, units) if trial.pooled else answer.title(units)
    if goal.replicates < (fewest := fewest_replicates(goal.alpha)):
        too_few = (
            f"No answer: with fewer than {fewest:,} replicates no p-value can reach {goal.alpha:g}. Raise --replicates."
        )
        return Answer(title, basis=[too_few], cautions=warnings)
    tests = results.set_index(["method", "hypothesis"])
    found = reported_effects(tested, results, choices, goal.alpha)
    findings, effects, verdicts, outlook = [], list(found.values()), [], []
    for direction, (response, cause) in DIRECTIONS.items():
        name, names = choices[direction].reported, units.names
        if name is None:
            own = results[results.hypothesis == direction].set_index("method")
            why = why_no_test(own, worlds.estimate.truth()[direction], tested.methods)
            findings.append(Finding(f"No answer on an effect of {names[cause]} on {names[response]}.", why))
            continue
        test = tests.loc[name, direction]
        verdicts.append(tested.verdict(name, found[direction])._replace(adjusted=calibrate(name, direction)))
        own_needs = {unit: table[table.hypothesis == direction] for unit, table in needs.items()}
        simulated = f"the effect of {names[cause]}"
        if found[direction].size.lag > 1:  # the fitted generators have effects at lag 1 alone
            simulated = f"an effect of {names[cause]} {units.later}, not the delayed one"
        outlook.append(_outlook(simulated, test.calibrated_power, own_needs, goal))
    joint = choices["any"].reported
    p_of_any = tests.calibrated_p_value[joint, "any"] if joint else 1.0
    findings = [*answer.graded_findings(effects, p_of_any, units), *findings]
    used = list(dict.fromkeys(filter(None, (choices[direction].reported for direction in DIRECTIONS))))
    why = passed_over(tested.methods, tested.results, used[0]) if used else ""
    chosen = f"By {join(used)}, chosen and calibrated on {goal.replicates:,} simulated series like these{why}."
    warnings = [*warnings, *_rivals(effects, worlds)]
    if trial.pooled:
        chosen += f" {what_means_cost(units)}"
        cautions = pooled_cautions(
            effects, units, [*warnings, *set_aside(trial), *site_cautions(trial, tested, verdicts)]
        )
    else:
        cautions = answer.cautions(effects, [find_influential(trial, each) for each in verdicts], units, warnings)
    return Answer(title, findings, [chosen, *outlook] if used else [], cautions)


def reported_effects(
    tested: Tested, results: pd.DataFrame, choices: Mapping[str, Choice], alpha: float
) -> dict[str, Effect]:
    """Each direction's effect by its reported test, if it has one, with the calibrated p-value."""
    p_values = results.set_index(["method", "hypothesis"]).calibrated_p_value
    return {
        direction: effect._replace(p_value=p_values[name, direction], level=alpha)
        for direction in DIRECTIONS
        if (name := choices[direction].reported)
        for effect in tested.effects(name)
        if effect.direction == direction
    }


def _outlook(effect: str, power: float, needs: Mapping[str, pd.DataFrame], goal: Goal) -> str:
    """The power now, and what a larger survey would give."""
    rows = [(unit, need) for unit, table in needs.items() for need in table.itertuples()]
    solved = [more_text(need.more, unit) for unit, need in rows if need.status == "solved"]
    beyond = [
        f"{need.best_power:.0%} even with {need.searched:.0f} more {unit}"
        for unit, need in rows
        if need.status == "out of reach"
    ]
    later = f"{goal.target:.0%} with about {join(solved, 'or')}" if solved else join(beyond, "or")
    precision = f" {NO_GAIN_TEXT}" if any(need.status == NO_GAIN for _, need in rows) else ""
    return f"Power is {power:.0%} for {effect}{later and f', and {later}'}.{precision}"


def _rivals(effects: list[Effect], worlds: FittedGenerators) -> list[str]:
    rivals = (worlds.rivals.get(effect.direction) for effect in effects if effect.significant)
    return [
        f"Take care: the data fit as well with {rival.account}." for rival in rivals if rival and rival.fits_as_well
    ]
