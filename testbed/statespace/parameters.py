"""Parameters, and the scales on which they are searched."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from scipy.special import expit, logit

from testbed.errors import InputError, unknown_name
from testbed.numerics import Floats

SCALES = ("identity", "log", "logit")
Values = Mapping[str, float]


@dataclass(frozen=True)
class Parameter:
    """A model's parameter, and how to search for its value.

    Parameters
    ----------
    name
        Its name as an attribute of ``p``.
    scale
        The scale to search on: ``"log"`` for a positive number, and ``"logit"`` for a share.
    step
        A sizeable change on that scale: about the uncertainty that the data leave, or a few times that.
    lower, upper
        Its bounds, on the natural scale.

    Examples
    --------
    >>> from testbed.statespace import Parameter
    >>> Parameter("survival", "logit", step=0.5, upper=0.99)
    Parameter(name='survival', scale='logit', step=0.5, lower=-inf, upper=0.99)
    """

    name: str
    scale: Literal["identity", "log", "logit"] = "identity"
    step: float = 1.0
    lower: float = -math.inf
    upper: float = math.inf

    def __post_init__(self) -> None:
        if self.scale not in SCALES:
            raise InputError(unknown_name("scale", self.scale, SCALES))

    def to_search(self, value: float) -> float:
        """From the natural scale. Values beyond the scale's range give infinities."""
        if self.scale == "log":
            return math.log(value) / self.step if value > 0 else -math.inf
        return float(logit(min(max(value, 0), 1)) if self.scale == "logit" else value) / self.step

    def from_search(self, position: float) -> float:
        """To the natural scale."""
        scaled = position * self.step
        return math.exp(scaled) if self.scale == "log" else float(expit(scaled) if self.scale == "logit" else scaled)

    def slope(self, value: float) -> float:
        """The derivative of the natural value by its position."""
        return self.step * {"identity": 1.0, "log": value, "logit": value * (1 - value)}[self.scale]

    def clip(self, value: float) -> float:
        """The nearest value within the bounds."""
        return min(max(value, self.lower), self.upper)

    @property
    def bounds(self) -> tuple[float, float]:
        """The bounds on the search scale."""
        return self.to_search(self.lower), self.to_search(self.upper)


def to_search(free: Sequence[Parameter], values: Values) -> Floats:
    """The position of these values, brought within the bounds."""
    return np.array([each.to_search(each.clip(values[each.name])) for each in free])


def from_search(free: Sequence[Parameter], position: Floats, rest: Values) -> dict[str, float]:
    """All the values, with the free ones at this position."""
    return {**rest, **{each.name: each.from_search(x) for each, x in zip(free, position.tolist(), strict=True)}}


def scattered(
    free: Sequence[Parameter], values: Values, rng: np.random.Generator, spread: float = 1.0
) -> dict[str, float]:
    """A random start near these values."""
    moved = from_search(free, to_search(free, values) + spread * rng.standard_normal(len(free)), values)
    return moved | {each.name: each.clip(moved[each.name]) for each in free}


def on_boundary(free: Sequence[Parameter], values: Values, within: float = 1e-3) -> list[str]:
    """The parameters that lie at a bound."""
    return [
        each.name for each in free if min(abs(each.to_search(values[each.name]) - b) for b in each.bounds) <= within
    ]


@dataclass(frozen=True)
class Search:
    """Where a search from one start ended. The example of ``iterated_filtering`` shows one.

    Attributes
    ----------
    values : dict
        Every parameter's value.
    loglik, loglik_se : float
        The log-likelihood there, and its Monte Carlo standard error.
    converged : bool
        Whether the search had converged.
    failure : str or None
        Why there is no likelihood, if there is none.
    trace : ndarray or None
        For iterated filtering, a row for each iteration: the log-likelihood, then the free parameters.
    """

    values: dict[str, float]
    loglik: float
    loglik_se: float = 0.0
    converged: bool = True
    failure: str | None = None
    trace: Floats | None = field(default=None, repr=False)
