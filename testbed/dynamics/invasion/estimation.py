"""Least-squares estimates of mu, p, t0 and beta from stage counts, as in Wittmann et al. (2011)."""

from collections.abc import Mapping
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.stats import t as student

from testbed.dynamics.invasion.equations import DAYS, END, STAGES, START, SWIMMING, solve
from testbed.dynamics.invasion.invader import Invader
from testbed.dynamics.invasion.lake import Lake, rate_table
from testbed.dynamics.invasion.tables import checked
from testbed.errors import InputError
from testbed.numerics import Floats

_NAMES = ("mu", "p", "t0", "beta", "eggs")
_LOW, _HIGH = np.array([0, 0, 120, -np.inf, -np.inf]), np.array([5, 1, 330, np.inf, np.inf])
_SCALE = np.array([0.01, 0.1, 10, 1, 1])
_COUNTED = list(STAGES[SWIMMING])


class InvaderFit(NamedTuple):
    """What ``fit_invader`` returns. Its example shows one.

    Attributes
    ----------
    invader : Invader
        The fitted invader.
    estimates : DataFrame
        Its parameters and the first spring's eggs, each with an ``estimate``, ``ci_low`` and ``ci_high`` (95%).
    fitted : DataFrame
        The counts that the model expects.
    converged : bool
        Whether the last search converged.
    """

    invader: Invader
    estimates: pd.DataFrame
    fitted: pd.DataFrame
    converged: bool


class _Survey:
    """Counts, and what the model expects of them. It is solved once for each mu, p and t0, and then scaled."""

    def __init__(self, counts: pd.DataFrame, lakes: list[Lake]) -> None:
        self.year = (counts.year - counts.year.min()).to_numpy(int)
        self.days = np.union1d(DAYS, counts.day)
        self.row = np.searchsorted(self.days, counts.day)
        self.seen = counts[_COUNTED].notna().to_numpy()
        self.counts = counts[_COUNTED].fillna(0).to_numpy()
        self.lakes, self.tables = lakes, {id(lake): rate_table(lake) for lake in lakes}
        self.per_egg = cache(self._per_egg)

    def _per_egg(self, mu: float, p: float, t0: float) -> tuple[Floats, Floats]:
        """The counts from one egg in each spring, and each year's log k at beta = 1."""
        solved = {key: solve(table, (mu, p, t0, 1.0), "E_old", 1.0, self.days) for key, table in self.tables.items()}
        paths = np.array([solved[id(lake)] for lake in self.lakes])
        return paths[self.year, self.row, SWIMMING], np.log(np.maximum(paths[:, -1, -1], 1e-300))

    def free(self, x: Floats) -> tuple[Floats, Floats]:
        """Each spring's best egg density if the years were not linked, and the counts that those give."""
        unit = self.per_egg(*x[:3])[0]
        cross, square = (np.bincount(self.year, (unit * by * self.seen).sum(axis=1)) for by in (self.counts, unit))
        eggs = cross / np.maximum(square, 1e-300)
        return eggs, eggs[self.year, None] * unit

    def linked(self, x: Floats) -> Floats:
        """The counts at mu, p, t0, log beta and the log of the first spring's eggs."""
        unit, log_gains = self.per_egg(*x[:3])
        log_eggs = [x[4]]
        for log_gain in log_gains[:-1]:
            log_eggs.append(np.clip(x[3] + log_gain + 2 * log_eggs[-1], -100, 100))
        return np.exp(log_eggs)[self.year, None] * unit

    def errors(self, expected: Floats) -> Floats:
        return (expected - self.counts)[self.seen] / self.counts.max()

    def first_guess(self, x: Floats) -> Floats:
        """The linked parameters that come nearest to the free egg densities."""
        eggs, log_gains = self.free(x)[0], self.per_egg(*x)[1]
        log_eggs = np.log(np.maximum(eggs, 1e-300))
        known = eggs > 0
        power = 2.0 ** np.arange(len(eggs))
        carried = power * np.append(0, np.cumsum(log_gains[:-1] / power[1:]))
        design = np.column_stack([power - 1, power])
        return np.append(x, np.linalg.lstsq(design[known], (log_eggs - carried)[known], rcond=None)[0])


