"""What the particle filter needs: a model's three functions, and the observations with their schedule."""

from collections import namedtuple
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numba
import numpy as np
from numba import types
from numba.np.unsafe.ndarray import to_fixed_tuple
from numpy.typing import ArrayLike

from testbed.errors import InputError, unknown_name
from testbed.numerics.jit import FLAGS
from testbed.statespace.parameters import Parameter, Values


class Observations:
    """The data for a state-space model, and when each was observed.

    Parameters
    ----------
    values
        A number, or a row of numbers, for each observation. One that is all NaN is missing.
    steps
        The number of the model's steps that lead up to each observation.
    restarts
        Marks the observations before which the state is drawn afresh, as it always is before the first.
    covariates
        A row for each such draw and each step, in order.
    labels
        The observations' names in messages, such as years.

    Examples
    --------
    Counts in 2001, 2002 and 2005, for a model that steps once a year:

    >>> from testbed.statespace import Observations
    >>> Observations([41, 55, 62], steps=[1, 1, 3], labels=[2001, 2002, 2005]).values.shape
    (3, 1)
    """

    def __init__(
        self,
        values: ArrayLike,
        *,
        steps: ArrayLike = 1,
        restarts: ArrayLike = False,
        covariates: ArrayLike | None = None,
        labels: Sequence[Any] | None = None,
    ) -> None:
        array = np.array(values, dtype=float)
        if not array.size:
            raise InputError("There are no observations.")
        self.values = np.ascontiguousarray(array.reshape(len(array), -1))
        self.labels = list(range(len(array))) if labels is None else list(labels)
        try:
            self.restarts = np.broadcast_to(restarts, len(array)).astype(bool)
            counts = np.broadcast_to(steps, len(array)).astype(np.int64)
        except ValueError:
            raise InputError(
                f"steps and restarts need one value, or one for each of the {len(array)} observations."
            ) from None
        if (counts < 0).any() or len(self.labels) != len(array):
            raise InputError("steps cannot be negative, and there must be a label for each observation.")
        self.restarts[0] = True
        self.stops = np.cumsum(counts + self.restarts)
        """For each observation, the number of rows of covariates up to and including its own."""
        rows = np.zeros((self.stops[-1], 1)) if covariates is None else np.array(covariates, dtype=float)
        if len(rows) != self.stops[-1]:
            raise InputError(f"covariates needs {self.stops[-1]} rows, one for each start and step, not {len(rows)}.")
        self.covariates = np.ascontiguousarray(rows.reshape(len(rows), -1))


@dataclass(frozen=True)
class Swarm:
    """A model as kernels that work on all the particles at once, in place.

    ``initial(x, z, p, c)`` and ``step(x, z, p, c)`` set the states ``x`` from standard normals ``z``, parameters ``p``
    and a row of covariates. ``log_density(out, x, p, y, c)`` scores an observation. ``x``, ``z`` and ``p`` have a row
    for each variable and a column for each particle, except that ``p`` has one column when the particles share it.
    A model with many steps between observations can take ``mirrored`` noise (see ``fill_mirrored``) at no loss.
    """

    initial: Any
    step: Any
    log_density: Any
    parameters: tuple[Parameter, ...]
    states: int = 1
    noises: int = 1
    precision: type = np.float64
    mirrored: bool = False

    def column(self, values: Values) -> np.ndarray:
        """The parameters as ``p``."""
        names = [each.name for each in self.parameters]
        for name in values:
            if name not in names:
                raise InputError(unknown_name("parameter", name, names))
        if missing := [name for name in names if name not in values]:
            raise InputError(f"Give a value for {', '.join(missing)}.")
        return np.array([[values[name]] for name in names], dtype=self.precision)


@cache
def signatures(precision: type) -> tuple[Any, Any]:
    """The types of a swarm's moves and of its density."""
    real = numba.from_dtype(np.dtype(precision))
    matrix, row = real[:, ::1], real[::1]
    return types.void(matrix, matrix, matrix, row), types.void(row, matrix, matrix, row, row)


