"""Many species, whose links are known."""

from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from testbed.data.series import Series
from testbed.data.webs import MOST_SPECIES, by_link
from testbed.dynamics.linear import autoregress, red_noise, spectral_radius
from testbed.dynamics.ricker import log_path
from testbed.dynamics.slopes import EstimateScale
from testbed.errors import InputError, unknown_name
from testbed.generators.common.annual import BURN_IN, Length
from testbed.generators.common.driven import DrivenGenerator
from testbed.generators.common.region import process_shocks, regional
from testbed.generators.common.webs import (
    TEN_SPECIES_GROWTH,
    TEN_SPECIES_INTERACTIONS,
    link_signs,
    named_rows,
    species_names,
)
from testbed.numerics import Floats

_WEBS: dict[str, dict[str, Any]] = {
    "mixed": {},
    "pairs": {},
    "chain": {"species": 5},
    "shared-predator": {"species": 4},
    "competition": {"species": 5, "strength": 0.2},
    "random": {"species": 10, "strength": 0.3},
    "ten-species": {"species": 10, "strength": 1.0, "form": "ricker", "length": 300},
    "own": {"strength": 1.0},
}
_UNUSED = {"ar": ("ten-species", "own")} | dict.fromkeys(("linkage_density", "web_seed"), set(_WEBS) - {"random"})
"""The webs in which a parameter does nothing."""
_EXTINCT, _REDRAWN = 20.0, 20
"""How far below 0 a log abundance counts as extinct in Barraquand et al., and how many years before it are redrawn."""


