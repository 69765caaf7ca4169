"""The data of some replicates of a scenario, made when first needed: one by one, or in batches for the methods that take them."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import compress

import numpy as np

from testbed.data.dataset import Dataset
from testbed.data.outcome import Outcome
from testbed.data.preparation import Transform
from testbed.data.series import Series
from testbed.generators.common.annual import draws_stacks
from testbed.methods.common.trial import Trial
from testbed.numerics import Floats
from testbed.study.design import Scenario

_VALUES = 20_000
"""How many values a batch holds: enough to share out the cost of a call, and few enough to stay in cache."""
_USUAL_SIZE = 32
"""Its replicates, where a series' size is not known."""


def batch_size(scenario: Scenario) -> int:
    """How many replicates to make before any method runs."""
    generator = scenario.generator
    return max(_VALUES // (2 * generator.length), 1) if draws_stacks(generator) else _USUAL_SIZE


Stacked = tuple[list[int], Dataset]
"""The numbers of some replicates, and their batch."""


class Replicates:
    """Whether a replicate is stacked depends on itself alone, so no result depends on the batches."""

    def __init__(self, scenario: Scenario, seed: int, replicates: range, one_by_one: bool) -> None:
        """``one_by_one`` says that some method will want every series by itself."""
        self.scenario, self.seed, self.replicates = scenario, seed, replicates
        self._trials: dict[int, Trial | Outcome] = {}
        self._stacks: dict[tuple[Transform, bool], list[Stacked]] = {}
        self._drawn = None if one_by_one else self._draw_stack()
        if self._drawn is None:
            for replicate in replicates:
                self.trial(replicate)

    def trial(self, replicate: int) -> Trial | Outcome:
        """One replicate's data, or a failed outcome if the generator failed."""
        if replicate not in self._trials:
            try:
                self._trials[replicate] = Trial(self.scenario.series(self.seed, replicate), self.scenario.scale)
            except MemoryError:
                raise
            except Exception as error:
                self._trials[replicate] = Outcome.failed(f"The generator failed. {type(error).__name__}: {error}")
        return self._trials[replicate]

    def stacks(self, transform: Transform | None, deseasonalize: bool) -> list[Stacked]:
        """The pairs with no gaps, season or covariates, when prepared in this way, in batches of one length."""
        form = transform or self.scenario.scale, deseasonalize
        if form not in self._stacks:
            if self._drawn is not None and form[0] == "none":  # yearly series then need no preparation
                like = Series(prey=self._drawn[0, :, 0], predator=self._drawn[0, :, 1]).dataset
                self._stacks[form] = _stacked(self.replicates, self._drawn[:, None], like)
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

    def _stack_trials(self, transform: Transform, deseasonalize: bool) -> list[Stacked]:
        alike = defaultdict(list)
        for replicate in self.replicates:
            trial = self.trial(replicate)
            if isinstance(trial, Outcome) or trial.pooled:
                continue
            with suppress(Exception):  # the method's own test will meet it again, and report it
                prepared = trial.prepared(transform, deseasonalize)
                is_plain = prepared.season_terms is None and prepared.se is None and not prepared.covariates
                if (prepared.species, prepared.n_prey) == (2, 1) and is_plain:
                    alike[len(prepared.time), prepared.logged].append((replicate, prepared))
        stacks = []
        for members in alike.values():
            replicates, datasets = zip(*members, strict=True)
            stacks += _stacked(replicates, np.array([own.values for own in datasets]), datasets[0])
        return stacks


def _stacked(replicates: Sequence[int], values: Floats, like: Dataset) -> list[Stacked]:
    """A batch of the replicates whose values are all finite, if there are any."""
    kept = np.asarray(np.isfinite(values).all(axis=(1, 2, 3)))
    return [(list(compress(replicates, kept)), replace(like, values=values[kept]))] if kept.any() else []
