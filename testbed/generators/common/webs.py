"""The shapes of food webs. A matrix has a row for each species affected, and a column for each cause."""

from collections.abc import Mapping
from itertools import combinations, pairwise
from os import PathLike
from typing import Any

import numpy as np

from testbed.errors import InputError, unknown_name
from testbed.numerics import Floats
from testbed.numerics.streams import stream

Pairs = list[tuple[int, int]]
"""Each prey with its predator, numbered by their columns."""

_MIXED_SIZE, _MIXED = 8, ((0, 1), (1, 2), (3, 5), (4, 5), (6, 7))

TEN_SPECIES_GROWTH = np.array([4, 3.1, 0.12, 3, 3, 3.1, 0.8, 4, 3.1, 0.12])
TEN_SPECIES_INTERACTIONS = np.array(
    [
        [-4, -2, -0.4, 0, 0, 0, 0, 0, 0, 0],
        [-0.31, -3.1, -0.93, 0, 0, 0, 0, 0, 0, 0],
        [0.636, 0.636, -2.12, 0, 0, 0, 0, 0, 0, 0],
        [-0.111, -0.111, 0.131, -3.8, 0, 0, 0, 0, 0, 0],
        [0, 0, 0, 0.5, -2, -2, -0.4, 0, 0, 0],
        [0, 0, 0, 0, -0.31, -3.1, -0.93, 0, 0, 0],
        [0, 0, 0, 0, 0.636, -0.636, -2.12, 0, 0, 0],
        [0, 0, 0, 0, 0, 0, 0, -4, -2, -0.4],
        [0, 0, 0, 0, 0, 0, 0, -0.31, -3.1, -0.93],
        [0, 0, 0, 0, 0, 0, 0, 0.636, 0.636, -2.12],
    ]
)
"""The r and alpha of the ten Ricker populations of Barraquand, Picoche, Detto and Hartig (2021)."""


def species_names(count: int) -> tuple[str, ...]:
    """sp1, sp2 and so on."""
    return tuple(f"sp{number}" for number in range(1, count + 1))


def named_rows(matrix: Any) -> dict[str, dict[str, Any]]:
    """A user's matrix by its species' names, from a file, a table of tables, a DataFrame or a list of rows."""
    if isinstance(matrix, str | PathLike):
        from testbed.files.allowed_links import read_matrix

        matrix = read_matrix(matrix)
    if hasattr(matrix, "columns"):
        matrix = matrix.to_dict("index")
    if isinstance(matrix, list | tuple | np.ndarray) and all(np.shape(row) == (len(matrix),) for row in matrix):
        names = species_names(len(matrix))
        return {name: dict(zip(names, row, strict=True)) for name, row in zip(names, matrix, strict=True)}
    if not isinstance(matrix, Mapping) or not all(isinstance(row, Mapping) for row in matrix.values()):
        raise InputError(
            "matrix must be square, with a row for each species affected, as in [[0.5, -0.3], [0.3, 0.5]]. In a study, "
            "where a list is an axis, name a file, or write { hare = { hare = 0.5, lynx = -0.3 }, lynx = {} }."
        )
    rows = {str(name): {str(cause): value for cause, value in row.items()} for name, row in matrix.items()}
    for cause in (cause for row in rows.values() for cause in row if cause not in rows):
        raise InputError(f"In matrix: {unknown_name('species', cause, rows)} Each species needs a row.")
    return rows


def link_signs(web: str, species: int, linkage_density: float, seed: int) -> Floats:
    """The sign of each link of a named web, and 0 where there is none. Prey come before their predators."""
    signs = np.zeros((species, species))
    for prey, predator in _pairs(web, species, linkage_density, seed):
        signs[prey, predator], signs[predator, prey] = -1, -1 if web == "competition" else 1
    return signs


def _pairs(web: str, species: int, linkage_density: float, seed: int) -> Pairs:
    if web in ("chain", "competition"):
        return list(pairwise(range(species)))
    if web == "pairs":
        return [(prey, prey + 1) for prey in range(0, species - 1, 2)]
    if web == "shared-predator":
        return [(prey, species - 1) for prey in range(species - 1)]
    if web == "mixed":
        starts = range(0, species, _MIXED_SIZE)
        return [(at + prey, at + predator) for at in starts for prey, predator in _MIXED if at + predator < species]
    return _cascade(species, linkage_density, seed)


def _cascade(species: int, linkage_density: float, seed: int) -> Pairs:
    """The cascade model (Cohen and Newman 1985): each species is equally likely to eat any of those before it."""
    possible, count = list(combinations(range(species), 2)), round(linkage_density * species)
    if count > len(possible):
        raise InputError(f"With {species} species, linkage_density can be at most {len(possible) / species:g}.")
    return [possible[index] for index in stream(seed, "food web").permutation(len(possible))[:count]]
