"""How sites are alike and differ: their shared shocks, and how an effect varies between them."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import TypeVar

import numpy as np

from testbed.dynamics.linear import red_noise
from testbed.errors import InputError
from testbed.numerics import Floats


class SiteStream(np.random.Generator):
    """One site's own random numbers. Those of ``region`` come out the same at every site."""

    region: np.random.Generator
    synchrony: float


def site_streams(rng: np.random.Generator, sites: int, synchrony: float) -> Iterator[SiteStream]:
    """A stream for each site. Finish with one before taking the next, which rewinds the region's."""
    stream = SiteStream(rng.bit_generator)
    stream.region, stream.synchrony = np.random.default_rng(rng.integers(2**63, size=2)), synchrony
    start = stream.region.bit_generator.state
    for _ in range(sites):
        stream.region.bit_generator.state = start
        yield stream


def regional(rng: np.random.Generator) -> np.random.Generator:
    """The stream for what is the same at all sites, such as the weather. A single series has only its own."""
    return rng.region if isinstance(rng, SiteStream) else rng


def process_shocks(rng: np.random.Generator, length: int, columns: int, autocorrelation: float = 0.0) -> Floats:
    """Independent AR(1) columns with unit variance, of which all sites have the share ``synchrony`` in common."""
    own = red_noise(rng, length, columns, autocorrelation)
    if not isinstance(rng, SiteStream) or not rng.synchrony:
        return own
    common = red_noise(rng.region, length, columns, autocorrelation)
    return math.sqrt(1 - rng.synchrony) * own + math.sqrt(rng.synchrony) * common


Model = TypeVar("Model")
_FACTORS = 20


def effect_factors(spread: float) -> list[float]:
    """Equally likely factors with a mean of 1, and ``spread`` as their standard deviation.

    They are few, so every site that could be drawn is checked before any work. Redrawing one would move the mean.
    """
    steps = np.linspace(-1, 1, _FACTORS)
    return [float(1 + spread * step) for step in steps / steps.std()]


def vary_effects(
    effects: Mapping[str, float], spread: float, remake: Callable[[dict[str, float]], Model]
) -> tuple[Model, ...]:
    """The model at each factor. ``remake`` gives it with other effects, or raises ``InputError``."""
    models = []
    for factor in sorted(effect_factors(spread), reverse=True):
        scaled = {key: float(f"{factor * value:.12g}") for key, value in effects.items() if value}
        try:
            models.append(remake(scaled))
        except InputError as error:
            there = " and ".join(f"{key} = {value:.3g}" for key, value in scaled.items())
            fix = f", or bring {' and '.join(scaled)} closer to zero" if factor > 1 else ""
            raise InputError(
                f"effect_spread = {spread:g} gives some sites {factor:.3g} times the mean effect, or {there}. "
                f"Lower effect_spread{fix}. At those sites: {error}"
            ) from None
    return tuple(models)