def fit_invader(counts: pd.DataFrame, lakes: Lake | Mapping[int, Lake], start: Invader | None = None) -> InvaderFit:
    """Fit mu, p, t0, beta and the first spring's eggs to counts of the stages, by unweighted least squares.

    Intervals are Wald's, with errors that allow unequal variances (HC3), and on the log scale for beta and the eggs.

    Parameters
    ----------
    counts
        The columns year, day, F1, F2, F3, M1 and M2, as densities that may be missing. They must span 2 to 10 years,
        since beta acts only between years.
    lakes
        One lake for all years, or a dict with one for each.
    start
        The search begins at its mu, p and t0, and again with t0 just before males appear. It is local, so try others.

    Returns
    -------
    InvaderFit
        The fitted ``invader``, the ``estimates``, the ``fitted`` counts, and whether the search ``converged``.

    Examples
    --------
    Counts without error give back the death rate that made them:

    >>> import pandas as pd
    >>> from testbed.dynamics.invasion import Invader, Lake, fit_invader
    >>> lake, true = Lake(), Invader(mu=0.17)
    >>> first, second = true.eggs(lake, true.threshold(lake))
    >>> seasons = {2001: true.season(lake, first), 2002: true.season(lake, second)}
    >>> counts = pd.concat(seasons, names=["year"]).reset_index().query("day % 14 == 0")
    >>> round(fit_invader(counts, lake).invader.mu, 2)
    0.17
    """
    counts = checked(counts, "counts", {"year": (0, 9999), "day": (START, END)})
    counts = checked(counts, "counts", dict.fromkeys(_COUNTED, (0, np.inf)), gaps=True)
    _check_information(counts)
    years = range(int(counts.year.min()), int(counts.year.max()) + 1)
    if isinstance(lakes, Mapping) and (missing := [year for year in years if year not in lakes]):
        raise InputError(f"There is no lake for {missing[0]}. Give one for each year from {years[0]} to {years[-1]}.")
    survey = _Survey(counts, [lakes[year] if isinstance(lakes, Mapping) else lakes for year in years])
    start = start or Invader()
    # The map doubles an error in log E every year, so the seasons' shapes are fitted before the years are linked.
    # The sum of squares has a ripple in t0 at each sampling date, so a second search begins where males appear.
    males = counts[["M1", "M2"]].sum(axis=1)
    shapes = (
        least_squares(
            lambda x: survey.errors(survey.free(x)[1]),
            [start.mu, start.p, t0],
            bounds=(_LOW[:3], _HIGH[:3]),
            x_scale=_SCALE[:3],
            diff_step=1e-5,
            ftol=1e-3,
        )
        for t0 in (start.t0, counts.day[males > 0.1 * males.max()].min() - 3)
    )
    shape = min(shapes, key=lambda found: found.cost)
    best = least_squares(
        lambda x: survey.errors(survey.linked(x)),
        survey.first_guess(shape.x),
        bounds=(_LOW, _HIGH),
        x_scale=_SCALE,
        diff_step=1e-5,
        ftol=1e-6,
    )
    margin = student.ppf(0.975, len(best.fun) - len(_NAMES)) * _standard_errors(best.jac, best.fun)
    values = np.clip([best.x, best.x - margin, best.x + margin], _LOW, _HIGH)
    with np.errstate(over="ignore"):
        values[:, 3:] = np.exp(values[:, 3:])
    estimates = pd.DataFrame(values.T, pd.Index(_NAMES, name="parameter"), ["estimate", "ci_low", "ci_high"])
    fitted = counts[["year", "day"]].astype({"year": int}).join(pd.DataFrame(survey.linked(best.x), columns=_COUNTED))
    return InvaderFit(Invader(**estimates.estimate.drop("eggs").to_dict()), estimates, fitted, bool(best.success))


def _check_information(counts: pd.DataFrame) -> None:
    positive = counts[_COUNTED] > 0
    if (counts.year % 1).any():
        raise InputError("counts has a year with a fraction. Give whole years, and the day of the year in day.")
    if counts.year[positive.any(axis=1)].nunique() < 2:
        raise InputError("beta acts only between years. Give counts with animals in at least 2 years.")
    if counts.year.max() - counts.year.min() >= 10:
        raise InputError("The model has no ceiling, so it cannot follow a long record. Fit at most 10 years at a time.")
    if not positive[["M1", "M2"]].any(axis=None):
        raise InputError("counts has no males, so p, t0 and beta cannot be estimated. Add late samples with M1 or M2.")
    if (n := int(positive.sum().sum())) < 2 * len(_NAMES):
        raise InputError(f"counts has {n} densities above 0. Give at least {2 * len(_NAMES)}.")


def _standard_errors(jacobian: Floats, errors: Floats) -> Floats:
    """HC3 standard errors, which are infinite if the counts do not determine the parameters."""
    scaled = jacobian * _SCALE
    if np.linalg.matrix_rank(scaled) < len(_SCALE):
        return np.full(len(_SCALE), np.inf)
    inverse = np.linalg.pinv(scaled)
    leverage = np.einsum("ij,ji->i", scaled, inverse)
    return _SCALE * np.linalg.norm(inverse * errors / np.maximum(1 - leverage, 1e-12), axis=1)
