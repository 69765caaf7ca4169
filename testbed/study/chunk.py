"""A worker's job: some replicates of one scenario, for some methods."""

import math
from dataclasses import dataclass
from functools import partial
from itertools import compress
from time import perf_counter
from typing import NamedTuple

from testbed.data.links import DIRECTIONS
from testbed.data.outcome import TOO_SHORT, Outcome
from testbed.interrupts import never_swallowed
from testbed.methods.common.base import tests_batches
from testbed.methods.common.traits import traits_of
from testbed.numerics.threads import one_thread
from testbed.study.batch import Replicates, batch_size
from testbed.study.design import Entrant, Scenario
from testbed.study.rows import SCALES, Rows, in_order, rows_of_batch, rows_of_outcomes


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
    one_by_one = not all(tests_batches(entrant.method) for entrant in chunk.entrants)
    with one_thread(), never_swallowed():
        began = perf_counter()
        for first in range(chunk.start, chunk.stop, size):
            made = Replicates(chunk.scenario, chunk.seed, range(first, min(first + size, chunk.stop)), one_by_one)
            for i, entrant in enumerate(chunk.entrants):
                before = perf_counter()
                parts[i] += _outcomes(made, entrant)
                seconds[i] += perf_counter() - before
        shared = (perf_counter() - began - sum(seconds)) / len(chunk.entrants)
    return [
        Block(chunk.scenario.name, entrant.name, chunk.start, chunk.stop, in_order(parts[i]), seconds[i], shared)
        for i, entrant in enumerate(chunk.entrants)
    ]


def _outcomes(made: Replicates, entrant: Entrant) -> list[Rows]:
    """In batches where the method can, and the rest one by one."""
    method, parts, answered = entrant.method, [], set[int]()
    for replicates, batch in made.stacks(method.transform, method.deseasonalize) if tests_batches(method) else ():
        keys = partial(made.scenario.method_keys, made.seed, replicates, entrant.name)
        found = method.test_batch(batch, keys)  # type: ignore[attr-defined]
        parts.append(rows_of_batch(found, replicates, batch.logged))
        answered.update(compress(replicates, found.answered))
    return [*parts, _one_by_one(made, entrant, [each for each in made.replicates if each not in answered])]


def _declined(outcome: Outcome) -> bool:
    return outcome.status == "skipped" or (outcome.reason or "").startswith(TOO_SHORT)


def _one_by_one(made: Replicates, entrant: Entrant, replicates: list[int]) -> Rows:
    found: list[tuple[int, str, Outcome, str | None]] = []
    for replicate in replicates:
        trial = made.trial(replicate)
        if isinstance(trial, Outcome):
            found += [(replicate, hypothesis, trial, None) for hypothesis in entrant.method.hypotheses]
            continue
        for method in (entrant.method, *entrant.stand_ins):
            outcomes = trial.apply(method, made.scenario.method_stream(made.seed, replicate, entrant.name))
            if not all(map(_declined, outcomes.values())):
                break
        for hypothesis, outcome in outcomes.items():
            scale = None
            if not math.isnan(outcome.estimate):
                logged = method.prepared and trial.prepared(method.transform, method.deseasonalize).logged
                scale = SCALES[logged or (hypothesis in DIRECTIONS and traits_of(method).log_estimates)]
            found.append((replicate, hypothesis, outcome, scale))
    return rows_of_outcomes(found)
