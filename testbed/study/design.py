"""A study: scenarios x methods x replicates."""

import json
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from testbed.data.preparation import Transform
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.generators.common.base import Generator, natural_transform, portable
from testbed.methods.common.base import Method
from testbed.numerics.streams import first_keys, stream
from testbed.plugins.digest import code_digest, package_digest, short_hash


@dataclass(frozen=True)
class Scenario:
    """One generator at one setting."""

    name: str
    generator_name: str
    generator: Generator
    stated: tuple[str, ...] = ()
    """The parameters that the study file sets."""
    transform: Transform | None = None
    stream_label: str | None = None
    """If set, the random streams depend on this in place of the identity."""

    @cached_property
    def identity(self) -> str:
        """What the random streams depend on: the generator and its parameters, whether stated or not."""
        return self.identity_with()

    @cached_property
    def _label(self) -> str:
        return self.stream_label or self.identity

    def identity_with(self, **changes: Any) -> str:
        """The identity that other parameter values would have."""
        settings = portable(self.generator, {**self.generator.changed_settings(), **changes})
        return short_hash(json.dumps([self.generator_name, settings], sort_keys=True))

    @cached_property
    def scale(self) -> Transform:
        """The transform that methods get, unless they name their own."""
        return self.transform or natural_transform(self.generator)

    def method_stream(self, seed: int, replicate: int, method: str) -> np.random.Generator:
        """A method's own random numbers for one replicate."""
        return stream(seed, self._label, replicate, method)

    def method_keys(self, seed: int, replicates: list[int], method: str) -> np.ndarray:
        """The first ``kernel_key`` of each of those streams."""
        return first_keys(seed, self._label, replicates, method)

    def series(self, seed: int, replicate: int) -> Series | Sites:
        """The data of one replicate."""
        return self.generator.draw(self.data_stream(seed, replicate))

    def data_stream(self, seed: int, replicate: int) -> np.random.Generator:
        """The random numbers behind those data."""
        return stream(seed, self._label, replicate)


@dataclass(frozen=True)
class Entrant:
    """A method under the name that the study gives it."""

    name: str
    use: str
    method: Method
    replicates: int
    generators: list[str] | None = None
    """If set, the method runs only on these."""
    stand_ins: tuple[Method, ...] = ()
    """The tests that answer in turn for a series that the method skips, as they would in an analysis."""

    @cached_property
    def key(self) -> str:
        """Changes whenever the method's outcomes could."""
        code = code_digest(type(self.method)), package_digest()
        return short_hash(json.dumps([self.name, self.method.settings(), code]))


@dataclass(frozen=True)
class Study:
    """Everything that decides the results."""

    name: str
    description: str
    seed: int
    replicates: int
    alpha: tuple[float, ...]
    transform: Transform | None
    scenarios: tuple[Scenario, ...]
    entrants: tuple[Entrant, ...]
    blocks: tuple[dict[str, Any], ...]
    """The [[scenario]] blocks as written, with generators by name."""

    @cached_property
    def keys(self) -> dict[str, str]:
        """For each scenario's name, a key that changes whenever its series could."""
        classes = {type(scenario.generator) for scenario in self.scenarios}
        code = {cls: (code_digest(cls), package_digest()) for cls in classes}
        keys = {}
        for scenario in self.scenarios:
            generator = scenario.generator
            settings = portable(generator, generator.settings())
            parts = [self.seed, self.transform, scenario.identity, settings, code[type(generator)]]
            keys[scenario.name] = short_hash(json.dumps(parts))
        return keys

    @property
    def folder(self) -> Path:
        """Where the results go, unless told otherwise."""
        return Path("results") / (re.sub(r"[^\w.-]+", "-", self.name).strip(".-") or "study")
