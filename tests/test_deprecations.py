"""The filters in pyproject.toml, which make a library's coming changes seen in time."""

import warnings

import pytest
from numpy.exceptions import VisibleDeprecationWarning

NOTICES = [DeprecationWarning, PendingDeprecationWarning, FutureWarning, VisibleDeprecationWarning]


@pytest.mark.parametrize("notice", NOTICES)
def test_a_notice_about_our_own_call_is_an_error(notice):
    with pytest.raises(notice):
        warnings.warn_explicit("This will change.", notice, "workbook.py", 1, module="testbed.files.workbook")


@pytest.mark.parametrize("notice", NOTICES)
def test_a_notice_between_two_libraries_is_not(notice):
    with warnings.catch_warnings(record=True) as seen:
        warnings.warn_explicit("This will change.", notice, "fonts.py", 1, module="matplotlib.fonts")
    assert len(seen) == 1
