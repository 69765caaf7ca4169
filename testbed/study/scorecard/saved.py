"""A card, its saved form (card.csv and card.json), and the built-in methods' cards, which ship in the package."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import BaseModel

from testbed.errors import InputError
from testbed.files.write import to_csv, to_json, unescape_cell
from testbed.methods import METHODS
from testbed.study.scorecard.suite import Suite, load_suite

CARD_FORMAT = 1
SHIPPED = Path(__file__).with_name("cards")
COLUMNS = {
    **dict.fromkeys(("method", "section", "world", "hypothesis", "measure"), str),
    **{"value": float, "mc_se": float, "n": int, "verdict": str},
    **{"ci_low": float, "ci_high": float, "aim": float, "reason": str, "held_out": bool, "set": str},
}


class SuiteRecord(BaseModel):
    """What a card keeps of its suite."""

    name: str
    version: int
    digests: dict[str, str]
    """That of each set of worlds."""
    alpha: float
    worlds: dict[str, str]
    """Each world's description."""

    def __str__(self) -> str:
        return f"suite {self.name!r}, version {self.version}"


def suite_record(suite: Suite) -> SuiteRecord:
    """What a card keeps of its suite."""
    worlds = {world.name: world.description for world in suite.world}
    digests = {name: suite.digest(name) for name in suite.sets}
    return SuiteRecord(name=suite.name, version=suite.version, digests=digests, alpha=suite.alpha, worlds=worlds)


class MethodRecord(BaseModel):
    """How one method's rows were made."""

    use: str
    options: dict[str, Any]
    """The options that differ from the defaults."""
    replicates: int
    seed: int
    versions: dict[str, str]
    shipped: bool = False
    """Whether they came with the package, and only stand beside the others."""


@dataclass(frozen=True)
class Card:
    """The scores of some methods on one suite."""

    suite: SuiteRecord
    methods: dict[str, MethodRecord]
    table: pd.DataFrame

    def header(self) -> dict[str, Any]:
        """The content of card.json."""
        methods = {name: record.model_dump() for name, record in self.methods.items()}
        return {"format_version": CARD_FORMAT, "suite": self.suite.model_dump(), "methods": methods}

    def files(self) -> dict[str, str]:
        """The contents of card.csv and card.json."""
        return {"card.csv": to_csv(self.table, digits=6), "card.json": to_json(self.header()) + "\n"}

    def only(self, names: Sequence[str]) -> "Card":
        """The card of some of its methods."""
        methods = {name: self.methods[name] for name in names}
        return Card(self.suite, methods, self.table[self.table.method.isin(names)].reset_index(drop=True))

    def of_sets(self, names: Collection[str]) -> "Card":
        """The card of some sets of worlds, with the methods that were scored in them."""
        table = self.table[self.table["set"].isin(list(names))].reset_index(drop=True)
        scored = set(table.method)
        return Card(self.suite, {name: record for name, record in self.methods.items() if name in scored}, table)

    def by_set(self) -> dict[str, "Card"]:
        """A card for each set that has scores, in the suite's order."""
        cards = {name: self.of_sets([name]) for name in self.suite.digests}
        return {name: card for name, card in cards.items() if card.methods}

    def comparable(self, suite: SuiteRecord) -> "Card":
        """The part of the card whose sets have the same worlds and aims as that suite's."""
        return self.of_sets([name for name, digest in self.suite.digests.items() if suite.digests.get(name) == digest])

    def beside(self, other: "Card", label: str) -> "Card":
        """This card's methods, then those of another on the same suite. A name that is taken gets the label after it."""
        methods, names = dict(self.methods), {}
        for name, record in other.methods.items():
            names[name] = name
            while names[name] in methods:
                names[name] += f" ({label})"
            methods[names[name]] = record
        rows = other.table.assign(method=other.table.method.map(names))
        return Card(self.suite, methods, _typed(pd.concat([self.table, rows], ignore_index=True)))


def card_table(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """Rows as a card's table. Numbers that a row lacks are NaN, and words are empty."""
    return _typed(pd.DataFrame(rows, columns=list(COLUMNS)))


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    words = [name for name, kind in COLUMNS.items() if kind is str]
    return table.astype(dict.fromkeys(words, object)).fillna(dict.fromkeys(words, "")).astype(COLUMNS)


def read_card(folder: Path) -> Card:
    """The card that is saved in a folder."""
    if not (folder / "card.json").is_file():
        raise InputError(f"{folder} holds no card.json. Name a folder that `testbed score` made.")
    try:
        header = json.loads((folder / "card.json").read_bytes())
        if header["format_version"] <= CARD_FORMAT:
            words = {name: unescape_cell for name, kind in COLUMNS.items() if kind is str}
            table = _typed(pd.read_csv(folder / "card.csv", converters=words))
            methods = {name: MethodRecord(**record) for name, record in header["methods"].items()}
            return Card(SuiteRecord(**header["suite"]), methods, table)
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(
            f"The card in {folder} is damaged. Score again into that folder: outcomes are reused."
        ) from None
    raise InputError(f"{folder} has card format {header['format_version']}, from a later release. Upgrade testbed.")


def shipped_cards(suite: SuiteRecord | None = None) -> Card:
    """The built-in methods' scores, in the sets that they share with this suite, or with the standard one.

    Each has a folder, so that one can be made again without the others.
    """
    suite = suite or suite_record(load_suite()[0])
    cards = [read_card(SHIPPED / name).comparable(suite) for name in METHODS.built_in if (SHIPPED / name).is_dir()]
    methods = {name: each.model_copy(update={"shipped": True}) for card in cards for name, each in card.methods.items()}
    return Card(suite, methods, pd.concat([card.table for card in cards], ignore_index=True))
