"""Finding where a power curve reaches its target, with the replicates spent near the crossing."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.special import ndtr, ndtri

from testbed.planning.axis import Axis
from testbed.planning.sampler import Goal, Request, Sampler
from testbed.study.design import Scenario
from testbed.study.rates import Z, adjusted_interval, wilson

Status = Literal["solved", "out of reach", "already reached"]
_ROUNDS = ((0.4, 4), (0.25, 2), (0.25, 1))  # how far from the target to aim, in probits, and the share of replicates
_WINDOW = 0.6  # the width of the local regression, in probits


@dataclass(frozen=True)
class Crossing:
    """Where the target is reached. An end of the interval that lies beyond the range is NaN."""

    status: Status
    value: float
    low: float = math.nan
    high: float = math.nan


@dataclass
class Curve:
    """One method's power for one hypothesis along an axis: raw, or at the cut-off that makes its size exact.

    Where the goal is a width, the chance of an interval that is no wider stands for the power.
    """

    method: str
    hypothesis: str
    adjusted: bool
    scenario: Callable[[float, bool], Scenario]
    """The scenario at a value, or its matching null."""
    points: dict[float, tuple[float, float, float]] = field(default_factory=dict)
    """The power and its interval at each value tried."""

    def requests(self, values: Sequence[float], count: int) -> list[Request]:
        """What these values need."""
        return [
            (self.scenario(value, twin), self.method, count)
            for value in values
            for twin in (False, True)[: 1 + self.adjusted]
        ]

    def read(self, sampler: Sampler, values: Sequence[float], goal: Goal) -> None:
        """Take in the replicates at these values."""
        for value in values:
            p_values = sampler.p_values(self.scenario(value, False), self.method, self.hypothesis)
            if goal.width is not None:
                low, high, _ = sampler.intervals(self.scenario(value, False), self.method, self.hypothesis)
                self.points[value] = _share(high - low <= goal.width, len(p_values))
            elif self.adjusted:
                null = sampler.p_values(self.scenario(value, True), self.method, self.hypothesis)
                found = adjusted_interval(p_values, null, goal.alpha)
                self.points[value] = (0.0, 0.0, 0.0) if math.isnan(found[0]) else found
            else:
                self.points[value] = _share(p_values <= goal.alpha, len(p_values))

    def answered(self, sampler: Sampler) -> bool:
        """Whether the method gave a p-value at any value tried."""
        tried = (self.scenario(value, False) for value in self.points)
        return any(np.isfinite(sampler.p_values(each, self.method, self.hypothesis)).any() for each in tried)

    def solution(self, crossing: Crossing) -> dict[str, Any]:
        """The first columns of its row of solutions."""
        found = {"status": crossing.status, "value": crossing.value, "ci_low": crossing.low, "ci_high": crossing.high}
        return {"method": self.method, "hypothesis": self.hypothesis, **found}

    def best_found(self) -> dict[str, float]:
        """The highest power of any value tried, and that value."""
        best = max(self.points, key=lambda value: self.points[value][0])
        return {"best_power": self.points[best][0], "best_at": best}

    def place(self, crossing: Crossing, axis: Axis) -> float:
        """Where size or coverage is measured: at the solution, or else at the best power found."""
        return self.best_found()["best_at"] if math.isnan(crossing.value) else axis.rounded(crossing.value)


def _share(successes: np.ndarray, replicates: int) -> tuple[float, float, float]:
    count = int(np.count_nonzero(successes))
    return count / replicates, *wilson(count, replicates)


def solve(sampler: Sampler, curves: Sequence[Curve], axis: Axis, goal: Goal, grid: int = 7) -> list[Crossing]:
    """Scan the range with a tenth of the replicates, then close in on each crossing in three rounds."""
    if axis.pooled_part:
        return _with_one_site(sampler, curves, solve(sampler, curves, axis.pooled_part, goal, grid - 1), goal)
    target, replicates = goal.target, goal.replicates
    plans = [axis.grid(grid)] * len(curves)
    for aim, share in ((0, 10), *_ROUNDS):
        if aim:
            plans = [_next_values(curve, axis, target, aim, share) for curve in curves]
        count = max(replicates // share, min(replicates, 20))
        sampler.ensure(
            request for curve, values in zip(curves, plans, strict=True) for request in curve.requests(values, count)
        )
        for curve, values in zip(curves, plans, strict=True):
            curve.read(sampler, values, goal)
    return [_crossing(curve, axis, target) for curve in curves]


def _with_one_site(sampler: Sampler, curves: Sequence[Curve], pooled: list[Crossing], goal: Goal) -> list[Crossing]:
    """One site may do where two do not, as it loses nothing to year means. Methods that cannot pool stay without answer."""
    able = [curve for curve in curves if curve.answered(sampler)]
    sampler.ensure(request for curve in able for request in curve.requests([1], goal.replicates))
    for curve in able:
        curve.read(sampler, [1], goal)
    return [
        Crossing("already reached", 1) if 1 in curve.points and curve.points[1][0] >= goal.target else crossing
        for curve, crossing in zip(curves, pooled, strict=True)
    ]


def _ordered(curve: Curve, axis: Axis) -> tuple[list[float], np.ndarray, np.ndarray, np.ndarray]:
    """The values, with their positions, probits and the probits' errors, running from low power toward high."""
    values = sorted(curve.points)
    z, low, high = ndtri(np.clip([curve.points[value] for value in values], 1e-3, 1 - 1e-3)).T
    x = np.array([axis.position(value) for value in values])
    se = np.maximum((high - low) / (2 * Z), 5e-3)
    trend, noise = np.dot(x - x.mean(), z), np.linalg.norm((x - x.mean()) * se)
    step = 1 if (trend > 0 if abs(trend) > 2 * noise else axis.usually_rising) else -1
    return values[::step], x[::step], z[::step], se[::step]


