"""The guide and the README say what the shipped cards show."""

from dataclasses import replace

import guide
import pytest
import saved
from claims import FalseClaim

from testbed.study.scorecard.saved import shipped_cards


def test_the_committed_guide_is_what_the_cards_give(scratch):
    guide.main()
    committed = saved.ROOT / "reports" / "guide.md"
    assert (saved.REPORTS / "guide.md").read_text("utf-8") == committed.read_text("utf-8"), (
        "Run reports/scripts/guide.py"
    )


@pytest.mark.parametrize(
    ("world", "change", "sentence"),
    [
        ("effect at lag 2", {"verdict": "fails"}, "in effect at lag 2"),
        ("unrelated populations", {"verdict": "fails"}, "in unrelated populations"),
        ("limit cycle", {"verdict": "fails"}, "in limit cycle"),
    ],
)
def test_a_card_that_contradicts_the_prose_stops_the_script(world, change, sentence, scratch, monkeypatch):
    cards = shipped_cards()
    table = cards.table.copy()
    table.loc[table.world == world, list(change)] = list(change.values())
    monkeypatch.setattr(guide, "shipped_cards", lambda: replace(cards, table=table))
    with pytest.raises(FalseClaim, match=sentence):
        guide.main()
    assert not saved.REPORTS.exists()


def test_the_readme_gives_the_real_effects_that_are_found():
    found = guide.Cards(shipped_cards().table).row("found", "known interactions")
    readme = " ".join((saved.ROOT / "README.md").read_text("utf-8").split())
    assert f"{found.value * found.n:.0f} of the {found.n} effects" in readme
