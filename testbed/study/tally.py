"""From saved outcomes to tables, one scenario at a time, so that memory does not grow with the study."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from testbed.files.write import write_csv
from testbed.series import Floats
from testbed.study.manifest import Manifest, MethodRecord, ScenarioRecord, StudyRecord, read_manifest
from testbed.study.rates import adjusted_interval, rejection_columns, size_verdict
from testbed.study.scores import SCORE_COLUMNS, Estimates, score_columns, truth_on
from testbed.study.store import Piece, Store
from testbed.words import brief

RATE_COLUMNS = (
    *("method", "hypothesis", "alpha", "effect_present", "replicates", "failures", "rejection_rate", "mcse"),
    *("ci_low", "ci_high", "error_type", "error_rate", "adjusted_power"),
)
_REPORT_ONLY = ["adjusted_low", "adjusted_high", "verdict"]
BINS = 20
_MOST_REASONS = 5
_ROWS_AT_ONCE = 10_000
_ESTIMATED = ["hypothesis", "scale", "estimate", "ci_low", "ci_high", "p_value"]


@dataclass(frozen=True)
class Tally:
    """All that a report needs."""

    folder: Path
    manifest: Manifest
    rates: pd.DataFrame
    """summary.csv's rows, and the columns adjusted_low, adjusted_high and verdict."""
    estimates: pd.DataFrame
    """estimates.csv's rows."""
    histograms: dict[tuple[str, str, str], np.ndarray]
    """Counts of p-values in ``BINS`` equal bins, by scenario, method and hypothesis, where the effect is absent."""
    problems: pd.DataFrame
    """Skipped and failed outcomes by reason, with a count and the first replicate."""
    timings: pd.DataFrame
    done: float
    """The share of the study that has been computed."""

    @property
    def summary(self) -> pd.DataFrame:
        """The table that summary.csv holds."""
        return self.rates.drop(columns=_REPORT_ONLY)

    def save(self) -> None:
        """Write summary.csv, estimates.csv and timings.csv. A study that is not finished gets none."""
        if self.done == 1:
            write_csv(self.folder / "summary.csv", self.summary)
            write_csv(self.folder / "estimates.csv", self.estimates)
            write_csv(self.folder / "timings.csv", self.timings, digits=3)


@dataclass
class _Cell:
    """One method's outcomes in one scenario."""

    p_values: dict[str, Floats] = field(default_factory=dict)
    estimates: dict[str, Estimates] = field(default_factory=dict)
    reasons: Counter[tuple[str, str, str]] = field(default_factory=Counter)
    first: dict[tuple[str, str, str], int] = field(default_factory=dict)
    replicates: int = 0
    seconds: float = math.nan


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


def _read_cell(store: Store, scenario: ScenarioRecord, method: MethodRecord) -> _Cell:
    cell, found, estimated, costs = _Cell(), defaultdict(list), [], []
    for batch in _batches(store.pieces(scenario.key, method.key, method.replicates_in(scenario))):
        table = pa.concat_tables([piece.table for piece in batch])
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


def parameter_column(name: str, fixed: Sequence[str] = (*RATE_COLUMNS, *_REPORT_ONLY)) -> str:
    """A parameter's column in a table. One named like a fixed column, such as alpha, gets a prefix."""
    return f"generator_{name}" if name in ("scenario", "generator", *fixed) else name


def _labelled(rows: list[dict[str, Any]], study: StudyRecord, fixed: Sequence[str]) -> pd.DataFrame:
    """Rows that name their scenario, as a table with its generator and the parameters that the study sets."""
    stated = dict.fromkeys(name for scenario in study.scenarios for name in scenario.stated)
    columns = {name: parameter_column(name, fixed) for name in stated}
    labels = {
        scenario.name: {"generator": scenario.generator}
        | {column: brief(scenario.parameters.get(name)) for name, column in columns.items()}
        for scenario in study.scenarios
    }
    return pd.DataFrame(
        [labels[row["scenario"]] | row for row in rows], columns=["scenario", "generator", *columns.values(), *fixed]
    )


