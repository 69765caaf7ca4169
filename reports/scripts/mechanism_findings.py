"""What data/baselines/mechanism.csv shows, each sentence with the conditions that make it true."""

import pandas as pd
import saved
from claims import claim, paragraph

from testbed.study.rates import wilson
from testbed.words import rate_text

KINDS = ("consumptive", "nonconsumptive")
MOST_WRONG = 0.15
"""The aim, for the wrong kind in any world."""
HELD_OUT, BY_SIGHT = "consumption with interference", "consumption by sight"


def verdicts():
    """For each survey, whether it gets an effect, the right kind and the wrong one. A failure counts as none."""
    rows = saved.read("mechanism")
    found = {"world": rows.world, "effect": rows.top_down <= 0.05}
    for suffix in ("", "_published"):
        eaten, afraid = (rows[kind + suffix] <= 0.05 for kind in KINDS)
        is_fear = rows.truth == "nonconsumptive"
        found |= {f"right{suffix}": afraid.where(is_fear, eaten), f"wrong{suffix}": eaten.where(is_fear, afraid)}
    table = pd.DataFrame(found)
    return table.assign(unknown=table.effect & ~table.right & ~table.wrong)


def shares():
    return verdicts().groupby("world", sort=False).mean()


def with_interval(found):
    """The share of true values, in percent, with its 95% Monte Carlo interval."""
    return rate_text(found.mean(), *wilson(int(found.sum()), len(found)))


def on_wrong_kinds(link="mechanism.md"):
    rates = shares()
    return claim(
        f"By default `ssm-exact` names the wrong kind in at most {rates.wrong.max():.0%} of surveys, in each of "
        f"[{len(rates)} worlds]({link}).",
        rates.wrong <= MOST_WRONG,
    )


def on_the_price():
    rates = shares()
    fear, eaten = rates.loc["fear"], rates.loc["consumption"]
    return claim(
        f'The price is that it often finds "an effect, but not its kind". In 16 years it names Lake Michigan\'s fear in '
        f"{fear.right:.0%} of surveys, and twice that lake's consumption in {eaten.right:.0%}, where Marino et al.'s "
        f"comparison gives {fear.right_published:.0%} and {eaten.right_published:.0%}.",
        fear.right < fear.right_published,
        eaten.right < eaten.right_published,
        rates.unknown.mean() > 0.2,
    )


def for_guide():
    """The default test, in a few sentences, for other pages."""
    return paragraph(on_wrong_kinds(), on_the_price())
