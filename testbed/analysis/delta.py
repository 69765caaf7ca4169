"""The delta standardisation of survey hauls (Zhou 2015, appendix C): the chance of a catch, times its size."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from testbed.analysis.catch_chance import Chance
from testbed.analysis.catch_size import Distribution, Size, fit_size
from testbed.analysis.haul_regression import Terms
from testbed.errors import InputError
from testbed.numerics import Floats
from testbed.words import counted


@dataclass(frozen=True)
class DeltaIndex:
    """A species' index for each year, its standard error and 95% interval, and the model behind it."""

    index: Floats
    se: Floats
    low: Floats
    high: Floats
    occurrence: list[str]
    abundance: list[str]
    distribution: str
    notes: list[str]


def delta_index(
    name: str, catch: Floats, year: np.ndarray, terms: Terms, occurrence_terms: Terms, distribution: Distribution
) -> DeltaIndex:
    """Each year's expected catch, had it been fished under the conditions of all the hauls together.

    Parameters
    ----------
    name
        The species, for messages.
    catch, year
        Each haul's catch, and its year, numbered from 0.
    terms, occurrence_terms
        The covariates of both parts, and those of the chance alone.
    distribution
        That of the positive catches.
    """
    caught = catch > 0
    seen = np.bincount(year, caught) > 0
    if caught.sum() <= seen.sum() + 1:
        raise InputError(
            f"{name} has {caught.sum()} positive hauls in {seen.sum()} years, and needs at least {seen.sum() + 2}."
        )
    size, size_notes = fit_size(name, catch, year, terms, distribution)
    chance = Chance(name, caught, year, {**terms, **occurrence_terms})
    index = np.array([np.mean(chance.in_year(each) * size.unbiased(each)) for each in range(len(seen))])
    low, high = _interval(chance, size, tail=0.025)
    below, above = _interval(chance, size, tail=ndtr(-1))

    notes, blind = [*size_notes, *chance.notes], chance.blind_years()
    if (empty := ~seen & ~blind).any():
        notes.append(f"{name} was never caught in {empty.sum()} of the years, whose index is 0.")
    if blind.any():
        notes.append(
            f"{name} has no index for {counted(blind.sum(), 'year')} with hauls only where it was never caught."
        )
    return DeltaIndex(
        index=np.where(blind, np.nan, index),
        se=np.where(seen, (above - below) / 2, np.nan),
        low=np.where(blind, np.nan, np.minimum(low, index)),
        high=np.where(blind, np.nan, np.maximum(high, index)),
        occurrence=chance.terms,
        abundance=size.fit.terms,
        distribution=size.distribution,
        notes=notes,
    )


def _interval(chance: Chance, size: Size, tail: float) -> tuple[Floats, Floats]:
    """Each year's limits, with the probability ``tail`` beyond each.

    Each source of error has limits of its own. On each side, their distances from the estimate on the log scale add in
    squares: the method of variance estimates recovery.
    """
    limits, logit_limits = np.zeros((2, len(size.by_year))), chance.logit_limits(tail)
    for year, logits in enumerate(logit_limits.T):
        sizes = size.fitted(year)
        expected = chance.in_year(year) * sizes
        by_chance = np.array([np.mean(chance.in_year(year, logit) * sizes) for logit in logits])
        if not expected.any():
            limits[1, year] = by_chance[1]
            continue
        shares = expected / expected.sum()
        distances = [
            np.log(by_chance / expected.mean()),
            chance.covariate_distances(year, shares, tail),
            *size.distances(year, shares, tail),
        ]
        limits[:, year] = expected.mean() * np.exp(np.array([-1, 1]) * np.linalg.norm(distances, axis=0))
    return limits[0], limits[1]
