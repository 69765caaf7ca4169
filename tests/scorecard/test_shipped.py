"""The built-in methods' cards still describe them. If not: python data/scripts/make_cards.py METHOD

A few of the outcomes behind each card are computed again. No digest of code is compared, so code may move freely.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from testbed.methods import METHODS
from testbed.study.chunk import Chunk, run_chunk
from testbed.study.scorecard.saved import SHIPPED, read_card, shipped_cards, suite_record
from testbed.study.scorecard.scoring import load_entrants, scenario_of
from testbed.study.scorecard.suite import load_suite

SUITE, _ = load_suite()
KEYS = ["world", "replicate", "hypothesis"]


def pinned(method):
    return pd.read_csv(SHIPPED / method / "pins.csv")


@pytest.fixture(scope="module")
def scenarios():
    return {world.name: scenario_of(world, None) for world in SUITE.world if not (world.real or world.held_out)}


def outcomes(method, scenarios, options=None):
    entrants = tuple(load_entrants(SUITE, [method], {method: options or {}}, 1))
    tables = []
    for world, last in pinned(method).groupby("world").replicate.max().items():
        [block] = run_chunk(Chunk(SUITE.seed, scenarios[world], entrants, 0, last + 1))
        tables.append(pd.DataFrame(block.rows.columns()).assign(world=world))
    return pd.concat(tables)


def stale_worlds(found, pins):
    """Rounding can send a search to another peak now and then, so one odd series among a world's three is let pass."""
    found = pins[KEYS].merge(found, "left")

    def z(table):  # near 1 a p-value moves far more than its statistic, and decides nothing
        return stats.norm.isf(table.p_value.clip(1e-12, 0.6) / 2)

    differs = (found.status != pins.status) | ~np.isclose(z(found), z(pins), rtol=0.03, atol=0.1, equal_nan=True)
    for column in ("estimate", "ci_low", "ci_high"):
        differs |= ~np.isclose(found[column], pins[column], rtol=0.05, atol=0.02, equal_nan=True)
    by_world = differs.groupby([pins.world, pins.replicate]).any().groupby("world").mean()
    scattered = (by_world > 0).sum() > max(0.15 * len(by_world), 2)
    return by_world.index[by_world > (0 if scattered else 0.5)].tolist()


@pytest.mark.parametrize("method", METHODS.built_in)
def test_the_card_is_not_stale(method, scenarios):
    card, remedy = read_card(SHIPPED / method), f"Run: python data/scripts/make_cards.py {method}"
    assert card.comparable(suite_record(SUITE)).table.equals(card.table), f"The suite has changed. {remedy}"
    assert stale_worlds(outcomes(method, scenarios), pinned(method)) == [], remedy


@pytest.mark.parametrize("method", METHODS.built_in)
def test_last_digits_pass_and_a_changed_method_does_not(method):
    pins = pinned(method)
    answered = pins.world[pins.status == "ok"].iloc[-1]
    assert stale_worlds(pins.assign(p_value=pins.p_value * 1.01, estimate=pins.estimate + 0.002), pins) == []
    assert stale_worlds(pins.assign(p_value=pins.p_value / 4), pins)
    assert stale_worlds(pins.assign(status=pins.status.mask(pins.world == answered, "failed")), pins) == [answered]


def test_another_default_would_be_noticed(scenarios):
    assert stale_worlds(outcomes("mar", scenarios, {"lags": 1}), pinned("mar"))


def test_the_cards_have_every_section_and_nothing_that_is_held_out():
    table = shipped_cards().table
    assert set(table.method) == set(METHODS.built_in) and set(table["set"]) == set(SUITE.sets)
    assert set(table[table["set"] == "pairs"].groupby("method").section.nunique()) == {5}
    assert not table.held_out.any() and table.world[table.section == "size"].nunique() >= 20
