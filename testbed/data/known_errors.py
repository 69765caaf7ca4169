"""A survey's own errors: standard errors, or raw counts with their effort."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from testbed.errors import InputError, unknown_name
from testbed.numerics import Floats

_LEAST_KNOWN = 3
"""How many errors a species needs before their median stands in for those that it lacks."""


def checked_se(se: ArrayLike | Mapping[str, ArrayLike], values: Floats, names: Sequence[str]) -> Floats:
    """Standard errors laid out as the values, from a matrix or from a vector for each species that has them."""
    errors = np.full(values.shape, np.nan)
    try:
        if isinstance(se, Mapping):
            for name, own in se.items():
                if name not in names:
                    raise InputError("In se: " + unknown_name("species", name, names))
                errors[:, names.index(name)] = own
        else:
            errors[:] = np.reshape(se, values.shape)
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError(f"se must have a number for each of the {len(values)} times, with NaN for unknown.") from None
    for row, column in np.argwhere((errors <= 0) | np.isinf(errors)):
        raise InputError(
            f"The standard error of {names[column]} is {errors[row, column]:g} in row {row + 1}. It must be a positive "
            "number, or NaN if it is unknown."
        )
    return errors


def checked_effort(effort: ArrayLike | None, values: Floats, names: Sequence[str]) -> Floats:
    """The effort behind each time's raw counts, which is 1 if none is given."""
    for row, column in np.argwhere((values < 0) | (np.floor(values) < values)):
        raise InputError(
            f"Raw counts are whole numbers from 0 up, but {names[column]} is {values[row, column]:g} in row {row + 1}."
        )
    efforts = np.ones(len(values))
    try:
        efforts[:] = 1.0 if effort is None else effort
    except (TypeError, ValueError):
        raise InputError(f"effort must have a number for each of the {len(values)} times.") from None
    for row in np.flatnonzero(~np.isnan(values).all(axis=1) & ~(np.isfinite(efforts) & (efforts > 0))):
        raise InputError(f"The effort is {efforts[row]:g} in row {row + 1}, which has a count. It must be positive.")
    return efforts


def error_variances(se: Floats) -> Floats:
    """The variances that a model should take as known. Species are the last axis.

    A value without a standard error is not thereby exact, so it gets the median of that species' others. A species with
    hardly any gets zero, which leaves all its error to be estimated.
    """
    variances = se**2
    for species in range(se.shape[-1]):
        own = variances[..., species]
        unknown = np.isnan(own)
        own[unknown] = np.median(own[~unknown]) if np.count_nonzero(~unknown) >= _LEAST_KNOWN else 0.0
    return variances