class FoodWeb(DrivenGenerator):
    """A web of up to 50 species, for the network methods: chains, a shared predator, competition, or your own matrix.

    With x the log abundances, the linear form is x' = B x + shock. B has ar on its diagonal, and strength, with the
    link's sign, where one species affects another. The Ricker form, x' = x + (B - I)(exp(x) - 1) + shock, has the same
    slopes at its equilibrium. The mixed web repeats eight species: a chain of three, two prey that share a predator,
    and a pair. Competitors affect their neighbours in a row. The ten species are those of Barraquand et al. (2021).
    As there, a Ricker species is never let fall below exp(-20): the years that lead there are drawn again.
    """

    transform: ClassVar[Literal["auto"]] = "auto"
    _effect_parameters: ClassVar[tuple[str, ...]] = ("strength",)
    _file_parameters: ClassVar[tuple[str, ...]] = ("matrix",)

    web: Literal["mixed", "pairs", "chain", "shared-predator", "competition", "random", "ten-species", "own"] = Field(
        "mixed", description="Who affects whom. It sets the defaults of species and strength. A matrix makes it own."
    )
    form: Literal["linear", "ricker"] = Field(
        "linear", description="Whether growth depends on the logs, or on the abundances."
    )
    species: int = Field(8, ge=2, le=MOST_SPECIES, description="The number of species, named sp1, sp2 and so on.")
    strength: float = Field(
        0.35, ge=0, description="The size of each link. In the ten-species web and your own, it multiplies them."
    )
    ar: float = Field(0.5, gt=-1, lt=1, description="Each species' own coefficient.")
    matrix: dict[str, dict[str, float]] | None = Field(
        None,
        description="Your own B, with a row for each species affected, as in { hare = { hare = 0.5, lynx = -0.3 }, "
        "lynx = { hare = 0.3 } }. It may be a file, such as the matrix.csv of `testbed network`.",
    )
    linkage_density: float = Field(0.75, ge=0, description="In a random web, the predator-prey pairs for each species.")
    web_seed: int = Field(1, ge=0, description="Which random web it is. All the replicates share it.")
    length: Length = 70
    shock_sd: float = Field(0.3, gt=0, le=2, description="The standard deviation of each growth rate's shocks.")
    correlation: float = Field(0.0, ge=0, lt=1, description="The correlation between the species' shocks.")
    error: Literal["lognormal"] = Field("lognormal", description="Errors multiply the abundances.")
    gaps: dict[str, list[Annotated[int, Field(ge=1)]]] | None = Field(  # type: ignore[assignment]
        None, description="The years, counted from 1, that are always missing, as in { sp1 = [3, 4], sp5 = [9] }."
    )
    driver: float = Field(0.0, ge=0, le=2, description="The standard deviation of a hidden driver of every species.")
    driver_ar: float = Field(0.7, gt=-1, lt=1, description="The driver's AR(1) coefficient.")
    driver_lag: int = Field(0, ge=0, le=20, description="How many years later it reaches every second species.")
    decoupled: bool = Field(False, description="Take each species from an independent run.")

    def __init__(self, /, **values: Any) -> None:
        if values.get("matrix") is not None:
            matrix = named_rows(values["matrix"])
            values = {"web": "own", "species": len(matrix), **values, "matrix": matrix}
        super().__init__(**values)

    @classmethod
    def presets(cls) -> tuple[str, dict[str, dict[str, Any]]]:
        return "web", _WEBS

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        if (self.web == "own") != (self.matrix is not None):
            raise InputError("web = 'own' needs a matrix, and no other web takes one.")
        for key, webs in _UNUSED.items():
            if self.web in webs and getattr(self, key) != type(self).model_fields[key].default:
                raise InputError(f"{key} does nothing in web = {self.web!r}. Remove it.")
        if self.web == "ten-species" and (self.species, self.form) != (10, "ricker"):
            raise InputError("The ten-species web is of ten Ricker populations. Remove species and form.")
        if self.species != len(self.names):
            raise InputError(f"The matrix has {len(self.names)} species, not {self.species}. Remove species.")
        for name in sorted(set(self.gaps or ()) - set(self.names)):
            raise InputError(f"In gaps: {unknown_name('species', name, self.names)}")
        if self.features and (self.features.predator_baseline or self.features.predator_error_sd):
            raise InputError("A web's species have no roles. prey_baseline and prey_error_sd act on them all.")
        return self

    @model_validator(mode="after")
    def _persists(self) -> Self:
        """The published ten species fluctuate about an equilibrium that is not stable."""
        if self.web == "ten-species":
            if self.equilibrium.min() <= 0:
                raise InputError(f"With strength = {self.strength:g} the ten species do not coexist. Lower it.")
        elif (radius := spectral_radius(self.community_matrix)) >= 1:
            fix = "strength, or the matrix's diagonal" if self.matrix else "strength, ar or species"
            raise InputError(
                f"This web is not stable: its largest eigenvalue has modulus {radius:.4g}, which must be below 1. "
                f"Lower {fix}."
            )
        return self

    @property
    def names(self) -> tuple[str, ...]:
        """The names of the species."""
        return tuple(self.matrix) if self.matrix else species_names(self.species)

    @cached_property
    def _interactions(self) -> Floats:
        """Each species' coefficient in each growth rate, (response, cause)."""
        identity = np.eye(self.species)
        if self.web == "ten-species":
            unscaled = TEN_SPECIES_INTERACTIONS
        elif self.matrix:
            unscaled = np.array([[row.get(name, 0) for name in self.names] for row in self.matrix.values()]) - identity
        else:
            unscaled = (
                link_signs(self.web, self.species, self.linkage_density, self.web_seed) + (self.ar - 1) * identity
            )
        return unscaled * np.where(identity, 1, self.strength)

    @cached_property
    def equilibrium(self) -> Floats:
        """The abundances at which no species grows."""
        if self.web == "ten-species":
            return np.linalg.solve(-self._interactions, TEN_SPECIES_GROWTH).astype(float)
        return np.ones(self.species)

    @property
    def community_matrix(self) -> Floats:
        """B, the slopes of the log abundances at the equilibrium, (response, cause)."""
        return np.eye(self.species) + self._interactions * self.equilibrium

    def effects(self) -> dict[str, bool]:
        return {link: slope != 0 for link, slope in by_link(self.names, self.community_matrix).items()}

    def lag_one_coefficients(self, scale: EstimateScale) -> dict[str, float]:
        """The slopes at the equilibrium, on the log scale."""
        return by_link(self.names, self.community_matrix) if scale == "log" else {}

    def prey_columns(self) -> int:
        return self.species

    def driven(self, rng: np.random.Generator) -> tuple[Floats, Floats | None]:
        steps = BURN_IN + self.length
        shocks, revealed = self._shocks(rng, steps), None
        pushes = np.zeros_like(shocks)
        if self.driver:
            driver = self.driver * red_noise(regional(rng), steps + self.driver_lag, 1, self.driver_ar)
            pushes[:, ::2], pushes[:, 1::2] = driver[self.driver_lag :], driver[:steps]
            revealed = driver[-self.length :, 0]
        if self.form == "linear":
            logs = autoregress(self.community_matrix[None], shocks + pushes)
        else:
            logs = self._surviving_ricker(shocks, pushes, rng)
        return np.exp(logs[BURN_IN:]), revealed

    def _shocks(self, rng: np.random.Generator, steps: int) -> Floats:
        root = np.linalg.cholesky(self.correlation + (1 - self.correlation) * np.eye(self.species)).T
        return self.shock_sd * process_shocks(rng, steps, self.species) @ root

    def _surviving_ricker(self, shocks: Floats, pushes: Floats, rng: np.random.Generator) -> Floats:
        """The log abundances, from the equilibrium. The years that lead to an extinction get new shocks.

        Barraquand et al. discard each such run whole, which is nearly all of them, and the more the longer they are.
        """
        logs, start = np.tile(np.log(self.equilibrium), (len(shocks), 1)), 0
        rates = pushes - self._interactions @ self.equilibrium
        for _ in range(len(shocks)):
            growth = np.roll(rates + shocks, -1, axis=0)  # so that each shock shows in its own year
            logs[start:] = log_path(logs[start], growth[start:], self._interactions)
            lost = np.flatnonzero(~(np.abs(logs) < _EXTINCT).all(axis=1))
            if not len(lost):
                return logs
            start = max(lost[0] - _REDRAWN, 0)
            shocks[start + 1 : lost[0] + 1] = self._shocks(rng, lost[0] - start)
        raise InputError("The species of this web keep dying out. Lower strength, shock_sd or driver.")

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        """The driver that is revealed is the first species'."""
        values, driver = self.driven(rng)
        for column in range(1, self.species):
            values[:, column] = self.abundances(rng)[:, column]
        return self._observed(values, driver, rng)

    def observe(self, values: Floats, rng: np.random.Generator) -> Series:
        series = super().observe(values, rng)
        observed = series.values.copy()
        for name, years in (self.gaps or {}).items():
            observed[[year - 1 for year in years if year <= self.length], self.names.index(name)] = np.nan
        return replace(series.with_values(observed).dataset, names=self.names).series
