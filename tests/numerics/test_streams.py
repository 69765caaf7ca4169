import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from testbed.numerics.counter import bits, two_indices
from testbed.numerics.streams import first_keys, kernel_key, stream


def test_bits_are_splitmix64():
    """The reference implementation's first outputs for the seed 1234567."""
    assert bits(np.uint64(1234567), np.arange(3)).tolist() == [
        6457827717110365317,
        3203168211198807973,
        9817491932198370423,
    ]


def test_indices_are_uniform_and_independent():
    draws = np.array(two_indices(np.uint64(7), np.arange(40_000), 7), dtype=int).T
    cells = 49 * draws[::2, 0] + 7 * draws[::2, 1] + draws[1::2, 0]
    assert stats.chisquare(np.bincount(cells, minlength=343)).pvalue > 0.001


def test_streams_differ_by_every_label():
    labels = [(1, "a", 0), (2, "a", 0), (1, "b", 0), (1, "a", 1), (1, "a", 0, "mar")]
    assert len({stream(*each).random() for each in labels * 2}) == len(labels)


def test_streams_can_be_spawned_repeatably():
    first, again = ([child.random() for child in stream(1, "a").spawn(3)] for _ in range(2))
    assert first == again and len(set(first)) == 3


@given(st.integers(0, 2**63), st.text(), st.lists(st.integers(0, 10**7), max_size=3), st.text())
def test_the_first_keys_are_those_of_numpys_generator(seed, label, replicates, method):
    expected = [kernel_key(stream(seed, label, replicate, method)) for replicate in replicates]
    assert first_keys(seed, label, replicates, method).tolist() == expected