class Model(Swarm):
    """A state-space model, from three functions of one particle. They are compiled with numba.

    In them, ``x`` is the state, ``z`` a standard normal, ``p`` has the parameters as attributes, ``c`` is a row of
    covariates, and ``y`` a row of observed values. Keep to numbers, tuples and ``math``.

    Parameters
    ----------
    initial
        ``initial(z, p, c)`` returns the first state.
    step
        ``step(x, z, p, c)`` returns the next state.
    log_density
        ``log_density(y, x, p, c)`` returns the log density of an observation, given the state.
    parameters
        A ``Parameter``, or just a name, for each.
    states, noises
        How many numbers ``x`` and ``z`` hold. With more than one, they are tuples of floats.

    Examples
    --------
    Log abundance follows a random walk, and the counts are Poisson:

    >>> import math
    >>> from testbed.statespace import Model, Observations, Parameter, particle_filter
    >>> walk = Model(
    ...     initial=lambda z, p, c: 4 + z,
    ...     step=lambda x, z, p, c: x + p.sd * z,
    ...     log_density=lambda y, x, p, c: y[0] * x - math.exp(x) - math.lgamma(y[0] + 1),
    ...     parameters=[Parameter("sd", "log")],
    ... )
    >>> particle_filter(walk, Observations([41, 55, 62, 38]), {"sd": 0.3}).states.shape
    (4, 1)
    """

    def __init__(
        self,
        *,
        initial: Callable[..., Any],
        step: Callable[..., Any],
        log_density: Callable[..., float],
        parameters: Sequence[Parameter | str],
        states: int = 1,
        noises: int = 1,
    ) -> None:
        listed = tuple(Parameter(each) if isinstance(each, str) else each for each in parameters)
        jit = numba.njit(**FLAGS)
        first, move, score = (jit(getattr(each, "py_func", each)) for each in (initial, step, log_density))
        state, noise, count = _reader(states), _reader(noises), len(listed)
        named: Any = namedtuple("Parameters", [each.name for each in listed])  # type: ignore[misc]
        own = jit(lambda p, i: named(*to_fixed_tuple(p[:, min(i, p.shape[1] - 1)], count)))
        as_tuple = jit((lambda value: (value,)) if states == 1 else (lambda value: value))

        @jit
        def put(x: Any, i: int, value: Any) -> None:
            values = as_tuple(value)
            if len(values) != states:
                raise ValueError("The model returned a state of the wrong length.")
            for row in range(states):
                x[row, i] = values[row]

        def start_all(x: Any, z: Any, p: Any, c: Any) -> None:
            for i in range(x.shape[1]):
                put(x, i, first(noise(z, i), own(p, i), c))

        def step_all(x: Any, z: Any, p: Any, c: Any) -> None:
            for i in range(x.shape[1]):
                put(x, i, move(state(x, i), noise(z, i), own(p, i), c))

        def score_all(out: Any, x: Any, p: Any, y: Any, c: Any) -> None:
            for i in range(x.shape[1]):
                out[i] = score(y, state(x, i), own(p, i), c)

        moves, density = signatures(np.float64)
        compiled = []
        for name, function, types_ in (
            ("initial", start_all, moves),
            ("step", step_all, moves),
            ("log_density", score_all, density),
        ):
            try:
                compiled.append(numba.njit(types_, **FLAGS)(function))
            except numba.NumbaError as error:
                raise InputError(
                    f"The model's {name} cannot be compiled. Keep to numbers, tuples and math.\n{error}"
                ) from None
        super().__init__(compiled[0], compiled[1], compiled[2], listed, states, noises)


def _reader(count: int) -> Any:
    """A kernel that takes a particle's column: a number, or a tuple if it has several rows."""
    if count < 1:
        raise InputError("A model needs at least one state and one noise.")
    return numba.njit(
        (lambda rows, i: rows[0, i]) if count == 1 else (lambda rows, i: to_fixed_tuple(rows[:, i], count))
    )
