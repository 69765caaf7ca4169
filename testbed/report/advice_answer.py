"""The answer that ``advise`` opens with: the findings of the tests that the simulations chose."""

from collections.abc import Callable, Mapping

import pandas as pd

from testbed.analysis import answer
from testbed.analysis.answer import Answer, Effect, Finding
from testbed.analysis.first_answer import Tested
from testbed.analysis.influence import Verdict, find_hinge
from testbed.outcome import DIRECTIONS
from testbed.planning.calibration import fewest_replicates
from testbed.planning.choice import Choice
from testbed.planning.sampler import Goal
from testbed.planning.worlds import Worlds
from testbed.report.advice_text import why_no_test
from testbed.words import join

Calibrate = Callable[[str, str], Callable[[float], float]]
"""From a method and a hypothesis, what turns its own p-value into a calibrated one."""


def advice_answer(
    tested: Tested,
    results: pd.DataFrame,
    choices: Mapping[str, Choice],
    years: pd.DataFrame,
    worlds: Worlds,
    goal: Goal,
    calibrate: Calibrate,
    warnings: list[str],
) -> Answer:
    """``tested`` holds the observed tests, and ``results`` their calibrated p-values and power."""
    units = tested.units(None)
    if goal.replicates < (fewest := fewest_replicates(goal.alpha)):
        too_few = (
            f"No answer: with fewer than {fewest:,} replicates no p-value can reach {goal.alpha:g}. Raise --replicates."
        )
        return Answer(answer.title(units), basis=[too_few], cautions=warnings)
    tests = results.set_index(["method", "hypothesis"])
    findings, effects, hinges, outlook = [], [], [], []
    for direction, (response, cause) in DIRECTIONS.items():
        name, names = choices[direction].reported, units.names
        if name is None:
            own = results[results.hypothesis == direction].set_index("method")
            why = why_no_test(own, worlds.estimate.truth()[direction], tested.methods)
            findings.append(Finding(f"No answer on an effect of {names[cause]} on {names[response]}.", why))
            continue
        test = tests.loc[name, direction]
        effect = _calibrated_effect(tested, name, direction, test.calibrated_p_value, goal.alpha)
        effects.append(effect)
        findings.append(answer.finding(effect, units))
        verdict = Verdict(name, tested.methods[name], direction, effect.p_value, goal.alpha, goal.seed)
        hinges.append(find_hinge(tested.trial, verdict._replace(adjusted=calibrate(name, direction))))
        outlook.append(
            _outlook(names[cause], test.calibrated_power, years[years.hypothesis == direction], worlds, goal)
        )
    if joint := choices["any"].reported:
        findings += answer.open_direction(effects, tests.calibrated_p_value[joint, "any"], goal.alpha)
    used = list(dict.fromkeys(filter(None, (choices[direction].reported for direction in DIRECTIONS))))
    chosen = f"By {join(used)}, chosen and calibrated on {goal.replicates:,} simulated series like these."
    cautions = answer.cautions(effects, hinges, units, [*warnings, *_rivals(effects, worlds)])
    return Answer(answer.title(units), findings, [chosen, *outlook] if used else [], cautions)


def _calibrated_effect(tested: Tested, name: str, direction: str, p_value: float, alpha: float) -> Effect:
    (effect,) = (each for each in tested.effects(name) if each.direction == direction)
    return effect._replace(p_value=p_value, significant=p_value <= alpha)


def _outlook(cause: str, power: float, needs: pd.DataFrame, worlds: Worlds, goal: Goal) -> str:
    """The power now, and what a longer series would give."""
    text = f"Power is {power:.0%} for the effect of {cause}"
    for need in needs.itertuples():
        if need.status == "out of reach":
            text += f", and {need.best_power:.0%} even with {need.searched:.0f} more {worlds.unit}"
        elif need.status != "already reached":
            unit = worlds.unit.removesuffix("s") if need.more == 1 else worlds.unit
            text += f", and {goal.target:.0%} with about {need.more:.0f} more {unit}"
    return f"{text}."


def _rivals(effects: list[Effect], worlds: Worlds) -> list[str]:
    rivals = (worlds.rivals.get(effect.direction) for effect in effects if effect.significant)
    return [
        f"Take care: the data fit as well with {rival.account}." for rival in rivals if rival and rival.fits_as_well
    ]
