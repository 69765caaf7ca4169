"""Cutting the work that is left into chunks of a few seconds, and estimating the time left."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import islice, pairwise
from statistics import fmean

from testbed.study.chunk import Block, Chunk
from testbed.study.design import Entrant, Scenario, Study

Cell = tuple[str, str]
"""A scenario's name and a method's."""
CHUNK_SECONDS, LAST_CHUNK_SECONDS = 2.0, 0.3
SLOW_SECONDS = 0.05
MOST_IN_A_CHUNK = 5000
SURVEYED_SCENARIOS = 16


class Schedule:
    """Chunk sizes follow the measured costs. No result depends on them."""

    def __init__(self, study: Study, missing: Mapping[Cell, list[range]]) -> None:
        self.study = study
        self.missing = {cell: list(gaps) for cell, gaps in missing.items()}
        self.left = {cell: sum(map(len, gaps)) for cell, gaps in missing.items()}
        self.seconds_spent = 0.0
        self._chunk_seconds = CHUNK_SECONDS
        self._generator = {scenario.name: scenario.generator_name for scenario in study.scenarios}
        self._slow: dict[Cell, bool] = {}
        self._costs: dict[Cell, float] = {}
        self._similar_costs: dict[Cell, float] = {}
        self._awaited: set[Cell] = set()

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
        """All that is missing. Each size is chosen when the chunk is asked for.

        A survey comes first: a chunk from each of some scenarios across the study, since their costs may differ widely.
        """
        unfinished = [scenario for scenario in self.study.scenarios if not self.is_finished(scenario.name)]
        spread = {round(i * (len(unfinished) - 1) / (SURVEYED_SCENARIOS - 1)) for i in range(SURVEYED_SCENARIOS)}
        surveyed = {s.name: self._streams(s) for position, s in enumerate(unfinished) if position in spread}
        self._awaited = {cell for cell, left in self.left.items() if left and cell[0] in surveyed}
        for streams in surveyed.values():
            asked: set[str] = set()
            for names, stream in streams:
                if not names <= asked:
                    asked |= names
                    yield from islice(stream, 1)
        for scenario in unfinished:
            for _, stream in surveyed.get(scenario.name) or self._streams(scenario):
                yield from stream

    def is_finished(self, scenario: str) -> bool:
        """Whether nothing of this scenario is left."""
        return not any(self.left[scenario, entrant.name] for entrant in self.study.entrants)

    @property
    def surveying(self) -> bool:
        """Whether it is too early to tell how much work there is."""
        return bool(self._awaited)

    def _streams(self, scenario: Scenario) -> list[tuple[set[str], Iterator[Chunk]]]:
        """For each run of replicates that a group of methods lacks, their names and its chunks."""
        gaps = {entrant.name: self.missing[scenario.name, entrant.name] for entrant in self.study.entrants}
        edges = sorted({edge for own in gaps.values() for gap in own for edge in (gap.start, gap.stop)})
        streams = []
        for start, end in pairwise(edges):
            wanted = [e for e in self.study.entrants if any(start in gap for gap in gaps[e.name])]
            for group in self._groups(scenario, wanted):
                streams.append(({entrant.name for entrant in group}, self._cut(scenario, group, start, end)))
        return streams

    def _cut(self, scenario: Scenario, entrants: tuple[Entrant, ...], start: int, end: int) -> Iterator[Chunk]:
        while start < end:
            stop = min(end, start + self._size(scenario, entrants))
            if (scenario.name, entrants[0].name) in self._awaited:  # its cost is a guess, perhaps far too low
                stop = min(stop, start + max(20, (end - start) // 10))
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
        self._awaited.discard(cell)
        self.seconds_spent += block.seconds + block.shared_seconds
        cost = (block.seconds + block.shared_seconds) / size
        similar = self._generator[block.scenario], block.method
        self._slow[similar] = block.seconds > max(SLOW_SECONDS * size, 20 * block.shared_seconds)
        self._costs[cell] = cost
        if block.seconds > 0.5 and size < 10 and similar in self._similar_costs:  # perhaps a worker warming up
            cost = min(cost, 2 * self._similar_costs[similar])
        self._similar_costs[similar] = cost

    def seconds_left(self) -> float:
        """The processor time that the rest should take. A cost not yet measured is the mean of those like it."""
        measured = defaultdict(list)
        for (scenario, method), cost in self._costs.items():
            measured[self._generator[scenario], method].append(cost)
        usual = {similar: fmean(costs) for similar, costs in measured.items()}
        return sum(
            left * (self._costs.get((scenario, method)) or usual.get((self._generator[scenario], method)) or 1.0)
            for (scenario, method), left in self.left.items()
            if left
        )

    def taper(self, seconds_each: float) -> None:
        """Shorten the chunks when each worker has only so much left, so that none waits long for the last."""
        self._chunk_seconds = min(max(seconds_each / 4, LAST_CHUNK_SECONDS), CHUNK_SECONDS)

    def _cost(self, scenario: str, method: str) -> float:
        return self._costs.get((scenario, method)) or self._similar_costs.get((self._generator[scenario], method), 1.0)

    def _size(self, scenario: Scenario, entrants: tuple[Entrant, ...]) -> int:
        measured = all((scenario.name, entrant.name) in self._costs for entrant in entrants)
        seconds = self._chunk_seconds if measured else CHUNK_SECONDS / 4
        cost = sum(self._cost(scenario.name, entrant.name) for entrant in entrants)
        return max(1, min(MOST_IN_A_CHUNK, int(seconds / max(cost, 1e-9))))
