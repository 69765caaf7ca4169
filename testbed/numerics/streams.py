"""Random streams that depend on a seed and on labels, and on nothing else."""

import hashlib
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random.bit_generator import ISpawnableSeedSequence

_PCG_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_LOW_64, _LOW_128 = 2**64 - 1, 2**128 - 1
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
    return np.array([_first_output(f"{before}, {replicate}, {after})") for replicate in replicates], np.uint64)


def _first_output(text: str) -> int:
    """PCG64's seeding and first output (O'Neill 2014), which NumPy promises never to change."""
    words = struct.unpack("<4Q", _hashed(text, 32))
    start, increment = words[0] << 64 | words[1], (words[2] << 64 | words[3]) << 1 | 1
    state = (((increment + start) * _PCG_MULTIPLIER + increment) * _PCG_MULTIPLIER + increment) & _LOW_128
    folded, rotation = (state >> 64 ^ state) & _LOW_64, state >> 122
    return int((folded >> rotation | folded << 64 - rotation) & _LOW_64)


def kernel_key(rng: np.random.Generator) -> np.uint64:
    """Draw the key of a kernel's counter-based stream."""
    return np.uint64(rng.bit_generator.random_raw())
