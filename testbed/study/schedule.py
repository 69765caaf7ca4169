"""Cutting the work that is left into chunks of a few seconds, and estimating the time left."""

from collections.abc import Iterator, Mapping
from itertools import pairwise

from testbed.study.chunk import Block, Chunk
from testbed.study.design import Entrant, Scenario, Study

Cell = tuple[str, str]
"""A scenario's name and a method's."""
CHUNK_SECONDS = 2.0
SLOW_SECONDS = 0.05
MOST_IN_A_CHUNK = 5000


class Schedule:
    """Chunk sizes follow the measured costs. No result depends on them."""

    def __init__(self, study: Study, missing: Mapping[Cell, list[range]]) -> None:
        self.study = study
        self.missing = {cell: list(gaps) for cell, gaps in missing.items()}
        self.left = {cell: sum(map(len, gaps)) for cell, gaps in missing.items()}
        self.seconds_spent = 0.0
        self._generator = {scenario.name: scenario.generator_name for scenario in study.scenarios}
        self._slow: dict[Cell, bool] = {}
        self._costs: dict[Cell, float] = {}
        self._similar_costs: dict[Cell, float] = {}

    def first_chunks(self) -> Iterator[Chunk]:
        """One replicate of each method on each generator. Run before the workers start, these compile every kernel."""
        seen = set()
        for scenario in self.study.scenarios:
            for entrant in self.study.entrants:
                gaps = self.missing[scenario.name, entrant.name]
                if gaps and (scenario.generator_name, entrant.name) not in seen:
                    seen.add((scenario.generator_name, entrant.name))
                    yield Chunk(self.study.seed, scenario, (entrant,), gaps[0].start, gaps[0].start + 1)

    def chunks(self) -> Iterator[Chunk]:
        """All that is missing. Each size is chosen when the chunk is asked for."""
        for scenario in self.study.scenarios:
            gaps = {entrant.name: list(self.missing[scenario.name, entrant.name]) for entrant in self.study.entrants}
            edges = sorted({edge for own in gaps.values() for gap in own for edge in (gap.start, gap.stop)})
            for first, end in pairwise(edges):
                wanted = [e for e in self.study.entrants if any(first in gap for gap in gaps[e.name])]
                for entrants in self._groups(scenario, wanted):
                    start = first
                    while start < end:
                        stop = min(end, start + self._size(scenario, entrants))
                        yield Chunk(self.study.seed, scenario, entrants, start, stop)
                        start = stop

    def _groups(self, scenario: Scenario, entrants: list[Entrant]) -> list[tuple[Entrant, ...]]:
        """Quick methods share their series. A slow one goes alone, or it would cut the others' outcomes into tiny files."""
        slow = [e for e in entrants if self._slow.get((scenario.generator_name, e.name))]
        quick = tuple(e for e in entrants if not self._slow.get((scenario.generator_name, e.name)))
        return [group for group in (quick, *((each,) for each in slow)) if group]

    def record(self, block: Block) -> None:
        """Note a finished block."""
        cell, size = (block.scenario, block.method), block.stop - block.start
        self.missing[cell] = [
            part
            for gap in self.missing[cell]
            for part in (range(gap.start, min(gap.stop, block.start)), range(max(gap.start, block.stop), gap.stop))
            if part
        ]
        self.left[cell] -= size
        self.seconds_spent += block.seconds + block.shared_seconds
        cost = (block.seconds + block.shared_seconds) / size
        similar = self._generator[block.scenario], block.method
        self._slow[similar] = block.seconds > max(SLOW_SECONDS * size, 20 * block.shared_seconds)
        self._costs[cell] = cost
        if block.seconds > 0.5 and size < 10 and similar in self._similar_costs:  # perhaps a worker warming up
            cost = min(cost, 2 * self._similar_costs[similar])
        self._similar_costs[similar] = cost

    def seconds_left(self) -> float:
        """The processor time that the rest should take."""
        return sum(left * self._cost(*cell) for cell, left in self.left.items() if left)

    def _cost(self, scenario: str, method: str) -> float:
        return self._costs.get((scenario, method)) or self._similar_costs.get((self._generator[scenario], method), 1.0)

    def _size(self, scenario: Scenario, entrants: tuple[Entrant, ...]) -> int:
        measured = all((scenario.name, entrant.name) in self._costs for entrant in entrants)
        seconds = CHUNK_SECONDS if measured else CHUNK_SECONDS / 4
        cost = sum(self._cost(scenario.name, entrant.name) for entrant in entrants)
        return max(1, min(MOST_IN_A_CHUNK, int(seconds / max(cost, 1e-9))))
