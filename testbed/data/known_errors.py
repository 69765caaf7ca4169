"""A survey's own errors: standard errors, or raw counts with their effort."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from testbed.data.dataset import Dataset
from testbed.errors import InputError, unknown_name
from testbed.numerics import Floats

_LEAST_KNOWN = 3
"""How many errors a species needs before their median stands in for those that it lacks."""
_NEGLIGIBLE = 0.02
"""The share of a species' variation from step to step below which its known errors change no answer that matters."""
_ROUNDS = 3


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


def known_variances(data: Dataset) -> Floats:
    """The same for prepared data, (sites, time, species). They are zero in the gaps, and if there are no errors."""
    if data.se is None:
        return np.zeros(data.values.shape)
    return np.where(np.isnan(data.values), 0.0, error_variances(data.se))


def errors_matter(data: Dataset) -> bool:
    """Whether the known errors of prepared data are more than a trace of any species' changes, at any site."""
    if data.se is None:
        return False
    by_species = (each.transpose(0, 2, 1).reshape(-1, len(data.time)) for each in (data.values, known_variances(data)))
    return any(
        errors.any() and errors[~np.isnan(values)].mean() > _NEGLIGIBLE * step_variance(values, errors)
        for values, errors in zip(*by_species, strict=True)
    )


def step_variance(values: Floats, variances: Floats) -> float:
    """The variance of one species' changes between observations, less what their known ``variances`` explain.

    Precise changes count most. It is at least a tenth of their mean square, in case the errors are overstated.
    """
    seen = ~np.isnan(values)
    squares, known = np.diff(values[seen]) ** 2, variances[seen][1:] + variances[seen][:-1]
    if not squares.any():
        return 1.0
    variance = float(squares.mean())
    for _ in range(_ROUNDS):
        weights = (1 + known / variance) ** -2
        variance = float(max(weights @ (squares - known), weights @ squares / 10) / weights.sum())
    return variance


def steadied(values: Floats, variances: Floats) -> Floats:
    """One species' values as a random walk's smoother has them, for steps of an analysis that cannot weigh them.

    An exact value stays as it is, and one with a huge known variance lies on the line between its neighbours.
    """
    if not variances.any():
        return values
    from scipy.linalg import solve_banded  # slow to load

    seen = np.flatnonzero(~np.isnan(values))
    ratios, ties = variances[seen] / step_variance(values, variances), 1 / np.diff(seen)
    to_last, to_next = ratios * np.append(0.0, ties), ratios * np.append(ties, 0.0)
    bands = np.array([-np.roll(to_next, 1), 1 + to_last + to_next, -np.roll(to_last, -1)])
    steady = values.copy()
    steady[seen] = solve_banded((1, 1), bands, values[seen])
    return steady