def tally(folder: Path) -> Tally:
    """Count the outcomes in a results folder."""
    manifest, store = read_manifest(folder), Store(folder)
    study = manifest.study
    by_name = {scenario.name: scenario for scenario in study.scenarios}
    methods = {method.name: method for method in study.methods}

    @lru_cache(2)  # a scenario's twin is usually its neighbour
    def read(scenario: str) -> dict[str, _Cell]:
        return {name: _read_cell(store, by_name[scenario], method) for name, method in methods.items()}

    rates, scores, problems, timings, histograms = [], [], [], [], {}
    for scenario in study.scenarios:
        cells, twins = read(scenario.name), read(scenario.twin) if scenario.twin else None
        for method in study.methods:
            names = {"scenario": scenario.name, "method": method.name}
            cell, twin = cells[method.name], twins[method.name].p_values if twins else {}
            timings.append((scenario.name, method.name, cell.replicates, cell.seconds))
            problems += [(scenario.name, method.name, *problem) for problem in _problems(cell, scenario)]
            scores += [names | row for row in _score_rows(cell, scenario, study.alpha)]
            for hypothesis, p_values in cell.p_values.items():
                present = scenario.effects.get(hypothesis)
                if present is None:
                    continue
                if not present:
                    bins = np.ceil(p_values[np.isfinite(p_values)] * BINS - 1e-9).astype(int).clip(1) - 1
                    histograms[scenario.name, method.name, hypothesis] = np.bincount(bins, minlength=BINS)
                for alpha in study.alpha:
                    row = _rate_row(p_values, twin.get(hypothesis), alpha, present)
                    rates.append(names | {"hypothesis": hypothesis} | row)
    return Tally(
        folder,
        manifest,
        _labelled(rates, study, (*RATE_COLUMNS, *_REPORT_ONLY)),
        _labelled(scores, study, SCORE_COLUMNS),
        histograms,
        pd.DataFrame(problems, columns=["scenario", "method", "hypothesis", "status", "reason", "count", "replicate"]),
        pd.DataFrame(timings, columns=["scenario", "method", "replicates", "seconds_each"]),
        sum(row[2] for row in timings) / sum(count for _, _, count in study.cells()),
    )


def _rate_row(p_values: Floats, null: Floats | None, alpha: float, present: bool) -> dict[str, Any]:
    row: dict[str, Any] = rejection_columns(p_values, alpha)
    rate = row["rejection_rate"]
    adjusted = adjusted_interval(p_values, null, alpha) if present and null is not None else (math.nan,) * 3
    verdict = size_verdict(alpha, rate, row["ci_low"], row["ci_high"], row["failures"] / row["replicates"])
    return row | {
        "alpha": alpha,
        "effect_present": present,
        "error_type": "II" if present else "I",
        "error_rate": 1 - rate if present else rate,
        **dict(zip(("adjusted_power", "adjusted_low", "adjusted_high"), adjusted, strict=True)),
        "verdict": "" if present else verdict,
    }


def _score_rows(cell: _Cell, scenario: ScenarioRecord, levels: Sequence[float]) -> Iterator[dict[str, Any]]:
    for hypothesis, found in cell.estimates.items():
        truth = truth_on(found.scales, scenario.coefficients, hypothesis)
        for alpha in levels:
            yield {"hypothesis": hypothesis, "replicates": cell.replicates, **score_columns(found, truth, alpha)}


def _problems(cell: _Cell, scenario: ScenarioRecord) -> list[tuple[str, str, str, int, int]]:
    """The commonest reasons for each hypothesis and status, with the rest in one row."""
    rows: dict[tuple[str, str, str], tuple[int, int]] = {}
    listed: Counter[tuple[str, str]] = Counter()
    for key, count in sorted(cell.reasons.items(), key=lambda item: (-item[1], cell.first[item[0]])):
        listed[key[:2]] += 1
        shown = key if listed[key[:2]] <= _MOST_REASONS else (*key[:2], "Other reasons: see the saved outcomes.")
        total, first = rows.get(shown, (0, cell.first[key]))
        rows[shown] = total + count, first
    for hypothesis in cell.p_values:
        if hypothesis not in scenario.effects:
            rows[hypothesis, "skipped", "The generator does not state whether this holds."] = cell.replicates, 0
    return [(*key, *numbers) for key, numbers in rows.items()]
