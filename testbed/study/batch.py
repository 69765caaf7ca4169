"""The data of some replicates of a scenario, made when first needed: one by one, or as stacks for the methods that take them."""

from collections import defaultdict
from contextlib import suppress
from itertools import compress
from typing import NamedTuple

import numpy as np

from testbed.generators.annual import draws_stacks
from testbed.methods.apply import PooledTrial, Trial, trial_of
from testbed.methods.base import Transform
from testbed.methods.stack import can_stack
from testbed.outcome import Outcome
from testbed.series import Floats, Series
from testbed.study.design import Scenario

_VALUES = 20_000
"""How many values a batch holds: enough to share out the cost of a call, and few enough to stay in cache."""
_USUAL_SIZE = 32
"""Its replicates, where a series' size is not known."""


class Stackable(NamedTuple):
    """The replicates that have one length and no gaps, when prepared in one way."""

    replicates: list[int]
    logged: list[bool]
    values: Floats
    like: Series


def batch_size(scenario: Scenario) -> int:
    """How many replicates to make before any method runs."""
    generator = scenario.generator
    return max(_VALUES // (2 * generator.length), 1) if draws_stacks(generator) else _USUAL_SIZE


class Batch:
    """Whether a replicate is stacked depends on itself alone, so no result depends on the batches."""

    def __init__(self, scenario: Scenario, seed: int, replicates: range, one_by_one: bool) -> None:
        """``one_by_one`` says that some method will want every series by itself."""
        self.scenario, self.seed, self.replicates = scenario, seed, replicates
        self._trials: dict[int, Trial | PooledTrial | Outcome] = {}
        self._stacks: dict[tuple[Transform, bool], list[Stackable]] = {}
        self._drawn = None if one_by_one else self._draw_stack()
        if self._drawn is None:
            for replicate in replicates:
                self.trial(replicate)

    def trial(self, replicate: int) -> Trial | PooledTrial | Outcome:
        """One replicate's data, or a failed outcome if the generator failed."""
        if replicate not in self._trials:
            try:
                self._trials[replicate] = trial_of(self.scenario.series(self.seed, replicate), self.scenario.scale)
            except MemoryError:
                raise
            except Exception as error:
                self._trials[replicate] = Outcome.failed(f"The generator failed. {type(error).__name__}: {error}")
        return self._trials[replicate]

    def stacks(self, transform: Transform | None, deseasonalize: bool) -> list[Stackable]:
        """The replicates that can be stacked, when prepared in this way."""
        form = transform or self.scenario.scale, deseasonalize
        if form not in self._stacks:
            if self._drawn is not None and form[0] == "none":  # yearly series then need no preparation
                self._stacks[form] = _complete(list(self.replicates), [False] * len(self._drawn), self._drawn)
            else:
                self._stacks[form] = self._stack_trials(*form)
        return self._stacks[form]

    def _draw_stack(self) -> Floats | None:
        generator = self.scenario.generator
        if not draws_stacks(generator) or self.scenario.scale != "none":
            return None
        with suppress(Exception):  # each replicate's own trial will say what went wrong
            values = generator.draw_stack(self.scenario.data_stream(self.seed, each) for each in self.replicates)
            return values if values.shape[2] == 2 else None
        return None

    def _stack_trials(self, transform: Transform, deseasonalize: bool) -> list[Stackable]:
        by_length = defaultdict(list)
        for replicate in self.replicates:
            trial = self.trial(replicate)
            if not isinstance(trial, Trial):
                continue
            with suppress(Exception):  # the method's own test will meet it again, and report it
                prepared = trial.prepared(transform, deseasonalize)
                if can_stack(prepared.series):
                    by_length[len(prepared.series)].append((replicate, prepared.logged, prepared.series.values))
        stacks = []
        for members in by_length.values():
            replicates, logged, values = zip(*members, strict=True)
            stacks += _complete(list(replicates), list(logged), np.array(values))
        return stacks


def _complete(replicates: list[int], logged: list[bool], values: Floats) -> list[Stackable]:
    """A stack of those whose values are all finite, if there are any."""
    kept = np.asarray(np.isfinite(values).all(axis=(1, 2)))
    if not kept.any():
        return []
    prey, predator = values[kept.argmax()].T
    like = Series(prey=prey, predator=predator)
    return [Stackable(list(compress(replicates, kept)), list(compress(logged, kept)), values[kept], like)]
