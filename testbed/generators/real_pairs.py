"""Real negative controls: pairs of populations that never met."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from testbed.data.links import DIRECTIONS
from testbed.data.series import Series
from testbed.errors import InputError
from testbed.generators.common.annual import Length
from testbed.generators.common.base import Generator, TrueLink
from testbed.generators.common.overlay import log_abundance
from testbed.generators.common.planting import plant, require_bounded
from testbed.generators.common.populations import (
    ColumnNames,
    Population,
    content_digest,
    example_populations,
    gpdd_populations,
    read_populations,
    sorted_labels,
)
from testbed.numerics import Floats


class _Candidate(NamedTuple):
    """A series, and where its usable windows start."""

    source: str
    abundance: Floats
    starts: np.ndarray


class RealPairs(Generator):
    """Windows of two real series from different sources, so that any effect found is false unless it was planted.

    Each replicate draws two sources evenly, a series from each, and a window from each, on the log scale. Without a
    table it draws from a small simulated example. A planted effect acts at lag 1: a cause one standard deviation above
    its mean moves the response by that many standard deviations of its own shocks.
    """

    _file_parameters: ClassVar[tuple[str, ...]] = ("table",)
    _effect_parameters: ClassVar[tuple[str, ...]] = ("top_down", "bottom_up")

    table: str | None = Field(
        None,
        description="A file with a row for each series and year: text, xlsx or Parquet. If unset, a simulated one. "
        "gpdd stands for the Global Population Dynamics Database, which `testbed score --real` downloads.",
    )
    series_column: str = Field("series", description="The column that names each series.")
    source_column: str = Field("source", description="The column that names its study. Sources must be unrelated.")
    time_column: str = Field("year", description="The column of years.")
    abundance_column: str = Field("abundance", description="The column of abundances.")
    half: Annotated[int, Field(ge=1, le=2, strict=True)] | None = Field(
        None, description="Use only the 1st, 3rd, 5th... of the sorted sources (1), or only the others (2)."
    )
    length: Length = 30
    top_down: float = Field(0.0, description="The planted effect of the predator on the prey.")
    bottom_up: float = Field(0.0, description="The planted effect of the prey on the predator.")

    _sources: list[list[_Candidate]]
    """Held by the generator, so that they go with it to workers that cannot see the file."""
    _content: str

    @field_validator("table", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, Path) else value

    @model_validator(mode="after")
    def _bounded(self) -> Self:
        require_bounded(self.top_down, self.bottom_up)
        return self

    @model_validator(mode="after")
    def _read_table(self) -> Self:
        populations = self._populations()
        self._content, self._sources = content_digest(populations), self._candidates(populations)
        if len(self._sources) < 2:
            where = "the example table" if self.table is None else Path(self.table).name
            raise InputError(
                f"Pairs need two sources with {self.length} years that vary and are mostly observed, and "
                f"{f'half {self.half} of ' if self.half else ''}{where} has {len(self._sources)}. Lower length, or "
                "give a table with more sources."
            )
        return self

    def _populations(self) -> tuple[Population, ...]:
        if self.table is None:
            return example_populations()
        if self.table == "gpdd":
            return gpdd_populations()
        columns = ColumnNames(self.series_column, self.source_column, self.time_column, self.abundance_column)
        return read_populations(Path(self.table), columns)

    def _candidates(self, populations: tuple[Population, ...]) -> list[list[_Candidate]]:
        """The usable series of each source. The halves are of all sources, so that no length moves one across."""
        labels = sorted_labels(population.source for population in populations)
        chosen = labels[self.half - 1 :: 2] if self.half else labels
        sources: dict[str, list[_Candidate]] = {label: [] for label in chosen}
        for population in populations:
            if population.source in sources and len(starts := population.window_starts(self.length)):
                sources[population.source].append(_Candidate(*population, starts))
        return [candidates for candidates in sources.values() if candidates]

    def _portable(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        others = {key: value for key, value in settings.items() if not key.endswith("_column")}
        return {**others, "table": self._content}

    def _remade(self, changes: Mapping[str, Any]) -> Self:
        """With other effects, and without reading the table again."""
        other = self.model_copy(update=changes)
        require_bounded(other.top_down, other.bottom_up)
        return other

    def effects(self) -> dict[str, bool]:
        return {"top_down": self.top_down != 0, "bottom_up": self.bottom_up != 0}

    def _true_links(self) -> dict[str, TrueLink]:
        return {direction: TrueLink(int(np.sign(getattr(self, direction))), 1) for direction in DIRECTIONS}

    def simulate(self, rng: np.random.Generator) -> Series:
        series = self.simulate_decoupled(rng)
        if not (self.top_down or self.bottom_up):
            return series
        return series.with_values(plant(series.values, self.top_down, self.bottom_up))

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        """A pair with nothing planted. Two independent runs could take both species from one source."""
        prey, predator = (self._window(candidates, rng) for candidates in self._two_sources(rng))
        return Series(prey=prey, predator=predator, time=np.arange(1.0, self.length + 1))

    def sources(self, rng: np.random.Generator) -> tuple[str, ...]:
        """The prey's and the predator's source, in the replicate that this stream would make at one site."""
        return tuple(candidates[0].source for candidates in self._two_sources(rng))

    def _two_sources(self, rng: np.random.Generator) -> list[list[_Candidate]]:
        return [self._sources[index] for index in rng.choice(len(self._sources), size=2, replace=False)]

    def _window(self, candidates: list[_Candidate], rng: np.random.Generator) -> Floats:
        """A window of one of these series. It is logged unless it has a negative value."""
        _, abundance, starts = candidates[rng.integers(len(candidates))]
        start = rng.choice(starts)
        window = abundance[start : start + self.length]
        return window if (window < 0).any() else log_abundance(window)
