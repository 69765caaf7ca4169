"""The hypotheses about a food web: one for each link, named "cause -> response", and that there is any link at all."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

import numpy as np

from testbed.data.outcome import Outcome
from testbed.errors import InputError
from testbed.numerics import Floats

ANY_LINK = "any_link"
"""That some species affects another. A method is a network method if this is among its hypotheses."""
MOST_SPECIES = 50
USUAL_FDR = 0.1
_ARROW = " -> "


def link_name(cause: str, response: str) -> str:
    """The hypothesis that one species affects another, given all the rest."""
    return f"{cause}{_ARROW}{response}"


def is_link(hypothesis: str) -> bool:
    """Whether a hypothesis is about one link of a web."""
    return _ARROW in hypothesis


def web_links(names: Sequence[str]) -> Iterator[tuple[str, tuple[int, int]]]:
    """Each possible link's name, and its place in a community matrix, (response, cause)."""
    for cause, response in permutations(range(len(names)), 2):
        yield link_name(names[cause], names[response]), (response, cause)


def by_link(names: Sequence[str], matrix: Floats) -> dict[str, float]:
    """A matrix's entries off its diagonal, by their links' names. Its rows are the responses."""
    return {name: float(matrix[place]) for name, place in web_links(names)}


def allowed_signs(names: Sequence[str], links: Mapping[str, int] | None) -> Floats:
    """Each link's stated sign, (response, cause): 0 where it may have either, and NaN where it is not allowed."""
    places, signs = dict(web_links(names)), np.full((len(names), len(names)), np.nan)
    for name, sign in (dict.fromkeys(places, 0) if links is None else links).items():
        if name not in places:
            raise InputError(
                f"{name!r} is no link between two of the species, which are {', '.join(names)}. Write a link as in "
                f"{next(iter(places))!r}."
            )
        signs[places[name]] = sign
    return signs


def adjusted_p_values(p_values: Floats) -> Floats:
    """Benjamini and Hochberg's (1995) adjustment along the last axis. NaN is a link that was not tested.

    The links whose adjusted p-value is at most q have a false discovery rate of at most q.
    """
    order = np.argsort(p_values, axis=-1)
    tested = np.count_nonzero(~np.isnan(p_values), axis=-1, keepdims=True)
    scaled = np.take_along_axis(p_values, order, axis=-1) * tested / np.arange(1, p_values.shape[-1] + 1)
    adjusted = np.empty(p_values.shape)
    np.put_along_axis(adjusted, order, np.fmin.accumulate(scaled[..., ::-1], axis=-1)[..., ::-1], axis=-1)
    return adjusted


def any_link(outcomes: Mapping[str, Outcome]) -> Outcome:
    """Simes's test that some link is present. It rejects at q just when a link is found at a false discovery rate of q."""
    links = [outcome for name, outcome in outcomes.items() if is_link(name)]
    if p_values := [outcome.p_value for outcome in links if outcome.status == "ok"]:
        return Outcome(p_value=float(adjusted_p_values(np.array(p_values)).min()))
    return links[0] if links else Outcome.failed("The method returned no link, such as {'lynx -> hare': p_value}.")
