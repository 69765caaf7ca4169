"""Random streams that depend on a seed and on labels, and on nothing else."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

_PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_LOW_32 = 2**32 - 1
_Wide = tuple[np.ndarray, np.ndarray]
"""Numbers of 128 bits, as their high words and their low ones."""
_LITTLE_ENDIAN: dict[int, Any] = {4: np.dtype("<u4"), 8: np.dtype("<u8")}


def _hashed(text: str, size: int) -> bytes:
    return hashlib.shake_256(text.encode()).digest(size)


class _Labels(ISpawnableSeedSequence):
    """Seeds a generator with a cryptographic hash of its labels, which is quicker than NumPy's own mixing."""

    def __init__(self, text: str) -> None:
        self.text, self.spawned = text, 0

    def generate_state(self, n_words: int, dtype: Any = np.uint32) -> np.ndarray:
        words = _LITTLE_ENDIAN[np.dtype(dtype).itemsize]
        return np.frombuffer(_hashed(self.text, n_words * words.itemsize), words).astype(dtype, copy=False)

    def spawn(self, n_children: int) -> list[Any]:
        self.spawned += n_children
        return [_Labels(f"{self.text}/{i}") for i in range(self.spawned - n_children, self.spawned)]


def _plain(label: str | int) -> str | int:
    """NumPy's own numbers and strings print differently, and must not change a stream."""
    return str(label) if isinstance(label, str) else int(label)


def stream(seed: int, *labels: str | int) -> np.random.Generator:
    """The generator for these labels. Streams with different seeds or labels are independent."""
    return np.random.Generator(np.random.PCG64(_Labels(_text(seed, labels))))  # type: ignore[arg-type]


def _text(seed: int, labels: tuple[str | int, ...]) -> str:
    return repr((int(seed), *[label if type(label) in (str, int) else _plain(label) for label in labels]))


def first_keys(seed: int, label: str, replicates: Sequence[int], method: str) -> np.ndarray:
    """The first ``kernel_key`` of each ``stream(seed, label, replicate, method)``, without the cost of making it."""
    before, after = _text(seed, (label,))[:-1], repr(_plain(method))
    seeds = b"".join([_hashed(f"{before}, {replicate}, {after})", 32) for replicate in replicates])
    return _first_outputs(np.frombuffer(seeds, _LITTLE_ENDIAN[8]).reshape(-1, 4).T)


def _first_outputs(words: np.ndarray) -> np.ndarray:
    """PCG64's seeding and first output (O'Neill 2014), which NumPy promises never to change. Each column is a seed."""
    state, increment = (words[0], words[1]), (words[2] << 1 | words[3] >> 63, words[3] << 1 | 1)
    for _ in range(2):
        state = _times_multiplier(*_plus(state, increment))
    high, low = _plus(state, increment)
    folded, rotation = high ^ low, high >> 58
    return np.asarray(folded >> rotation | folded << (64 - rotation & 63))


def _plus(left: _Wide, right: _Wide) -> _Wide:
    low = left[1] + right[1]
    return left[0] + right[0] + (low < right[1]), low


def _times_multiplier(high: np.ndarray, low: np.ndarray) -> _Wide:
    """What the two low words' product carries into the high one comes from their halves."""
    by_high, by_low = divmod(_PCG_MULTIPLIER, 2**64)
    (upper, lower), (by_upper, by_lower) = (low >> 32, low & _LOW_32), divmod(by_low, 2**32)
    first = upper * by_lower + (lower * by_lower >> 32)
    second = lower * by_upper + (first & _LOW_32)
    carried = upper * by_upper + (first >> 32) + (second >> 32)
    return high * by_low + low * by_high + carried, low * by_low


def kernel_key(rng: np.random.Generator) -> np.uint64:
    """Draw the key of a kernel's counter-based stream."""
    return np.uint64(rng.bit_generator.random_raw())