def _line(curve: Curve, axis: Axis, target: float) -> tuple[float, float, np.ndarray] | None:
    """A local probit regression around the crossing: its root, its slope, and its covariance about the root.

    Points are weighted by how near the fitted line puts them to the target, so that their noise does not choose them.
    """
    values, x, z, _ = _ordered(curve, axis)
    power, low, high = np.array([curve.points[value] for value in values]).T
    middle = ((low + high) / 2).clip(1e-3, 1 - 1e-3)
    size = middle * (1 - middle) * (2 * Z / np.maximum(high - low, 1e-3)) ** 2  # the replicates that each is worth
    rising = (np.arange(len(x)) <= power.argmax()) | (high >= low.max())  # leave out a real fall after the peak
    x, z, power, size = x[rising], z[rising], power[rising], size[rising]
    smooth = isotonic_regression(power, weights=size).x
    if not smooth[0] < target <= smooth[-1]:
        return None
    after = int(np.argmax(smooth >= target))
    root = float(np.interp(target, smooth[after - 1 : after + 1], x[after - 1 : after + 1]))
    slope, covariance = max(np.ptp(z), 0.1) / (x[-1] - x[0]), np.full((2, 2), np.nan)
    for _ in range(12):  # Fisher scoring
        offset = slope * (x - root)
        fitted = (ndtri(target) + offset).clip(-3, 3)
        chance, density = ndtr(fitted), np.exp(-(fitted**2) / 2) / math.sqrt(2 * math.pi)
        nearness = np.exp(-((offset / _WINDOW) ** 2) / 2) + 1e-6
        weights, design = (
            nearness * size * density**2 / (chance * (1 - chance)),
            np.column_stack([np.ones(len(x)), x - root]),
        )
        inverse = np.linalg.pinv(design.T * weights @ design)
        shift, turn = inverse @ (design.T * weights) @ ((power - chance) / density)
        covariance = inverse @ (design.T * weights * nearness @ design) @ inverse
        slope *= float(np.clip(1 + turn / slope, 0.7, 1.5))
        root = float(np.clip(root - np.clip(shift, -0.5, 0.5) / slope, x.min(), x.max()))
    return root, slope, covariance


def _next_values(curve: Curve, axis: Axis, target: float, aim: float, share: int) -> list[float]:
    line = _line(curve, axis, target)
    if line is None:  # no crossing yet: make sure of the point that comes nearest, unless it is far off
        values, _, z, se = _ordered(curve, axis)
        at = 0 if z[0] >= ndtri(target) else int(z.argmax())
        return [values[at]] if abs(z[at] - ndtri(target)) < 3 * se[at] or share == _ROUNDS[0][1] else []
    root, slope, _ = line
    values = sorted({axis.value(root + sign * aim / slope) for sign in (-1, 1)})
    if len(values) == 1 and axis.whole:
        values = sorted({max(values[0] - 1, axis.low), values[0], min(values[0] + 1, axis.high)})
    return values


def _crossing(curve: Curve, axis: Axis, target: float) -> Crossing:
    values, line = _ordered(curve, axis)[0], _line(curve, axis, target)
    if line is None:
        reached = np.mean([power for power, _, _ in curve.points.values()]) >= target
        return Crossing("already reached", values[0]) if reached else Crossing("out of reach", math.nan)
    root, slope, covariance = line
    # Fieller's interval: the distances d from the root at which slope * d is within Z standard errors of zero.
    a, b, c = slope**2 - Z**2 * covariance[1, 1], -2 * Z**2 * covariance[0, 1], -(Z**2) * covariance[0, 0]
    ends = sorted(root + np.roots([a, b, c]).real) if a > 0 else [math.nan] * 2
    found = [axis.exact(min(max(root, 0), 1)), *(axis.exact(end) if 0 <= end <= 1 else math.nan for end in ends)]
    if axis.whole:  # the first whole number that has the power
        found = (np.ceil(np.round(found, 9)) if slope > 0 else np.floor(np.round(found, 9))).tolist()
    return Crossing("solved", *found)
