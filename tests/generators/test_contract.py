"""What every generator must do."""

import pickle

import numpy as np
import pytest
from helpers import OF_PAIRS, SELF_CONTAINED, draw

from testbed import InputError
from testbed.generators import GENERATORS

pytestmark = [pytest.mark.parametrize("name", SELF_CONTAINED), pytest.mark.filterwarnings("error")]


@pytest.mark.parametrize("decoupled", [False, True])
def test_the_stream_alone_decides_the_series(name, decoupled):
    first, again, other = (draw(name, seed, decoupled=decoupled) for seed in (1, 1, 2))
    np.testing.assert_array_equal(first.values, again.values)
    assert not np.array_equal(first.prey, other.prey)
    assert first.n == len(first) >= 20
    assert np.isfinite(first.values).all()


def test_it_states_its_truth_and_decoupling_removes_it(name):
    stated = {"top_down", "bottom_up", "any"} if name in OF_PAIRS else {"sp1 -> sp2", "any_link"}
    assert stated <= set(GENERATORS.create(name, {}).truth())
    assert not any(GENERATORS.create(name, {"decoupled": True}).truth().values())


def test_its_settings_make_it_again(name):
    generator = GENERATORS.create(name, {})
    for twin in (GENERATORS.create(name, generator.settings()), pickle.loads(pickle.dumps(generator))):
        np.testing.assert_array_equal(twin.draw(np.random.default_rng(0)).values, draw(name).values)
    assert all(field.description for field in type(generator).model_fields.values())


def test_a_mistyped_key_gets_the_nearest(name):
    with pytest.raises(InputError, match="Did you mean 'decoupled'"):
        GENERATORS.create(name, {"decupled": True})
