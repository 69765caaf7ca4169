"""The randomness of replicate sites: what each draws for itself, and what all have in common."""

import math
from collections.abc import Iterator

import numpy as np

from testbed.dynamics.linear import red_noise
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
