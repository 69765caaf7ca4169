"""Real positive controls: published pairs whose interaction is known, and the same pairs crossed."""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.data.series import Series
from testbed.errors import InputError, unknown_name
from testbed.generators.common.base import PREDATION, Generator, TrueLink
from testbed.generators.common.populations import Population
from testbed.generators.common.real_data import KNOWN_PAIRS, RealFile, fetch, read_table
from testbed.numerics import Floats

MOST_POINTS = 200


class KnownPairs(Generator):
    """One of 20 published pairs of a predator and its prey, which is the same in every replicate.

    Decoupled, its prey is crossed with the predator of a pair from another source, so any effect found is false. The
    files are not in the package: `testbed score --real` downloads them, or TESTBED_DATA names their folder.
    """

    transform: ClassVar[Literal["auto"]] = "auto"

    pair: str = Field("pelt", description=f"Which: {', '.join(KNOWN_PAIRS)}.")

    _values: Floats
    """Held by the generator, so that they go with it to workers that cannot see the files."""
    _strangers: list[list[Population]]
    """The predators of each other group, if decoupled."""

    @model_validator(mode="after")
    def _read_files(self) -> Self:
        if self.pair not in KNOWN_PAIRS:
            raise InputError(unknown_name("pair", self.pair, KNOWN_PAIRS))
        if self.sites > 1:
            raise InputError("A known pair was counted at one site. Remove sites.")
        self._values = even_steps(self.pair)
        groups: dict[str, list[Population]] = {}
        for name, file in KNOWN_PAIRS.items():
            if self.decoupled and file.group != KNOWN_PAIRS[self.pair].group:
                groups.setdefault(file.group, []).append(Population(file.group, even_steps(name)[:, 1]))
        self._strangers = list(groups.values())
        return self

    def _portable(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        return {**settings, "sha256": KNOWN_PAIRS[self.pair].sha256}

    def effects(self) -> dict[str, bool]:
        return {"top_down": True, "bottom_up": True}

    def _true_links(self) -> dict[str, TrueLink]:
        return PREDATION

    def simulate(self, rng: np.random.Generator) -> Series:
        return _series(*self._values.T)

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        """The longer of the two is cut to the other's length, at a random place."""
        both = self._values[:, 0], self._stranger(rng).abundance
        length = min(map(len, both))
        return _series(*(values[rng.integers(len(values) - length + 1) :][:length] for values in both))

    def sources(self, rng: np.random.Generator) -> tuple[str, ...]:
        """The groups behind the replicate that this stream would make: the prey's, and a crossed predator's."""
        own = KNOWN_PAIRS[self.pair].group
        return (own, self._stranger(rng).source) if self.decoupled else (own,)

    def _stranger(self, rng: np.random.Generator) -> Population:
        """Groups are drawn evenly, and then a pair of that group."""
        group = self._strangers[rng.integers(len(self._strangers))]
        return group[rng.integers(len(group))]


def _series(prey: Floats, predator: Floats) -> Series:
    return Series(prey=prey, predator=predator, time=np.arange(1.0, len(prey) + 1))


def even_steps(pair: str) -> Floats:
    """A pair's abundances, (time, species), interpolated linearly over the time in which both were counted.

    The step is the median one of the species that was counted less often, and only the first MOST_POINTS are kept.
    """
    file = KNOWN_PAIRS[pair]
    return _interpolated(file, fetch(file.name))


@cache
def _interpolated(file: RealFile, path: Path) -> Floats:
    table = read_table(path)
    if file.predator_out_of:
        table[file.predator] /= table[file.predator_out_of]
    columns = (file.prey_time, file.prey), (file.predator_time, file.predator)
    counts = [table.groupby(time)[species].mean().dropna() for time, species in columns]
    step = max(np.median(np.diff(each.index)) for each in counts)
    first, last = max(each.index[0] for each in counts), min(each.index[-1] for each in counts)
    times = np.arange(first, last + 1e-6 * step, step)[:MOST_POINTS]
    return np.column_stack([np.interp(times, each.index, each) for each in counts])
