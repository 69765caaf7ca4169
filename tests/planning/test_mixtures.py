"""The mixtures of fitted generators that advise simulates from."""

import numpy as np
import pytest
from helpers import draw
from hypothesis import strategies as st

from testbed.analysis.influence import Verdict, find_influential
from testbed.generators.var import LinearAutoregression
from testbed.methods.common.trial import Trial
from testbed.methods.mar_calibrated import CalibratedAutoregression
from testbed.planning.worlds import Mixture

SEEDS = st.integers(0, 2**32)


@pytest.mark.parametrize("sites", [{}, {"sites": 2, "effect_spread": 0.1}])
def test_longer_members_draw_what_new_ones_would(sites):
    parameters = {"ar": 0.5, "top_down": -0.2, "gaps": {"prey": [3]}, **sites}
    member = LinearAutoregression(**parameters)
    member.draw(np.random.default_rng(0))  # so that it holds whatever it caches
    [longer] = Mixture(members=(member,)).members_with(length=45)
    new = LinearAutoregression(**parameters, length=45)
    drawn = [each.draw(np.random.default_rng(1)) for each in (longer, new)]
    assert longer.changed_settings() == new.changed_settings()
    np.testing.assert_array_equal(*((each["site-1"] if sites else each).values for each in drawn))


def test_a_plainly_high_p_value_is_not_calibrated_in_the_search_for_a_hinge():
    asked, trial = [], Trial(draw(ar=0.5, seed=1), "none")
    verdict = Verdict("m", CalibratedAutoregression(), "top_down", 0.9, 0.05, 1, lambda p: asked.append(p) or p)
    assert find_influential(trial, verdict) is None and asked == [0.2]
    influential = find_influential(trial, verdict._replace(adjusted=lambda p: p / 100))  # as for a very cautious test
    assert 0.2 / 100 < influential.p_value < 1 / 100


def test_mixtures_share_their_replicates_only_if_they_are_one():
    first, second = (Mixture(members=(LinearAutoregression(ar=ar),)) for ar in (0.2, 0.5))
    mixtures = [first, second, first.resized("length", 40), first.resized("length", 50), second.resized("length", 40)]
    identities = [each.scenario("none").identity for each in (*mixtures, first, first.resized("length", 40))]
    assert len(set(identities)) == len(mixtures) and identities[-2:] == [identities[0], identities[2]]
