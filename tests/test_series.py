"""A series with other values is the one that the constructor would make."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from testbed import Series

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
