"""A series keeps what is known of it, and with other values is the one that the constructor would make."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from testbed import InputError, Series, Sites

DESIGN = {"time": [1, 2, 4, 5], "names": ["a", "b", "c"], "covariates": {"rain@2": [1, 0, 0, 3]}, "period": 2}
VALUES = arrays(float, (4, 3), elements=st.sampled_from([0, 1.5, np.nan])) | arrays(np.int8, (4, 3))


@settings(max_examples=50, derandomize=True, deadline=None)
@given(VALUES, st.sampled_from("CF"))
def test_other_values_are_its_own_copy_in_the_same_design(values, order):
    values = np.array(values, order=order)
    first = Series(prey=np.ones((4, 2)), predator=np.ones(4), **DESIGN)
    other, expected = first.with_values(values), Series(prey=values[:, :2], predator=values[:, 2], **DESIGN)
    complete = sum(not np.isnan(row).any() for row in values)
    values[:] = 7
    for name in ("values", "time", "names", "n_prey", "period", "covariates", "covariate_lags"):
        np.testing.assert_equal(getattr(other, name), getattr(expected, name))
    assert other.values.dtype == float and other.values.flags.c_contiguous and not other.values.flags.writeable
    assert other.n == complete and (first.values == 1).all()


def test_errors_effort_and_event_follow_their_times():
    series = Series(prey=[3, 4, 5], predator=[1, 2, 2], se={"predator": [0.1, 0.2, 0.3]}, effort=[1, 2, 3], event=1)
    later = series.with_values(series.values[1:], series.time[1:])
    np.testing.assert_array_equal(later.se, [[np.nan, 0.2], [np.nan, 0.3]])
    assert (later.effort.tolist(), later.event) == ([2, 3], 1)


def test_sites_keep_their_own_errors_and_events():
    sites = Sites({"a": Series(prey=[3, 4], event=0, se=[1, 2]), "b": Series(prey=[5, 6])}).dataset.sites
    assert [own.event for own in sites.values()] == [0, None]
    np.testing.assert_array_equal([own.se[:, 0] for own in sites.values()], [[1, 2], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"se": {"prey": [1, 0]}}, "0 in row 2"),
        ({"se": {"hare": [1, 1]}}, "hare"),
        ({"se": [1, 2, 3]}, "each of the 2 times"),
        ({"effort": [1, 0]}, "effort is 0 in row 2"),
        ({"counts": True, "predator": [1, 0.5]}, "predator is 0.5 in row 2"),
        ({"event": "2020-01-01"}, "one number"),
        ({"species": [1, 2]}, "or else the species"),
    ],
)
def test_what_is_known_of_a_series_is_checked(keywords, message):
    with pytest.raises(InputError, match=message):
        Series(prey=[3, 4], **keywords)
