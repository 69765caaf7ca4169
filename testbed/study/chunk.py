"""A worker's job: some replicates of one scenario, for some methods."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import compress
from time import perf_counter
from typing import NamedTuple

from testbed.interrupts import never_swallowed
from testbed.methods.apply import tests_stacks
from testbed.methods.stack import Stack
from testbed.methods.traits import traits_of
from testbed.numerics.threads import one_thread
from testbed.outcome import DIRECTIONS, Outcome
from testbed.plugins.digest import module_digest
from testbed.study.batch import Batch, batch_size
from testbed.study.design import Entrant, Scenario
from testbed.study.rows import SCALES, Rows, in_order, rows_of_outcomes, rows_of_stack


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
    rows: Rows
    seconds: float
    """The time that the method took."""
    shared_seconds: float
    """Its share of the time that making the series took."""


def run_chunk(chunk: Chunk) -> list[Block]:
    """Simulate each replicate once, and give it to every method with that method's own stream."""
    parts: list[list[Rows]] = [[] for _ in chunk.entrants]
    seconds, size = [0.0] * len(chunk.entrants), batch_size(chunk.scenario)
    one_by_one = not all(tests_stacks(entrant.method) for entrant in chunk.entrants)
    with one_thread(), never_swallowed():
        began = perf_counter()
        for first in range(chunk.start, chunk.stop, size):
            batch = Batch(chunk.scenario, chunk.seed, range(first, min(first + size, chunk.stop)), one_by_one)
            for i, entrant in enumerate(chunk.entrants):
                before = perf_counter()
                parts[i] += _outcomes(batch, entrant)
                seconds[i] += perf_counter() - before
        shared = (perf_counter() - began - sum(seconds)) / len(chunk.entrants)
    return [
        Block(chunk.scenario.name, entrant.name, chunk.start, chunk.stop, in_order(parts[i]), seconds[i], shared)
        for i, entrant in enumerate(chunk.entrants)
    ]


def _outcomes(batch: Batch, entrant: Entrant) -> list[Rows]:
    """In stacks where the method can, and the rest one by one."""
    method, parts, answered = entrant.method, [], set[int]()
    for own in batch.stacks(method.transform, method.deseasonalize) if tests_stacks(method) else ():
        keys = partial(batch.scenario.method_keys, batch.seed, own.replicates, entrant.name)
        if found := method.test_stack(Stack(own.values, own.like, keys)):  # type: ignore[attr-defined]
            parts.append(rows_of_stack(found, own.replicates, own.logged))
            answered.update(compress(own.replicates, found.answered))
    return [*parts, _one_by_one(batch, entrant, [each for each in batch.replicates if each not in answered])]


def _one_by_one(batch: Batch, entrant: Entrant, replicates: list[int]) -> Rows:
    found: list[tuple[int, str, Outcome, str | None]] = []
    method = entrant.method
    for replicate in replicates:
        trial = batch.trial(replicate)
        if isinstance(trial, Outcome):
            found += [(replicate, hypothesis, trial, None) for hypothesis in method.hypotheses]
            continue
        outcomes = trial.apply(method, batch.scenario.method_stream(batch.seed, replicate, entrant.name))
        for hypothesis, outcome in outcomes.items():
            scale = None
            if not math.isnan(outcome.estimate):
                logged = method.prepared and trial.prepared(method.transform, method.deseasonalize).logged
                scale = SCALES[logged or (hypothesis in DIRECTIONS and traits_of(method).log_estimates)]
            found.append((replicate, hypothesis, outcome, scale))
    return rows_of_outcomes(found)


def fingerprint(item: Scenario | Entrant) -> str:
    """A digest of our own code behind a scenario or method. A user's code travels with the task, or is theirs to match."""
    classes = type(item.generator if isinstance(item, Scenario) else item.method).__mro__
    ours = next(cls.__module__ for cls in classes if cls.__module__.startswith("testbed."))
    return module_digest(ours) + module_digest(__name__)
