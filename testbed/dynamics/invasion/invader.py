"""From season to season: the map E' = k E^2 and its thresholds (Wittmann et al. 2011, equations 9 to 16)."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import expit, logit

from testbed.dynamics.invasion.equations import DAYS, END, RATES, STAGES, START, solve
from testbed.dynamics.invasion.lake import Lake, rate_table
from testbed.errors import InputError, unknown_name
from testbed.numerics import Floats
from testbed.plugins.options import Options

_STEP = 0.001


class Invader(Options):
    """Bythotrephes, by default with the paper's estimates for Harp Lake (Table 3). Densities are per cubic metre.

    Parameters
    ----------
    mu : float, default 0.186
        The daily death rate of all but resting eggs.
    p : float, default 0.3
        The share of males in late broods.
    t0 : float, default 208.0
        The day on which broods begin to hold males.
    beta : float, default 4.83
        Resting eggs a day from a sexual female, for each male per cubic metre.

    Examples
    --------
    Eggs above the threshold multiply from one spring to the next, and those below it dwindle:

    >>> from testbed.dynamics.invasion import Invader, Lake
    >>> invader, lake = Invader(), Lake()
    >>> threshold = invader.threshold(lake)
    >>> (invader.eggs([lake, lake], 2 * threshold) / threshold).round(2).tolist()
    [2.0, 4.0, 16.0]
    >>> (invader.eggs([lake, lake], threshold / 2) / threshold).round(2).tolist()
    [0.5, 0.25, 0.06]
    """

    mu: float = Field(0.186, ge=0, le=5)
    p: float = Field(0.3, ge=0, le=1)
    t0: float = Field(208.0, ge=120, le=330)
    beta: float = Field(4.83, ge=0)

    def season(self, lake: Lake, density: float, stage: str = "E_old", day: float = START) -> pd.DataFrame:
        """Follow one introduction to the end of its season, on day 312.

        Parameters
        ----------
        lake
            The lake in that year.
        density
            The density introduced.
        stage
            The stage introduced: resting eggs ``"E_old"``, females ``"F1"`` to ``"F3"``, or males ``"M1"`` and ``"M2"``.
        day
            The day of the year, from 132, on which they are introduced.

        Returns
        -------
        DataFrame
            The density of each of the seven stages on each day.
        """
        _check_density(density)
        if stage not in STAGES[:-1]:
            raise InputError(unknown_name("stage", stage, STAGES[:-1]))
        if not (isinstance(day, Real) and START <= day <= END):
            raise InputError(f"day = {day!r} is outside the season: give a day of the year from {START} to {END}.")
        days = np.append(day, DAYS[day < DAYS])
        path = solve(rate_table(lake), (self.mu, self.p, self.t0, self.beta), stage, float(density), days)
        return pd.DataFrame(path, pd.Index(days, name="day"), STAGES)

    def eggs(self, lakes: Lake | Sequence[Lake], density: float) -> Floats:
        """Follow the resting eggs from spring to spring. Nothing limits them.

        Parameters
        ----------
        lakes
            A lake for each year.
        density
            The eggs in the first spring.

        Returns
        -------
        ndarray
            The eggs in the first spring, and after each year.
        """
        _check_density(density)
        eggs = [np.float64(density)]
        for k in self._gains(lakes):
            with np.errstate(over="ignore"):
                eggs.append(k * eggs[-1] ** 2 if k else np.float64(0))
        return np.array(eggs)

    def threshold(self, lakes: Lake | Sequence[Lake], *, cycle: bool = False) -> float:
        """Find the resting eggs in spring above which the invader establishes.

        Parameters
        ----------
        lakes
            One lake, or one for each year, of which the last goes on for ever.
        cycle
            Repeat all the lakes in turn instead.

        Returns
        -------
        float
            The critical density, which for one lake is 1/k. It is infinite if the invader can never establish.
        """
        return critical_eggs(self._gains(lakes), cycle)

    def critical_density(self, lake: Lake, stage: str = "E_old", day: float = START) -> float:
        """Find the smallest introduction of any stage, on any day, that establishes.

        Parameters
        ----------
        lake, stage, day
            As in ``season``.

        Returns
        -------
        float
            The density that leaves the threshold's worth of eggs that autumn.
        """
        laid = float(self.season(lake, 1.0, stage, day).E_new.iloc[-1])
        return (self.threshold(lake) / laid) ** 0.5 if laid else np.inf

    def sensitivities(self, lake: Lake) -> pd.Series:
        """Find how the threshold responds to a rise of 0.1% in each coefficient (eq. 16).

        As in the paper, sigma rises on the logit scale, by 0.1% of the logit's absolute value.

        Parameters
        ----------
        lake
            The lake in every year.

        Returns
        -------
        pandas.Series
            For each of the 11 coefficients, the threshold's relative change over the coefficient's.
        """
        table, values = rate_table(lake), np.array([self.mu, self.p, self.t0, self.beta])
        if not (k := _gain(table, values)):
            raise InputError("The invader lays no eggs here, so it has no threshold. Raise p, beta or the temperature.")
        changed = {}
        for column, name in enumerate(RATES):
            other, rate = table.copy(), table[:, column]
            if name == "sigma":
                other[:, column] = expit(logit(rate) * (1 + _STEP * np.sign(logit(rate))))
            else:
                other[:, column] = rate * (1 + _STEP)
            changed[name] = _gain(other, values)
        for name, step in zip(("mu", "p", "t0", "beta"), _STEP * np.eye(4), strict=True):
            changed[name] = _gain(table, values * (1 + step))
        return ((k / pd.Series(changed) - 1) / _STEP).rename("sensitivity")

    def _gains(self, lakes: Lake | Sequence[Lake]) -> Floats:
        years = lakes if isinstance(lakes, Sequence) else [lakes]
        if not years:
            raise InputError("There are no lakes. Give a Lake, or a list with one for each year.")
        values, distinct = np.array([self.mu, self.p, self.t0, self.beta]), {id(lake): lake for lake in years}
        gains = {key: _gain(rate_table(lake), values) for key, lake in distinct.items()}
        return np.array([gains[id(lake)] for lake in years])


def critical_eggs(gains: Floats, cycle: bool = False) -> float:
    """The threshold before years with these k. Going back a year halves log E - log k, which gives the weights."""
    if not gains.all():
        return np.inf
    weights = 0.5 ** np.arange(1, len(gains) + 1)
    if not cycle:
        weights[-1] *= 2
    return float(np.exp(-np.average(np.log(gains), weights=weights)))


def _gain(table: Floats, parameters: Floats) -> float:
    """k: the eggs in autumn from one egg in spring."""
    return float(solve(table, tuple(parameters), "E_old", 1.0, DAYS)[-1, -1])


def _check_density(density: float) -> None:
    if not (isinstance(density, Real) and (density == 0 or 1e-50 <= density <= 1e50)):
        raise InputError(f"density = {density!r} is not allowed: give 0, or a number from 1e-50 to 1e50.")
