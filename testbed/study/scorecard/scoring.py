"""Making a card. A set's simulated worlds are one study, its held-out ones another, and each real world one more."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa

from testbed.data.webs import ANY_LINK, USUAL_FDR
from testbed.errors import InputError, unknown_name
from testbed.generators import GENERATORS
from testbed.generators.common.base import file_parameters
from testbed.generators.common.real_data import GPDD_FILES, KNOWN_PAIRS, fetch
from testbed.methods import METHODS, selected
from testbed.methods.common.base import Method
from testbed.plugins.options import Options
from testbed.study.cell import without_links
from testbed.study.design import Entrant, Scenario, Study
from testbed.study.examples import draw_examples
from testbed.study.loading import Replicates
from testbed.study.manifest import describe, library_versions
from testbed.study.runner import Observer, complete, rehearse
from testbed.study.scorecard.measures import POOLED, Row, cost_rows, member_rows, real_rows, simulated_rows, with_truth
from testbed.study.scorecard.saved import Card, MethodRecord, card_table, suite_record
from testbed.study.scorecard.suite import Suite, World
from testbed.study.scorecard.web_measures import web_rows
from testbed.study.store import SCHEMA, Store
from testbed.study.workers import Workers
from testbed.words import join

SECTIONS = ("size", "power", "estimates", "real", "cost")


class _Scope(Options):
    replicates: Replicates
    generators: list[str] | None


def load_entrants(
    suite: Suite, methods: Sequence[Any], options: Mapping[str, Mapping[str, Any]], replicates: int
) -> list[Entrant]:
    """The methods to score. As in a study, the options ``replicates`` and ``generators`` limit a slow one."""
    entrants, used = [], dict.fromkeys(GENERATORS.name_of(world.generator) for world in suite.world)
    for name, (source, own) in selected(methods, options).items():
        scope = _Scope(replicates=own.pop("replicates", replicates), generators=own.pop("generators", None))
        if absent := [generator for generator in scope.generators or () if generator not in used]:
            raise InputError(
                f"In the options of {name!r}, for this suite: " + unknown_name("generator", absent[0], used)
            )
        method = METHODS.create(source, own)
        entrants.append(Entrant(name, METHODS.name_of(source), method, scope.replicates, scope.generators or None))
    return entrants


def sets_for(method: Method, suite: Suite) -> list[str]:
    """The sets in which the method tests some hypothesis, or else all of them."""
    asked = {name: {each for world in worlds for each in world.hypotheses} for name, worlds in suite.sets.items()}
    return [name for name in asked if asked[name].intersection(method.hypotheses)] or list(asked)


def scenario_of(
    world: World, folder: Path | None, changes: Mapping[str, Any] | None = None, name: str = ""
) -> Scenario:
    """A world as a scenario. Its generator's module and files are also looked for in ``folder``."""
    parameters = {**world.parameters, **(changes or {})}
    try:
        generator = GENERATORS.load(world.generator, folder) if isinstance(world.generator, str) else world.generator
        for key in file_parameters(generator) if isinstance(generator, type) else ():
            if folder and (path := folder / str(parameters.get(key))).is_file():
                parameters[key] = str(path.resolve())
        generator = GENERATORS.create(generator, parameters)
        for hypothesis in world.hypotheses:
            if hypothesis not in generator.truth():
                raise InputError(unknown_name("hypothesis", hypothesis, generator.truth()))
    except InputError as error:
        raise InputError(f"In the world {world.name!r}. {error}") from None
    return Scenario(name or world.name, GENERATORS.name_of(world.generator), generator, tuple(parameters))


