"""A suite: the worlds that a card is made in, and the aims that it is judged by."""

import json
from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, field_validator

from testbed.errors import InputError, unknown_name
from testbed.plugins.digest import short_hash
from testbed.plugins.options import Options
from testbed.study.loading import Replicates
from testbed.study.source import read_study

SUITE_FORMAT = 1
STANDARD = Path(__file__).with_name("suite.toml")
FURTHER_WORLDS = Path(__file__).with_name("worlds")
"""A file for each further set of the standard suite."""
PAIRS = "pairs"
"""The set of a world that names none."""
SuiteSource = str | PathLike[str] | Mapping[str, Any]
Share = Annotated[float, Field(ge=0, le=1)]


class Aims(Options):
    """The worst value of each measure that still passes."""

    size: Share = 0.08
    power: Share = 0.5
    coverage: Share = 0.9
    wrong_sign: Share = 0.05
    failures: Share = 0.01


class World(Options):
    """One generator at one setting, with the hypotheses that are tested in it."""

    name: str = Field(min_length=1)
    description: str = ""
    set: str = Field(PAIRS, min_length=1)
    """Each set of worlds is scored and judged apart."""
    generator: Any
    parameters: dict[str, Any]
    hypotheses: list[str] = Field(min_length=1)
    aims: Aims
    estimates: bool = True
    """Whether bias and coverage are scored."""
    held_out: bool = False
    real: bool = False
    each: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field({})
    """Parameters over whose values a real world is pooled."""
    replicates: Replicates | None = None
    """A real world's own count, for each of those values."""

    @field_validator("hypotheses", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value


class Suite(Options):
    """The keys of a suite file."""

    format_version: int = Field(SUITE_FORMAT, ge=1)
    name: str = "suite"
    version: int = Field(1, ge=1)
    description: str = ""
    seed: int = Field(1, ge=0)
    alpha: float = Field(0.05, gt=0, lt=1)
    replicates: Replicates = 2000
    quick_replicates: Replicates = 500
    aims: Aims
    world: list[World] = Field(min_length=1)

    @property
    def sets(self) -> dict[str, list[World]]:
        """The worlds of each set."""
        return {own.set: [world for world in self.world if world.set == own.set] for own in self.world}

    def named_sets(self, names: Sequence[str]) -> list[str]:
        """These sets, checked. A hyphen may stand for a space, which would need quotes in a shell."""
        known = {name.replace(" ", "-"): name for name in self.sets} | {name: name for name in self.sets}
        for name in names:
            if name not in known:
                raise InputError(unknown_name("set of worlds", name, self.sets))
        return [known[name] for name in names]

    def digest(self, set_name: str) -> str:
        """Equal for sets whose scores can be compared. Prose, the seed and the counts of replicates do not enter it."""
        worlds = [world.model_dump(exclude={"description", "set"}) for world in self.sets[set_name]]
        content = [self.name, self.version, self.alpha, self.aims.settings(), worlds]
        return short_hash(
            json.dumps(content, sort_keys=True, default=lambda item: getattr(item, "__name__", str(item)))
        )


def load_suite(source: SuiteSource | None = None) -> tuple[Suite, Path | None]:
    """Read and check a suite, by default the standard one. Also return the folder of its file."""
    if isinstance(source, str | PathLike) and not Path(source).is_file():
        raise InputError(f"There is no suite file {source}. To write one, start from a copy of {STANDARD}.")
    keys, folder = read_study(STANDARD if source is None else source)
    if isinstance(keys.get("format_version"), int) and keys["format_version"] > SUITE_FORMAT:
        raise InputError(f"This suite has format {keys['format_version']}, from a later release. Upgrade testbed.")
    blocks = keys.get("world")
    if not (blocks and isinstance(blocks, list) and all(isinstance(block, Mapping) for block in blocks)):
        raise InputError("A suite needs [[world]] blocks, each with a name, a generator and its hypotheses.")
    if source is None:
        blocks += [block for path in sorted(FURTHER_WORLDS.glob("*.toml")) for block in read_study(path)[0]["world"]]
    aims = _aims(Aims(), keys)
    worlds = [_world(block, number, aims) for number, block in enumerate(blocks, 1)]
    for name, count in Counter(world.name for world in worlds).items():
        if count > 1:
            raise InputError(f"Two worlds are named {name!r}. Give each its own name.")
    return Suite(**{**keys, "aims": aims, "world": worlds}), folder


def _aims(usual: Aims, keys: Mapping[str, Any]) -> Aims:
    stated = keys.get("aims", {})
    if not isinstance(stated, Mapping):
        raise InputError(f"aims = {stated!r} is not allowed: give a table, such as {{ power = 0.7 }}.")
    return Aims(**{**usual.settings(), **stated})


def _world(block: Mapping[str, Any], number: int, aims: Aims) -> World:
    """As in a study's [[scenario]], any key that is not the world's own is a parameter of its generator."""
    own = {key: value for key, value in block.items() if key in World.model_fields and key != "parameters"}
    parameters = {key: value for key, value in block.items() if key not in own}
    try:
        world = World(**{**own, "aims": _aims(aims, block), "parameters": parameters})
        if not world.real and (world.each or world.replicates):
            raise InputError("Only a world with real = true takes `each` or `replicates`.")
    except InputError as error:
        raise InputError(f"In [[world]] block {number}. {error}") from None
    return world
