"""manifest.json: the resolved study, which lets a results folder be read without the code that made it."""

import json
import platform
from collections.abc import Iterable
from importlib.metadata import version
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

import testbed
from testbed.errors import InputError
from testbed.generators.common.coefficients import Coefficients, true_coefficients, true_links
from testbed.study.design import Study

RESULTS_FORMAT = 3
"""Format 1 had no estimates and no true coefficients, and format 2 no signs or delays. They are read as not given."""


class NoManifest(InputError):
    """A folder has no manifest.json that can be read."""


class ScenarioRecord(BaseModel):
    """A scenario, with every parameter resolved."""

    name: str
    key: str
    identity: str
    generator: str
    parameters: dict[str, Any]
    stated: list[str]
    effects: dict[str, bool]
    twin: str | None
    """The name of the same scenario decoupled, if the study has it."""
    coefficients: Coefficients = {}
    signs: dict[str, int] = {}
    """The true sign of each direction that is present, at whatever delay it acts."""


class MethodRecord(BaseModel):
    """A method, with every option resolved."""

    name: str
    key: str
    use: str
    options: dict[str, Any]
    stated: list[str]
    replicates: int
    generators: list[str] | None = None

    def replicates_in(self, scenario: ScenarioRecord) -> int:
        """The method's replicates, or none if it is kept to other generators."""
        return self.replicates if self.generators is None or scenario.generator in self.generators else 0


class StudyRecord(BaseModel):
    """The resolved study."""

    name: str
    description: str
    seed: int
    replicates: int
    alpha: list[float]
    transform: str | None
    scenarios: list[ScenarioRecord]
    methods: list[MethodRecord]
    blocks: list[dict[str, Any]]
    """The [[scenario]] blocks as written."""

    def cells(self) -> list[tuple[ScenarioRecord, MethodRecord, int]]:
        """Every scenario with every method, and the replicates that the pair has."""
        return [(each, method, method.replicates_in(each)) for each in self.scenarios for method in self.methods]


class Manifest(BaseModel):
    """What a results folder holds, and what made it."""

    format_version: int
    study: StudyRecord
    versions: dict[str, str]
    shard: tuple[int, int] | None = None
    other_versions: list[dict[str, str]] = []
    """The versions that some of the outcomes were computed with, before an upgrade or in another shard."""

    def also_from(self, others: "Iterable[Manifest]") -> "Manifest":
        """This manifest, for a folder that also holds outcomes of those."""
        every = [versions for each in (self, *others) for versions in (each.versions, *each.other_versions)]
        distinct = [versions for i, versions in enumerate(every) if versions not in every[:i]]
        return self.model_copy(update={"other_versions": distinct[1:]})


def describe(study: Study, shard: tuple[int, int] | None = None) -> Manifest:
    """The manifest of a study that is about to run."""
    names = {scenario.identity: scenario.name for scenario in study.scenarios}
    scenarios = [
        ScenarioRecord(
            name=scenario.name,
            key=study.keys[scenario.name],
            identity=scenario.identity,
            generator=scenario.generator_name,
            parameters=scenario.generator.settings(),
            stated=list(scenario.stated),
            effects=scenario.generator.truth(),
            twin=None if scenario.generator.decoupled else names.get(scenario.identity_with(decoupled=True)),
            coefficients=true_coefficients(scenario.generator),
            signs={direction: link.sign for direction, link in true_links(scenario.generator).items()},
        )
        for scenario in study.scenarios
    ]
    methods = [
        MethodRecord(
            name=each.name,
            key=each.key,
            use=each.use,
            options=each.method.settings(),
            stated=list(each.method.changed_settings()),
            replicates=each.replicates,
            generators=each.generators,
        )
        for each in study.entrants
    ]
    settings = {key: getattr(study, key) for key in ("name", "description", "seed", "replicates", "alpha", "transform")}
    record = StudyRecord(**settings, scenarios=scenarios, methods=methods, blocks=list(study.blocks))
    return Manifest(format_version=RESULTS_FORMAT, study=record, versions=library_versions(), shard=shard)


def library_versions() -> dict[str, str]:
    """The versions that numbers can depend on."""
    libraries = {name: version(name) for name in ("numpy", "scipy", "numba", "statsmodels", "pandas", "pyarrow")}
    return {"testbed": testbed.__version__, "python": platform.python_version(), **libraries}


def read_manifest(folder: Path) -> Manifest:
    """The manifest of a results folder."""
    path = folder / "manifest.json"
    if not path.is_file():
        raise NoManifest(
            f"{folder} is not a results folder: it has no manifest.json. Name one that `testbed run` made."
        )
    try:
        raw = json.loads(path.read_bytes())
        later = raw["format_version"] > RESULTS_FORMAT
        if not later:
            return Manifest.model_validate(raw)
    except (ValueError, ValidationError, KeyError, TypeError):
        raise NoManifest(f"{path} is damaged. Run the study again with --replace: saved outcomes are reused.") from None
    raise InputError(f"{folder} has results format {raw['format_version']}, from a later release. Upgrade testbed.")


def conflicts(old: StudyRecord, new: StudyRecord) -> list[str]:
    """The ways in which the same names would stand for other results."""
    found = [
        f"the {key} was {getattr(old, key)} and is now {getattr(new, key)}"
        for key in ("seed", "transform")
        if getattr(old, key) != getattr(new, key)
    ]
    if not found:
        before = {scenario.identity: scenario.key for scenario in old.scenarios}
        changed = {each.generator for each in new.scenarios if before.get(each.identity, each.key) != each.key}
        found += [f"the code or a default of the generator {name!r} has changed" for name in sorted(changed)]
    if not {each.identity for each in old.scenarios} & {each.identity for each in new.scenarios}:
        found.append("none of its scenarios is in this study")
    methods = {method.name: method for method in old.methods}
    for method in new.methods:
        former = methods.get(method.name, method)
        if former.key != method.key:
            options = [key for key, value in method.options.items() if former.options.get(key, value) != value]
            what = f"option {', '.join(options)}" if options else "code"
            found.append(f"the {what} of the method {method.name!r} has changed")
    return found


def covers(new: StudyRecord, old: StudyRecord) -> bool:
    """Whether the new study's summary will hold every replicate of the old one's."""
    counts = {(scenario.key, method.key): count for scenario, method, count in new.cells()}
    return all(counts.get((scenario.key, method.key), 0) >= count for scenario, method, count in old.cells())