@dataclass(frozen=True)
class Scoring:
    """One run of some methods on a suite."""

    suite: Suite
    suite_folder: Path | None
    entrants: Sequence[Entrant]
    seed: int
    out: Path
    workers: Workers
    watching: Callable[[str], AbstractContextManager[Observer]]
    replace: bool

    def card(self, sets: Sequence[str], real: bool, held_out: bool) -> Card:
        """Run what is still missing, and score it. Unless sets are named, each method has those that suit it."""
        rows: list[Row] = []
        for name, worlds in self.suite.sets.items():
            if entrants := [each for each in self.entrants if name in (sets or sets_for(each.method, self.suite))]:
                wanted = [each for each in worlds if (real or not each.real) and (held_out or not each.held_out)]
                rows += (row | {"set": name} for row in replace(self, entrants=entrants)._one_set(name, wanted))
        if not rows:
            raise InputError("Every world to be scored is real or held out. Add --real or --held-out.")
        names = [entrant.name for entrant in self.entrants]
        rows.sort(key=lambda row: (names.index(row["method"]), SECTIONS.index(row["section"])))
        methods = {entrant.name: self._record(entrant) for entrant in self.entrants}
        return Card(suite_record(self.suite), methods, card_table(rows))

    def _one_set(self, name: str, worlds: Sequence[World]) -> Iterator[Row]:
        for study, hidden in ((name, False), (f"held-out {name}", True)):
            if simulated := [world for world in worlds if not world.real and world.held_out == hidden]:
                yield from self._simulated(study, simulated, with_cost=not hidden)
        for world in worlds:
            if world.real:
                yield from self._real(world)

    def _record(self, entrant: Entrant) -> MethodRecord:
        options, count = entrant.method.changed_settings(), entrant.replicates
        return MethodRecord(
            use=entrant.use, options=options, replicates=count, seed=self.seed, versions=library_versions()
        )

    def _simulated(self, name: str, worlds: Sequence[World], with_cost: bool) -> Iterator[Row]:
        """Each world with an effect is also run decoupled, for its power at matched size. A web needs no twin."""
        scenarios = {world.name: scenario_of(world, self.suite_folder) for world in worlds}
        twins = {
            world.name: scenario_of(world, self.suite_folder, {"decoupled": True}, f"{world.name}, decoupled")
            for world in worlds
            if ANY_LINK not in world.hypotheses
            and any(map(scenarios[world.name].generator.truth().get, world.hypotheses))
        }
        read = self._run(name, [*scenarios.values(), *twins.values()], self.entrants)
        for entrant in self.entrants:
            tested = []
            for world in worlds:
                scenario = scenarios[world.name]
                outcomes, links = read(scenario, entrant, world.hypotheses)
                tested.append(outcomes)
                if ANY_LINK in world.hypotheses:
                    rows = web_rows(self.suite, world, scenario, outcomes[outcomes.hypothesis == ANY_LINK], links)
                else:
                    twin = read(twins[world.name], entrant, world.hypotheses)[0] if world.name in twins else None
                    rows = simulated_rows(self.suite, world, scenario, outcomes, twin)
                yield from _labelled(rows, entrant, world)
            tested = [outcomes for outcomes in tested if outcomes.seconds.notna().any()]
            if with_cost and tested:
                yield from (row | {"method": entrant.name} for row in cost_rows(self.suite, tested))

    def _real(self, world: World) -> Iterator[Row]:
        """If its files cannot be had, the world is skipped, and the rest of the card stands."""
        try:
            _download(world)
        except InputError as error:
            missing = {"section": "real", "hypothesis": POOLED, "measure": "data", "n": 0, "verdict": "skipped"}
            for entrant in self.entrants:
                yield from _labelled([missing | {"reason": str(error)}], entrant, world)
            return
        settings = [dict(zip(world.each, values, strict=True)) for values in product(*world.each.values())]
        scenarios = [
            scenario_of(world, self.suite_folder, each, ", ".join(map(str, each.values()))) for each in settings
        ]
        most = world.replicates or self.suite.replicates
        entrants = [
            replace(entrant, replicates=min(most, math.ceil(entrant.replicates / len(scenarios))))
            for entrant in self.entrants
        ]
        read = self._run(world.name, scenarios, entrants)
        suite = self.suite.model_copy(update={"alpha": USUAL_FDR}) if ANY_LINK in world.hypotheses else self.suite
        for entrant in entrants:
            parts = [self._with_sources(read(each, entrant, world.hypotheses)[0], each) for each in scenarios]
            rows = real_rows(suite, world, pd.concat(parts, ignore_index=True), most * len(scenarios))
            yield from _labelled(rows, entrant, world)
            if world.each:
                for scenario, part in zip(scenarios, parts, strict=True):
                    rows = _labelled(member_rows(self.suite, part), entrant, world)
                    yield from (row | {"world": f"{world.name}: {scenario.name}"} for row in rows)

    def _with_sources(self, outcomes: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
        """Add the real sources of each series, where the generator names them."""
        sources = getattr(scenario.generator, "sources", lambda rng: ())
        known = {each: sources(scenario.data_stream(self.seed, each)) for each in set(outcomes.replicate.tolist())}
        return outcomes.assign(sources=[known[each] for each in outcomes.replicate])

    def _run(
        self, name: str, scenarios: Sequence[Scenario], entrants: Sequence[Entrant]
    ) -> Callable[[Scenario, Entrant, Sequence[str]], tuple[pd.DataFrame, pd.DataFrame]]:
        """Complete one study, and return a reader of its outcomes and of any links'. One setting is run once."""
        distinct: dict[str, Scenario] = {}
        for scenario in scenarios:
            distinct.setdefault(scenario.identity, scenario)
        blocks = [
            {"name": s.name, "generator": s.generator_name, **s.generator.changed_settings()} for s in distinct.values()
        ]
        study = Study(
            name=name,
            description=self.suite.description,
            seed=self.seed,
            replicates=max(entrant.replicates for entrant in entrants),
            alpha=(self.suite.alpha,),
            transform=None,
            scenarios=tuple(distinct.values()),
            entrants=tuple(entrants),
            blocks=tuple(blocks),
        )
        examples, manifest = draw_examples(study).to_parquet(index=False), describe(study)
        store = Store(self.out / "studies" / study.folder.name)
        notes = rehearse(study, manifest, self.workers)
        with store.locked() as lock_notes, self.watching(name) as observer:
            for note in notes + lock_notes + store.adopt(manifest, self.replace, examples):
                observer.note(note)
            complete(study, manifest, store, self.workers, observer)

        def read(scenario: Scenario, entrant: Entrant, hypotheses: Sequence[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
            if entrant.generators and scenario.generator_name not in entrant.generators:
                return with_truth(_not_run(entrant.generators, hypotheses), scenario), SCHEMA.empty_table().to_pandas()
            pieces = store.pieces(study.keys[distinct[scenario.identity].name], entrant.key, entrant.replicates)
            tables = [
                piece.table.append_column("seconds", pa.repeat(piece.seconds_each, len(piece.table)))
                for piece in pieces
            ]
            table = pa.concat_tables(tables)
            return with_truth(_every_test(table.to_pandas(), hypotheses), scenario), without_links(table)[1].to_pandas()

        return read


def _every_test(outcomes: pd.DataFrame, hypotheses: Sequence[str]) -> pd.DataFrame:
    """A row for each replicate and each of these hypotheses. One that the method left out is skipped."""
    keys = pd.MultiIndex.from_product([outcomes.replicate.unique(), hypotheses], names=["replicate", "hypothesis"])
    table = outcomes.set_index(list(keys.names)).reindex(keys).reset_index()
    return table.fillna({"status": "skipped", "reason": "The method does not test this hypothesis."})


def _not_run(generators: Sequence[str], hypotheses: Sequence[str]) -> pd.DataFrame:
    """Stands for the outcomes in a world that a method was kept from. It has no time, so it does not enter the cost."""
    words = {"status": "skipped", "reason": f"Not run. This card keeps the method to {join(generators)}."}
    table = pd.DataFrame({"replicate": 0, "hypothesis": hypotheses, **words})
    return table.reindex(columns=[*SCHEMA.names, "seconds"])


def _download(world: World) -> None:
    """Fetch the published files that the world reads, since generators never download. The first failure ends it."""
    if world.generator == "known-pairs":
        for file in KNOWN_PAIRS.values():
            fetch(file.name, download=True)
    elif world.generator in ("real-pairs", "real-webs") and world.parameters.get("table") == "gpdd":
        for name in GPDD_FILES:
            fetch(name, download=True)


def _labelled(rows: Iterable[Row], entrant: Entrant, world: World) -> Iterator[Row]:
    return (row | {"method": entrant.name, "world": world.name, "held_out": world.held_out} for row in rows)
