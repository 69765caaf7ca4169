"""Make the cards that ship in the package: those of the methods named, or of every built-in one.

    python data/scripts/make_cards.py [METHOD ...] [--worlds SET] [--work DIR]

It needs the real files, so set TESTBED_DATA or let it download them. All the cards take about an hour.
With --worlds, a card keeps its scores in the other sets.
Beside each card it saves a few of the outcomes behind it, by which tests/scorecard/test_shipped.py notices a stale card.
"""

import argparse
from pathlib import Path
from time import process_time
from typing import Any
from unittest.mock import patch

import pandas as pd

import testbed
from testbed.api.run import Results
from testbed.files.write import write_csv, write_text
from testbed.methods import METHODS
from testbed.study.scorecard.saved import SHIPPED, Card, read_card
from testbed.study.scorecard.suite import PAIRS
from testbed.study.tally import tally

REPLICATES = 1000
SLOW: dict[str, dict[str, Any]] = {
    "mar-calibrated": {"replicates": 500},
    "mar-trained": {"replicates": 300},
    "web": {"replicates": 200},
    "web-ols": {"replicates": 200},
    "web-pairwise": {"replicates": 200},
    "kalman": {"replicates": 100},
    "baci": {"replicates": 400},
    "ccm": {"replicates": 200},
    "ssm-exact": {"replicates": 20},
    "ssm": {"replicates": 20, "generators": ["ratio-dependent"]},  # elsewhere it takes up to 40 s for a series
}
PINNED = (
    *("white noise", "gaps", "trends", "shifts", "small counts", "seasons", "measured driver", "Zhou, top-down"),
    *("predator follows, 100 years", "predator collapses", "effect at lag 2", "limit cycle"),
)
OWN_PINS = {"mar": (None, 3), "ssm": (["Zhou, top-down"], 2), "ssm-exact": (["surveys, no effect"], 1)}
"""Other worlds and counts of replicates to pin. mar is quick, so it has all worlds, and notices a change in any."""


def pins(results: Results, method: str, set_name: str, card: pd.DataFrame) -> pd.DataFrame:
    """The first outcomes in a few of a set's worlds."""
    outcomes = results.outcomes(method=method).rename(columns={"scenario": "world"})
    worlds, count = OWN_PINS.get(method, (PINNED, 3))
    checks = card[card.section.isin(["size", "power"])][["world", "hypothesis"]].drop_duplicates()
    if set_name != PAIRS:
        worlds = list(checks.world.unique()[:2])
    kept = (checks[checks.world.isin(worlds)] if worlds else checks).merge(outcomes[outcomes.replicate < count])
    return kept[["world", "replicate", "hypothesis", "status", "p_value", "estimate", "ci_low", "ci_high"]]


def make(methods: list[str], sets: list[str], work: Path) -> None:
    """Score the methods, and put their cards into the package."""
    options = {method: SLOW[method] for method in methods if method in SLOW}
    with patch("testbed.study.chunk.perf_counter", process_time):  # so that other work on the machine adds no time
        scored = testbed.score(
            methods, options=options, replicates=REPLICATES, real=True, worlds=sets, out=work, jobs=1, replace=True
        )
    if scored.notes:
        raise SystemExit(" ".join(scored.notes))
    for method in methods:
        ship(read_card(work).only([method]), method, work)
    print(scored)


def ship(card: Card, method: str, work: Path) -> None:
    """Save a method's new scores and pins, with its earlier ones in any other set that is unchanged."""
    folder, sets, tables = SHIPPED / method, card.by_set(), [card.table]
    pinned = [
        pins(Results(tally(work / "studies" / name.replace(" ", "-"))), method, name, own.table)
        for name, own in sets.items()
    ]
    if folder.is_dir() and (earlier := read_card(folder).comparable(card.suite)).methods:
        if (kept := earlier.of_sets(earlier.by_set().keys() - sets.keys())).methods:
            assert kept.methods[method].replicates == card.methods[method].replicates, "Remake all its sets."
        earlier_pins = pd.read_csv(folder / "pins.csv")
        tables.insert(0, kept.table)
        pinned.insert(0, earlier_pins[earlier_pins.world.isin(kept.table.world)])
    for name, text in Card(card.suite, card.methods, pd.concat(tables)).files().items():
        write_text(folder / name, text)
    write_csv(folder / "pins.csv", pd.concat(pinned), digits=5)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("methods", nargs="*", default=list(METHODS.built_in))
    parser.add_argument("--worlds", action="append", default=[], help="A set of worlds. By default, all that suit.")
    parser.add_argument("--work", type=Path, default=Path("results/cards"), help="Outcomes are kept here, to resume.")
    arguments = parser.parse_args()
    make(arguments.methods, arguments.worlds, arguments.work)
