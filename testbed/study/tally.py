"""From saved outcomes to tables, one scenario at a time, so that memory does not grow with the study."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from testbed.data.webs import ANY_LINK
from testbed.files.write import to_csv
from testbed.numerics import Floats
from testbed.study.cell import Cell, read_cell
from testbed.study.manifest import Manifest, ScenarioRecord, StudyRecord, read_manifest
from testbed.study.rates import adjusted_interval, rejection_columns, size_verdict
from testbed.study.scores import SCORE_COLUMNS, score_columns, truth_on
from testbed.study.store import WEBS, Store
from testbed.study.web_scores import WEB_COLUMNS, TrueWeb, web_rows
from testbed.words import brief

RATE_COLUMNS = (
    *("method", "hypothesis", "alpha", "effect_present", "replicates", "failures", "rejection_rate", "mcse"),
    *("ci_low", "ci_high", "error_type", "error_rate", "adjusted_power"),
)
_REPORT_ONLY = ["adjusted_low", "adjusted_high", "verdict"]
BINS = 20
_MOST_REASONS = 5


@dataclass(frozen=True)
class Tally:
    """All that a report needs."""

    folder: Path
    manifest: Manifest
    rates: pd.DataFrame
    """summary.csv's rows, and the columns adjusted_low, adjusted_high and verdict."""
    estimates: pd.DataFrame
    """estimates.csv's rows."""
    webs: pd.DataFrame
    """webs.csv's rows."""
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

    def files(self) -> dict[str, str]:
        """summary.csv, estimates.csv, timings.csv and for network methods webs.csv. A study that is not finished has none."""
        if self.done < 1:
            return {}
        return {
            "summary.csv": to_csv(self.summary),
            "estimates.csv": to_csv(self.estimates),
            "timings.csv": to_csv(self.timings, digits=3),
            **({WEBS: to_csv(self.webs)} if len(self.webs) else {}),
        }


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


class Counting:
    """Counts the outcomes in a results folder, in the order of its scenarios. It can begin while a run fills it."""

    def __init__(self, folder: Path) -> None:
        self._folder, self._manifest = folder, read_manifest(folder)
        self._study = study = self._manifest.study
        self._waiting = deque(study.scenarios)
        self._rates: list[dict[str, Any]] = []
        self._scores: list[dict[str, Any]] = []
        self._webs: list[dict[str, Any]] = []
        self._problems: list[tuple[Any, ...]] = []
        self._timings: list[tuple[str, str, int, float]] = []
        self._histograms: dict[tuple[str, str, str], np.ndarray] = {}
        store, by_name = Store(folder), {scenario.name: scenario for scenario in study.scenarios}

        @lru_cache(2)  # a scenario's twin is usually its neighbour
        def read(scenario: str) -> dict[str, Cell]:
            return {method.name: read_cell(store, by_name[scenario], method) for method in study.methods}

        self._read = read

    def advance(self, is_finished: Callable[[str], bool]) -> None:
        """Count the next scenario, if it and its twin are finished."""
        if self._waiting and all(map(is_finished, filter(None, (self._waiting[0].name, self._waiting[0].twin)))):
            self._count(self._waiting.popleft())

    def finish(self) -> Tally:
        """Count the rest, as far as they have been computed."""
        while self._waiting:
            self._count(self._waiting.popleft())
        problem_columns = ["scenario", "method", "hypothesis", "status", "reason", "count", "replicate"]
        timings = pd.DataFrame(self._timings, columns=["scenario", "method", "replicates", "seconds_each"])
        return Tally(
            self._folder,
            self._manifest,
            _labelled(self._rates, self._study, (*RATE_COLUMNS, *_REPORT_ONLY)),
            _labelled(self._scores, self._study, SCORE_COLUMNS),
            _labelled(self._webs, self._study, WEB_COLUMNS),
            self._histograms,
            pd.DataFrame(self._problems, columns=problem_columns),
            timings,
            int(timings.replicates.sum()) / sum(count for _, _, count in self._study.cells()),
        )

    def _count(self, scenario: ScenarioRecord) -> None:
        cells, twins = self._read(scenario.name), self._read(scenario.twin) if scenario.twin else None
        for method, cell in cells.items():
            names, twin = {"scenario": scenario.name, "method": method}, twins[method].p_values if twins else {}
            self._timings.append((scenario.name, method, cell.replicates, cell.seconds))
            self._problems += [(scenario.name, method, *problem) for problem in _problems(cell, scenario)]
            self._scores += [names | row for row in _score_rows(cell, scenario, self._study.alpha)]
            if cell.links is not None and ANY_LINK in scenario.effects:
                truth = TrueWeb(scenario.effects, scenario.signs, scenario.coefficients)
                self._webs += [names | row for row in web_rows(cell.links, cell.numbers, truth)]
            for hypothesis, p_values in cell.p_values.items():
                present = scenario.effects.get(hypothesis)
                if present is None:
                    continue
                if not present:
                    bins = np.ceil(p_values[np.isfinite(p_values)] * BINS - 1e-9).astype(int).clip(1) - 1
                    self._histograms[scenario.name, method, hypothesis] = np.bincount(bins, minlength=BINS)
                for alpha in self._study.alpha:
                    row = _rate_row(p_values, twin.get(hypothesis), alpha, present)
                    self._rates.append(names | {"hypothesis": hypothesis} | row)


def tally(folder: Path) -> Tally:
    """Count the outcomes in a results folder."""
    return Counting(folder).finish()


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


def _score_rows(cell: Cell, scenario: ScenarioRecord, levels: Sequence[float]) -> Iterator[dict[str, Any]]:
    for hypothesis, found in cell.estimates.items():
        truth = truth_on(found.scales, scenario.coefficients, hypothesis)
        for alpha in levels:
            scores = score_columns(found, truth, alpha, scenario.signs.get(hypothesis, 0))
            yield {"hypothesis": hypothesis, "replicates": cell.replicates, **scores}


def _problems(cell: Cell, scenario: ScenarioRecord) -> list[tuple[str, str, str, int, int]]:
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
