"""A worker's job: some replicates of one scenario, for some methods."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from time import perf_counter
from typing import NamedTuple

from testbed.methods.apply import PooledTrial, Trial, trial_of
from testbed.methods.base import Method
from testbed.methods.traits import traits_of
from testbed.numerics.threads import one_thread
from testbed.outcome import DIRECTIONS, Outcome
from testbed.plugins.digest import module_digest
from testbed.study.design import Entrant, Scenario

_BATCH = 32  # series made before any method runs, which keeps each method's code in the processor's caches
Row = tuple[int, str, str, float, float, str | None, float, float, float, str | None]
"""Replicate, hypothesis, status, statistic, p-value, reason, estimate, its interval's ends, and its scale."""


@dataclass(frozen=True)
class Chunk:
    """Replicates ``start`` to ``stop - 1``."""

    seed: int
    scenario: Scenario
    entrants: tuple[Entrant, ...]
    start: int
    stop: int


class Block(NamedTuple):
    """One method's outcomes in a chunk."""

    scenario: str
    method: str
    start: int
    stop: int
    rows: list[Row]
    seconds: float
    """The time that the method took."""
    shared_seconds: float
    """Its share of the time that making the series took."""


def _trial(chunk: Chunk, replicate: int) -> Trial | PooledTrial | Outcome:
    try:
        return trial_of(chunk.scenario.series(chunk.seed, replicate), chunk.scenario.scale)
    except MemoryError:
        raise
    except Exception as error:
        return Outcome.failed(f"The generator failed. {type(error).__name__}: {error}")


def _rows(
    replicate: int, outcomes: Mapping[str, Outcome], trial: Trial | PooledTrial | Outcome, method: Method
) -> Iterator[Row]:
    for hypothesis, found in outcomes.items():
        scale = None
        if not isinstance(trial, Outcome) and not math.isnan(found.estimate):
            logged = method.prepared and trial.prepared(method.transform, method.deseasonalize).logged
            scale = "log" if logged or (hypothesis in DIRECTIONS and traits_of(method).log_estimates) else "raw"
        test = found.status, found.statistic, found.p_value, found.reason
        yield replicate, hypothesis, *test, found.estimate, found.ci_low, found.ci_high, scale


def run_chunk(chunk: Chunk) -> list[Block]:
    """Simulate each replicate once, and give it to every method with that method's own stream."""
    scenario, entrants = chunk.scenario, chunk.entrants
    rows: list[list[Row]] = [[] for _ in entrants]
    seconds = [0.0] * len(entrants)
    with one_thread():
        began = perf_counter()
        for first in range(chunk.start, chunk.stop, _BATCH):
            trials = {
                replicate: _trial(chunk, replicate) for replicate in range(first, min(first + _BATCH, chunk.stop))
            }
            for i, entrant in enumerate(entrants):
                before = perf_counter()
                for replicate, trial in trials.items():
                    if isinstance(trial, Outcome):
                        outcomes = dict.fromkeys(entrant.method.hypotheses, trial)
                    else:
                        outcomes = trial.apply(
                            entrant.method, scenario.method_stream(chunk.seed, replicate, entrant.name)
                        )
                    rows[i] += _rows(replicate, outcomes, trial, entrant.method)
                seconds[i] += perf_counter() - before
        shared = (perf_counter() - began - sum(seconds)) / len(entrants)
    return [
        Block(scenario.name, entrant.name, chunk.start, chunk.stop, rows[i], seconds[i], shared)
        for i, entrant in enumerate(entrants)
    ]


def fingerprint(item: Scenario | Entrant) -> str:
    """A digest of our own code behind a scenario or method. A user's code travels with the task, or is theirs to match."""
    classes = type(item.generator if isinstance(item, Scenario) else item.method).__mro__
    ours = next(cls.__module__ for cls in classes if cls.__module__.startswith("testbed."))
    return module_digest(ours) + module_digest(__name__)
