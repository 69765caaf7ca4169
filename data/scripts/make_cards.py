"""Make the cards that ship in the package: those of the methods named, or of every built-in one.

    python data/scripts/make_cards.py [METHOD ...] [--work DIR]

It needs the real files, so set TESTBED_DATA or let it download them. All the cards take about 40 minutes.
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
from testbed.study.scorecard.saved import SHIPPED, read_card
from testbed.study.tally import tally

REPLICATES = 1000
SLOW: dict[str, dict[str, Any]] = {
    "mar-calibrated": {"replicates": 500},
    "mar-trained": {"replicates": 200},
    "kalman": {"replicates": 100},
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


def pins(results: Results, method: str, card: pd.DataFrame) -> pd.DataFrame:
    """The first outcomes of the card's checks in a few worlds."""
    outcomes = results.outcomes(method=method).rename(columns={"scenario": "world"})
    worlds, count = OWN_PINS.get(method, (PINNED, 3))
    checks = card[card.section.isin(["size", "power"])][["world", "hypothesis"]].drop_duplicates()
    kept = (checks[checks.world.isin(worlds)] if worlds else checks).merge(outcomes[outcomes.replicate < count])
    return kept[["world", "replicate", "hypothesis", "status", "p_value", "estimate", "ci_low", "ci_high"]]


def make(methods: list[str], work: Path) -> None:
    """Score the methods, and put their cards into the package."""
    options = {method: SLOW[method] for method in methods if method in SLOW}
    with patch("testbed.study.chunk.perf_counter", process_time):  # so that other work on the machine adds no time
        scored = testbed.score(
            methods, options=options, replicates=REPLICATES, real=True, out=work, jobs=1, replace=True
        )
    if scored.notes:
        raise SystemExit(" ".join(scored.notes))
    results = Results(tally(work / "studies" / "worlds"))
    for method in methods:
        card = read_card(work).only([method])
        for name, text in card.files().items():
            write_text(SHIPPED / method / name, text)
        write_csv(SHIPPED / method / "pins.csv", pins(results, method, card.table), digits=5)
    print(scored)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("methods", nargs="*", default=list(METHODS.built_in))
    parser.add_argument("--work", type=Path, default=Path("results/cards"), help="Outcomes are kept here, to resume.")
    arguments = parser.parse_args()
    make(arguments.methods, arguments.work)
