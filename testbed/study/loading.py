"""Checking a study's keys, and crossing its axes."""

import json
import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator

from testbed.data.preparation import Transform
from testbed.errors import InputError, unknown_name
from testbed.files.write import to_json
from testbed.generators import GENERATORS
from testbed.generators.common.base import Generator, file_parameters, takes_features
from testbed.methods import METHODS, selected
from testbed.plugins.options import Options
from testbed.study.design import Entrant, Scenario, Study
from testbed.study.source import StudySource, read_study
from testbed.words import brief, table_tag

STUDY_FORMAT = 1
MAX_SCENARIOS = 10_000
MAX_REPLICATES = 10_000_000
MAX_TESTS = 2_000_000_000
Replicates = Annotated[int, Field(ge=1, le=MAX_REPLICATES)]


class _Keys(Options):
    format_version: int = Field(STUDY_FORMAT, ge=1)
    name: str = "study"
    description: str = ""
    seed: int = Field(1, ge=0)
    replicates: Replicates = 1000
    alpha: list[Annotated[float, Field(gt=0, lt=1)]] = Field([0.01, 0.05, 0.10], min_length=1)
    transform: Transform | None = None
    methods: list[Any] = Field(["cc", "slr", "mar", "icr"], min_length=1)
    scenario: list[dict[str, Any]] = Field(min_length=1)
    method: dict[str, dict[str, Any]] = Field({})

    @field_validator("alpha", "methods", "scenario", mode="before")
    @classmethod
    def _one_is_a_list(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]


class _Scope(Options):
    replicates: Replicates
    generators: Annotated[list[str], Field(min_length=1)] | None


def load_study(
    source: StudySource, replicates: int | None = None, seed: int | None = None, methods: Sequence[Any] | None = None
) -> Study:
    """Read and check a study. ``replicates`` replaces the study's count, and caps those of single methods.

    ``methods`` replaces the study's list. Each keeps the options that the study gives its name.
    """
    raw, folder = read_study(source)
    if isinstance(raw.get("format_version"), int) and raw["format_version"] > STUDY_FORMAT:
        raise InputError(f"This study file has format {raw['format_version']}, from a later release. Upgrade testbed.")
    overrides = {key: value for key, value in (("replicates", replicates), ("seed", seed)) if value is not None}
    keys = _Keys(**{**raw, **overrides})
    if methods is not None:
        keys = _with_methods(keys, methods)
    entrants = tuple(_entrants(keys, folder, replicates or MAX_REPLICATES))
    alpha = tuple(sorted(set(keys.alpha)))
    scenarios = _scenarios(keys, folder)
    used = dict.fromkeys(scenario.generator_name for scenario in scenarios)
    for entrant in entrants:
        if absent := [name for name in entrant.generators or () if name not in used]:
            raise InputError(
                f"In [method.{entrant.name}], for this study: " + unknown_name("generator", absent[0], used)
            )
    if (tests := len(scenarios) * sum(entrant.replicates for entrant in entrants)) > MAX_TESTS:
        raise InputError(
            f"Scenarios x methods x replicates come to {tests:,}, and the limit is {MAX_TESTS:,}. Split the study."
        )
    blocks = tuple(written for block in keys.scenario for written in _as_written(block, folder))
    return Study(
        keys.name, keys.description, keys.seed, keys.replicates, alpha, keys.transform, scenarios, entrants, blocks
    )


def _with_methods(keys: _Keys, methods: Sequence[Any]) -> _Keys:
    if not methods:
        raise InputError("Name at least one method, as in --methods mar,icr.")
    dropped = set(map(METHODS.name_of, keys.methods)) - set(map(METHODS.name_of, methods))
    options = {name: own for name, own in keys.method.items() if name not in dropped}
    return keys.model_copy(update={"methods": list(methods), "method": options})


def files_read(generator: Generator) -> list[Any]:
    """The values of its parameters that name a file."""
    return [getattr(generator, key) for key in file_parameters(generator)]


def _as_written(block: Mapping[str, Any], folder: Path | None) -> Iterator[dict[str, Any]]:
    values = {key: _axis(value) for key, value in block.items() if key != "generator"}
    for source in _axis(block["generator"]):
        axes = _with_files_found(
            values, source if isinstance(source, Generator) else GENERATORS.load(source, folder), folder
        )
        plain = json.loads(to_json({key: axis if len(axis) > 1 else axis[0] for key, axis in axes.items()}))
        own = source.changed_settings() if isinstance(source, Generator) else {}
        yield {"generator": GENERATORS.name_of(source), **own, **plain}


