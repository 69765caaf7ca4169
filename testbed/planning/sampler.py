"""P-values and intervals from simulated replicates, kept in memory and extended on demand."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import Field

from testbed.data.webs import ANY_LINK
from testbed.methods.common.base import Method, narrowed
from testbed.numerics import Floats
from testbed.plugins.options import Options
from testbed.study.chunk import Block, Chunk, run_chunk
from testbed.study.design import Entrant, Scenario
from testbed.study.web_scores import LINK_COLUMNS
from testbed.study.workers import Workers

Request = tuple[Scenario, str, int]
"""A scenario, a method's name, and how many replicates are wanted in all."""
_MOST_IN_A_CHUNK = 250
_KEPT = ("replicate", "hypothesis", "status", "p_value", "reason", "ci_low", "ci_high", "scale")


class Goal(Options):
    """The power to aim for, at what level, and with how much simulation."""

    target: float = Field(gt=0.01, lt=0.999)
    alpha: float = Field(gt=0, lt=1)
    replicates: int = Field(ge=1, le=1_000_000)
    seed: int = Field(ge=0)
    width: Annotated[float, Field(gt=0)] | None = None
    """If set, ``target`` is the chance of an interval that is no wider, and not the power."""
    fdr: Annotated[float, Field(gt=0, lt=1)] | None = None
    """If set, ``target`` is the share of a web's links that are found at this false discovery rate."""


class Sampler:
    """Replicates are those of a study with the same seed, so no number depends on the order of requests.

    Intervals can cost more than the test, so methods may leave them out unless ``with_intervals`` is true. They may
    also leave out all but the ``hypotheses``, if any are named. The ``stand_ins`` answer for a series that a method skips.
    """

    def __init__(
        self,
        methods: Mapping[str, Method],
        seed: int,
        jobs: int,
        report: Callable[[int], None] | None = None,
        with_intervals: bool = False,
        hypotheses: Sequence[str] | None = None,
        stand_ins: Sequence[Method] = (),
    ) -> None:
        narrow = partial(narrowed, among=hypotheses, intervals=with_intervals)
        self.entrants = {
            name: Entrant(name, name, narrow(method), 0, stand_ins=tuple(map(narrow, stand_ins)))
            for name, method in methods.items()
        }
        self.with_intervals, self._of_webs = with_intervals, ANY_LINK in (hypotheses or ())
        self.seed, self.jobs, self.report = seed, jobs, report
        self.reasons: dict[tuple[str, str], str] = {}
        """A reason for each method and hypothesis that was ever skipped or failed."""
        self.links: dict[tuple[str, str], list[pd.DataFrame]] = {}
        """For each scenario's identity and method, the answers about a web's links."""
        self._counts: dict[tuple[str, str], int] = {}
        self._found: dict[tuple[str, str, str], dict[int, float]] = {}
        self._intervals: dict[tuple[str, str, str], list[tuple[float, float, str]]] = {}
        self._warm: set[str] = set()
        self._workers = Workers(jobs)
        self._workers.start()

    def ensure(
        self,
        requests: Iterable[Request],
        only: Mapping[str, Sequence[str]] | None = None,
    ) -> None:
        """Compute what is missing, in parallel. ``only`` maps a scenario's identity to the hypotheses needed there."""
        wanted: dict[tuple[str, str], Request] = {}
        for scenario, name, count in requests:
            if count > max(self.count(scenario, name), wanted.get((scenario.identity, name), (0, 0, 0))[2]):
                wanted[scenario.identity, name] = scenario, name, count
        self._workers.rehearse(((scenario, self.entrants[name]) for scenario, name, _ in wanted.values()), self.seed)
        groups: dict[tuple[str, int, int], tuple[Scenario, list[Entrant]]] = {}
        for scenario, name, count in wanted.values():
            span = scenario.identity, self.count(scenario, name), count
            groups.setdefault(span, (replace(scenario, name=scenario.identity), []))[1].append(self.entrants[name])
            self._counts[scenario.identity, name] = count
        whole = []
        for (_, start, stop), (scenario, entrants) in groups.items():
            if only and scenario.name in only:
                entrants = [replace(each, method=narrowed(each.method, among=only[scenario.name])) for each in entrants]
            if cold := {entrant.name for entrant in entrants} - self._warm:  # compile here, before any worker does
                self._warm |= cold
                self._keep(run_chunk(Chunk(self.seed, scenario, tuple(entrants), start, start + 1)))
                start += 1
            whole.append(Chunk(self.seed, scenario, tuple(entrants), start, stop))
        chunks = list(_shrinking(whole, self.jobs))
        for blocks in self._workers.run(chunks) if chunks else ():
            self._keep(blocks)

    def _keep(self, blocks: list[Block]) -> None:
        for block in blocks:
            if self._of_webs:
                rows = pd.DataFrame(block.rows.columns()).query("status == 'ok'")
                self.links.setdefault((block.scenario, block.method), []).append(rows[list(LINK_COLUMNS)])
            for replicate, hypothesis, status, p_value, reason, low, high, scale in block.rows.each(*_KEPT):
                if self.with_intervals and scale and low <= high:
                    self._intervals.setdefault((block.scenario, block.method, hypothesis), []).append(
                        (low, high, scale)
                    )
                if status != "ok" and not self._found.get((block.scenario, block.method, hypothesis)):
                    self.reasons[block.method, hypothesis] = reason or ""
                if status != "skipped":
                    found = self._found.setdefault((block.scenario, block.method, hypothesis), {})
                    found[replicate] = p_value if status == "ok" else math.inf
        if self.report:
            self.report(blocks[0].stop - blocks[0].start)

    def count(self, scenario: Scenario, method: str) -> int:
        """How many replicates there are so far."""
        return self._counts.get((scenario.identity, method), 0)

    def p_values(self, scenario: Scenario, method: str, hypothesis: str) -> Floats:
        """One for each replicate, with infinity where there was no answer."""
        key = scenario.identity, method, hypothesis
        values, found = np.full(self.count(scenario, method), np.inf), self._found.get(key, {})
        values[list(found)] = list(found.values())
        return values

    def intervals(self, scenario: Scenario, method: str, hypothesis: str) -> tuple[Floats, Floats, frozenset[str]]:
        """The low and the high ends, in the replicates that gave an interval, and the scales that those are on."""
        found = self._intervals.get((scenario.identity, method, hypothesis), [])
        low, high = np.array([interval[:2] for interval in found]).reshape(-1, 2).T
        return low, high, frozenset(scale for _, _, scale in found)


def _shrinking(whole: Sequence[Chunk], jobs: int) -> Iterator[Chunk]:
    """These in parts, each a share of what is left, so that no worker waits long for the last."""
    total = left = sum(chunk.stop - chunk.start for chunk in whole)
    for chunk in whole:
        start = chunk.start
        while start < chunk.stop:
            size = min(math.ceil(max(left, total / 8) / (4 * jobs)), _MOST_IN_A_CHUNK, chunk.stop - start)
            yield replace(chunk, start=start, stop=start + size)
            start, left = start + size, left - size
