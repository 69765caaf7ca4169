"""What the real negative controls share: windows of series from different sources, whose populations never met."""

from abc import abstractmethod
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from testbed.errors import InputError
from testbed.generators.common.annual import Length
from testbed.generators.common.base import Generator
from testbed.generators.common.overlay import log_abundance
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


class Strangers(Generator):
    """Draws sources evenly, a series from each, and a window from each, on the log scale."""

    _file_parameters: ClassVar[tuple[str, ...]] = ("table",)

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

    _sources: list[list[_Candidate]]
    """Held by the generator, so that they go with it to workers that cannot see the file."""
    _content: str

    @field_validator("table", mode="before")
    @classmethod
    def _path_as_text(cls, value: Any) -> Any:
        return str(value) if isinstance(value, Path) else value

    @model_validator(mode="after")
    def _read_table(self) -> Self:
        populations = self._populations()
        self._content, self._sources = content_digest(populations), self._candidates(populations)
        if len(self._sources) < self.columns():
            where = "the example table" if self.table is None else Path(self.table).name
            raise InputError(
                f"This needs {'two' if self.columns() == 2 else self.columns()} sources with {self.length} years that vary "
                "and are mostly observed, and "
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

    @abstractmethod
    def columns(self) -> int:
        """The number of series in a replicate."""

    def windows(self, rng: np.random.Generator) -> Floats:
        """One replicate's values, (time, species)."""
        return np.column_stack([self._window(candidates, rng) for candidates in self._drawn_sources(rng)])

    def sources(self, rng: np.random.Generator) -> tuple[str, ...]:
        """Each column's source, in the replicate that this stream would make at one site."""
        return tuple(candidates[0].source for candidates in self._drawn_sources(rng))

    def _drawn_sources(self, rng: np.random.Generator) -> list[list[_Candidate]]:
        return [self._sources[index] for index in rng.choice(len(self._sources), size=self.columns(), replace=False)]

    def _window(self, candidates: list[_Candidate], rng: np.random.Generator) -> Floats:
        """A window of one of these series. It is logged unless it has a negative value."""
        _, abundance, starts = candidates[rng.integers(len(candidates))]
        start = rng.choice(starts)
        window = abundance[start : start + self.length]
        return window if (window < 0).any() else log_abundance(window)
