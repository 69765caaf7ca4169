"""Hypotheses, as the sets of links that their nulls remove."""

from functools import cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

PREY, PREDATOR = range(2)
"""The two roles, which are also the columns of a pair."""
TOP_DOWN, BOTTOM_UP, ANY = HYPOTHESES = ("top_down", "bottom_up", "any")
DIRECTIONS = {TOP_DOWN: (PREY, PREDATOR), BOTTOM_UP: (PREDATOR, PREY)}
"""The role of each direction's response, and that of its cause."""
PREDATION_SIGNS = {TOP_DOWN: -1, BOTTOM_UP: 1}
"""Predators lower their prey, and prey raise their predators."""
CHANGES = ("prey_change", "predator_change")
"""The hypotheses that an event changed the species in each role."""


class Link(NamedTuple):
    """An effect of one species on another, so many steps later. Species are numbered by their columns."""

    cause: int
    response: int
    lag: int = 1


Links = frozenset[Link]


def directions_in(hypothesis: str) -> tuple[str, ...]:
    """The directions that a hypothesis is about."""
    return tuple(DIRECTIONS) if hypothesis == ANY else (hypothesis,)


def columns_of(role: int, n_prey: int, species: int) -> range:
    """The columns of the species in one role. The prey's come first."""
    return range(n_prey) if role == PREY else range(n_prey, species)


@cache
def links_of(hypothesis: str, lags: int = 1, n_prey: int = 1, species: int = 2) -> Links:
    """The links, from lag 1 to ``lags``, that a hypothesis's null removes. By default they are those of a pair."""
    return frozenset(
        Link(*link)
        for response, cause in map(DIRECTIONS.__getitem__, directions_in(hypothesis))
        for link in product(
            columns_of(cause, n_prey, species), columns_of(response, n_prey, species), range(1, lags + 1)
        )
    )


def link_mask(links: Links, order: int, species: int) -> NDArray[np.bool_]:
    """Which coefficients of a VAR these links are, (lags, response, cause)."""
    mask = np.zeros((order, species, species), bool)
    for cause, response, lag in links:
        mask[lag - 1, response, cause] = True
    return mask
