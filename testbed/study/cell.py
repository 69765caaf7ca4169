"""Reading one method's saved outcomes in one scenario."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from testbed.data.webs import is_link
from testbed.numerics import Floats
from testbed.study.manifest import MethodRecord, ScenarioRecord
from testbed.study.scores import Estimates
from testbed.study.store import Piece, Store
from testbed.study.web_scores import LINK_COLUMNS

_ROWS_AT_ONCE = 10_000
_ESTIMATED = ["hypothesis", "scale", "estimate", "ci_low", "ci_high", "p_value", "sign"]


@dataclass
class Cell:
    """One method's outcomes in one scenario."""

    p_values: dict[str, Floats] = field(default_factory=dict)
    estimates: dict[str, Estimates] = field(default_factory=dict)
    reasons: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    first: dict[tuple[str, str, str], int] = field(default_factory=dict)
    replicates: int = 0
    seconds: float = math.nan
    links: pd.DataFrame | None = None
    """The answers about a web's links, which are scored together and are not among the other outcomes."""
    numbers: list[int] = field(default_factory=list)
    """The replicates' numbers."""


def _batches(pieces: Iterator[Piece]) -> Iterator[list[Piece]]:
    """A slow method leaves hundreds of small files, which are quicker to count together."""
    batch, rows = [], 0
    for piece in pieces:
        batch.append(piece)
        rows += len(piece.table)
        if rows >= _ROWS_AT_ONCE:
            yield batch
            batch, rows = [], 0
    if batch:
        yield batch


def without_links(outcomes: pa.Table) -> tuple[pa.Table, pa.Table]:
    """The outcomes that are not about single links of a web, and the answered ones that are."""
    names = pa.array(filter(is_link, pc.unique(outcomes["hypothesis"]).to_pylist()), pa.string())
    of_links = pc.is_in(outcomes["hypothesis"], names)
    answered = outcomes.select(LINK_COLUMNS).filter(pc.and_(of_links, pc.equal(outcomes["status"], "ok")))
    return outcomes.filter(pc.invert(of_links)), answered


def read_cell(store: Store, scenario: ScenarioRecord, method: MethodRecord) -> Cell:
    cell, found, estimated, costs, links = Cell(), defaultdict(list), [], [], []
    for batch in _batches(store.pieces(scenario.key, method.key, method.replicates_in(scenario))):
        table, answered_links = without_links(pa.concat_tables([piece.table for piece in batch]))
        links.append(answered_links)
        cell.numbers += [number for piece in batch for number in range(piece.start, piece.stop)]
        costs += [(piece.stop - piece.start, piece.seconds_each) for piece in batch]
        ok = pc.equal(table["status"], "ok")
        for hypothesis in pc.unique(table["hypothesis"]).to_pylist():
            found[hypothesis].append(table["p_value"].filter(pc.and_(ok, pc.equal(table["hypothesis"], hypothesis))))
        estimated.append(table.select(_ESTIMATED).filter(pc.and_(ok, pc.is_finite(table["estimate"]))))
        groups = table.filter(pc.invert(ok)).group_by(["hypothesis", "status", "reason"], use_threads=False)
        for row in groups.aggregate([("replicate", "count"), ("replicate", "min")]).to_pylist():
            key = row["hypothesis"], row["status"], row["reason"]
            cell.reasons[key] += row["replicate_count"]
            cell.first.setdefault(key, row["replicate_min"])
    cell.replicates = sum(size for size, _ in costs)
    skipped = {hypothesis for hypothesis, status, _ in cell.reasons if status == "skipped"}
    for hypothesis, parts in found.items():
        answered = np.concatenate([part.to_numpy() for part in parts])
        if len(answered) or hypothesis not in skipped:
            cell.p_values[hypothesis] = np.pad(answered, (0, cell.replicates - len(answered)), constant_values=np.inf)
    if any(map(len, links)):
        cell.links = pa.concat_tables(links).to_pandas()
    if estimated:
        cell.estimates = dict(_by_hypothesis(pa.concat_tables(estimated)))
    if costs:  # the median over replicates is not affected by warming up
        sizes, seconds = zip(*costs, strict=True)
        cell.seconds = float(np.median(np.repeat(seconds, sizes)))
    return cell


def _by_hypothesis(table: pa.Table) -> Iterator[tuple[str, Estimates]]:
    for hypothesis in pc.unique(table["hypothesis"]).to_pylist():
        own = table.filter(pc.equal(table["hypothesis"], hypothesis))
        numbers = {name: own[name].to_numpy() for name in _ESTIMATED[2:]}
        yield hypothesis, Estimates(**numbers, scales=frozenset(pc.unique(own["scale"]).to_pylist()))