def _with_files_found(
    axes: Mapping[str, list[Any]], generator: Generator | type[Generator], folder: Path | None
) -> dict[str, list[Any]]:
    """The axes with each file's full path, so that a replay finds it from any folder."""

    def found(name: Any) -> Any:
        if not isinstance(name, str | Path):
            return name
        path = folder / name if folder and (folder / name).exists() else Path(name)
        return str(path.resolve()) if path.exists() else name

    files = {key: [found(name) for name in axes[key]] for key in file_parameters(generator) if key in axes}
    return {**axes, **files}


def _entrants(keys: _Keys, folder: Path | None, cap: int) -> Iterator[Entrant]:
    for name, (source, options) in selected(keys.methods, keys.method).items():
        scope = _Scope(
            replicates=options.pop("replicates", keys.replicates), generators=options.pop("generators", None)
        )
        yield Entrant(
            name,
            METHODS.name_of(source),
            METHODS.create(source, options, folder),
            min(scope.replicates, cap),
            scope.generators,
        )


def _scenarios(keys: _Keys, folder: Path | None) -> tuple[Scenario, ...]:
    total = sum(math.prod(len(_axis(value)) for value in block.values()) for block in keys.scenario)
    if total > MAX_SCENARIOS:
        raise InputError(f"The axes cross to {total:,} scenarios, and the limit is {MAX_SCENARIOS:,}. Split the study.")
    settings = [setting for number, block in enumerate(keys.scenario, 1) for setting in _cross(block, number, folder)]
    scenarios: dict[str, Scenario] = {}
    for name, (_, generator_name, generator, stated) in zip(_names(settings), settings, strict=True):
        scenario = Scenario(name, generator_name, generator, stated, keys.transform)
        if scenario.identity in scenarios:
            raise InputError(f"The scenario {name!r} appears twice. Remove the repeated value or block.")
        scenarios[scenario.identity] = scenario
    for name, count in Counter(scenario.name for scenario in scenarios.values()).items():
        if count > 1:
            raise InputError(f"Two scenarios are named {name!r}. Give each [[scenario]] block its own `name`.")
    return tuple(scenarios.values())


_Setting = tuple[str, str, Generator, tuple[str, ...]]


def _axis(value: Any) -> list[Any]:
    if isinstance(value, np.ndarray):
        return value.ravel().tolist()
    return list(value) if isinstance(value, list | tuple | range) else [value]


def _cross(block: Mapping[str, Any], number: int, folder: Path | None) -> Iterator[_Setting]:
    axes = {key: _axis(value) for key, value in block.items() if key != "name"}
    try:
        if "generator" not in axes:
            raise InputError(f"The key 'generator' is missing. Choose from: {', '.join(GENERATORS.targets())}.")
        for key, values in axes.items():
            if not values:
                raise InputError(f"{key} = [] leaves no scenario. Give at least one value.")
        for source in axes.pop("generator"):
            is_instance = isinstance(source, Generator)
            loaded = source if is_instance else GENERATORS.load(source, folder)
            stated = tuple(dict.fromkeys([*(source.changed_settings() if is_instance else ()), *axes]))
            name = GENERATORS.name_of(source)
            for chosen in product(*_with_files_found(axes, loaded, folder).values()):
                generator = GENERATORS.create(loaded, dict(zip(axes, chosen, strict=True)))
                yield str(block.get("name", "")), name, generator, stated
    except InputError as error:
        raise InputError(f"In [[scenario]] block {number}. {error}") from None


def _names(settings: list[_Setting]) -> Iterator[str]:
    """Name each scenario by its block's name or its generator, and by the stated parameters that vary there."""
    dumps = [generator.settings() for _, _, generator, _ in settings]
    seen: dict[tuple[str, str, str], set[str]] = {}
    for (title, generator, _, _), dump in zip(settings, dumps, strict=True):
        for key, value in dump.items():
            seen.setdefault((title, generator, key), set()).add(repr(value))
    for (title, generator, model, stated), dump in zip(settings, dumps, strict=True):
        varying = [key for key in stated if len(seen[title, generator, key]) > 1 and key != "decoupled"]
        parts = [f"{key}={_in_name(model, key, dump[key])}" for key in varying]
        several = len({other for name, other, _ in seen if name == title}) > 1
        head = [title or generator] if title or not parts else []
        if several and head != [generator]:
            head.append(generator)
        if dump["decoupled"]:
            parts.append("decoupled")
        yield ", ".join([*head, *parts])


def _in_name(generator: Generator, key: str, value: Any) -> str:
    """A value in a scenario's name. Saved baselines are matched by name, so tables other than features stay tags."""
    if key == "features" and takes_features(generator):
        return str(brief(value or {}))
    if key in file_parameters(generator) and isinstance(value, str):
        return Path(value).name
    return table_tag(value) if isinstance(value, dict) else json.dumps(value, ensure_ascii=False).strip('"')
