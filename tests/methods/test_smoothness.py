from helpers import draw

import testbed
from testbed.methods.common.requirements import smoothness_warnings


def test_smoothed_output_is_noticed_and_persistent_counts_are_not():
    def warned(**parameters):
        return sum(bool(smoothness_warnings(draw(seed=seed, length=40, **parameters).dataset)) for seed in range(100))

    assert warned(ar=0.5, features={"smoothing": 2}) > 80
    assert warned(ar=1) < 3 and warned(ar=0.8, top_down=-0.5, bottom_up=0.4, noise=0.1) < 3


def test_the_reading_opens_with_the_warning():
    series = draw(ar=0.7, length=100, missing=0.05, features={"smoothing": 3})
    assert "smoother than counts" in testbed.analyze(series, methods="icr").reading[0]
