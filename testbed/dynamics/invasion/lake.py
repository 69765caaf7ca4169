"""A lake's year, and the population's rates in it: equations 19 and 25 of Wittmann et al. (2011)."""

from copy import copy
from numbers import Real
from typing import Self

import numpy as np
import pandas as pd
from scipy.interpolate import make_interp_spline

from testbed.dynamics.invasion import rates, stand_ins
from testbed.dynamics.invasion.equations import DAYS, RATES
from testbed.dynamics.invasion.tables import checked
from testbed.errors import InputError, unknown_name
from testbed.numerics import Floats

_GROUPS = ("F1", "F2", "F3", "males")
_PERIODS = ("day", "night")
_LAYER = 0.25
_DAY, _DEPTH = (1, 366), (0, 2000)


class Lake:
    """One year of a lake. An input left out is a stand-in for Harp Lake, Ontario.

    Profiles and positions are interpolated linearly, and held constant beyond their ends.

    Parameters
    ----------
    temperatures
        The columns day, depth (m) and temperature (Celsius). Its greatest depth is the lake's bottom.
    positions
        The columns day, period ("day" or "night"), and the centre (m) and steepness (per m) of a logistic distribution
        of the animals' depths. A column stage ("F1", "F2", "F3" or "males") is optional.
    bathymetry
        The columns depth and area: the midpoint of each depth class, and the area of lake bed in it.
    latitude
        In degrees north. It sets the length of the day.

    Examples
    --------
    >>> import pandas as pd
    >>> from testbed.dynamics.invasion import Lake
    >>> mixed = Lake(temperatures=pd.DataFrame({"day": 200, "depth": [0, 30], "temperature": 15}))
    >>> round(float(mixed.warmed(2).rates().temperature[200]), 1)
    17.0
    """

    def __init__(
        self,
        temperatures: pd.DataFrame | None = None,
        positions: pd.DataFrame | None = None,
        bathymetry: pd.DataFrame | None = None,
        latitude: float = stand_ins.LATITUDE,
    ) -> None:
        profiles = checked(
            stand_ins.temperatures() if temperatures is None else temperatures,
            "temperatures",
            {"day": _DAY, "depth": _DEPTH, "temperature": (-2, 40)},
        )
        bed = checked(
            stand_ins.bathymetry() if bathymetry is None else bathymetry,
            "bathymetry",
            {"depth": _DEPTH, "area": (0, np.inf)},
        )
        if not (bottom := profiles.depth.max()) > 0:
            raise InputError("temperatures has only the surface. Add a reading at the lake's greatest depth.")
        if not bed.area.sum() > 0:
            raise InputError("bathymetry has no area. Give at least one depth class an area above 0.")
        if not (isinstance(latitude, Real) and 0 <= latitude <= 90):
            raise InputError(f"latitude = {latitude!r} is not allowed: give 0 to 90, since the season is northern.")
        edges = np.linspace(0, bottom, int(np.ceil(bottom / _LAYER)) + 1)
        self._water: Floats = _temperature(profiles, (edges[:-1] + edges[1:]) / 2)
        self._bed: Floats = _temperature(profiles, bed.depth.to_numpy())
        self._bed_shares: Floats = (bed.area / bed.area.sum()).to_numpy()
        self._shares: dict[str, Floats] = _shares(
            stand_ins.positions() if positions is None else positions, edges, latitude
        )

    def warmed(self, degrees: float) -> Self:
        """Make a warmer copy of this lake.

        Parameters
        ----------
        degrees
            What to add on every day and at every depth, in Celsius.

        Returns
        -------
        Lake
            The warmer lake.
        """
        if not (isinstance(degrees, Real) and -15 <= degrees <= 15):
            raise InputError(f"degrees = {degrees!r} is not allowed: give a number from -15 to 15.")
        lake = copy(self)
        lake._water, lake._bed = self._water + degrees, self._bed + degrees
        return lake

    def rates(self) -> pd.DataFrame:
        """The coefficients of the paper's Table 2 for each day, and the mean temperature that mature females feel."""

        def mean(values: Floats, group: str) -> Floats:
            return (values * self._shares[group]).sum(axis=1)

        temperature, first_moult = mean(self._water, "F3"), rates.first_moult(self._water)
        columns = (
            rates.hatching(self._bed) @ self._bed_shares,
            mean(first_moult, "F1"),
            mean(rates.second_moult(self._water), "F2"),
            mean(first_moult, "males"),
            mean(rates.brood_release(self._water), "F3"),
            rates.clutch_size(DAYS, temperature),
            rates.sexual_share(DAYS, temperature),
        )
        return pd.DataFrame(dict(zip(RATES, columns, strict=True), temperature=temperature), pd.Index(DAYS, name="day"))


def rate_table(lake: Lake) -> Floats:
    """A lake's rates as the equations take them."""
    if not isinstance(lake, Lake):
        raise InputError(f"A Lake is needed, not a {type(lake).__name__}. Lake() is the stand-in for Harp Lake.")
    return np.array(lake.rates().to_numpy()[:, : len(RATES)], order="C")


def _daily(by_day: dict[float, Floats]) -> Floats:
    """A row for each of ``DAYS``, from rows on some increasing days."""
    days, rows = list(by_day), np.array(list(by_day.values()))
    return make_interp_spline(days, rows, k=min(len(days) - 1, 1))(np.clip(DAYS, days[0], days[-1]))


def _temperature(profiles: pd.DataFrame, depths: Floats) -> Floats:
    means = profiles.groupby(["day", "depth"], as_index=False).temperature.mean()
    return _daily({day: np.interp(depths, own.depth, own.temperature) for day, own in means.groupby("day")})


def _shares(positions: pd.DataFrame, edges: Floats, latitude: float) -> dict[str, Floats]:
    """For each group, the share of each day's 24 hours that it spends in each layer."""
    positions = checked(positions, "positions", {"day": _DAY, "centre": (0, edges[-1]), "steepness": (0.001, 1000)})
    if "period" not in positions:
        raise InputError("positions needs the column period, with 'day' or 'night' in each row.")
    if "stage" not in positions:
        positions = positions.merge(pd.DataFrame({"stage": _GROUPS}), how="cross")
    for column, valid in (("stage", _GROUPS), ("period", _PERIODS)):
        if len(unknown := positions[column][~positions[column].isin(valid)]):
            raise InputError(unknown_name(column, unknown.iloc[0], valid))

    def during(group: str, period: str) -> Floats:
        own = positions[(positions.stage == group) & (positions.period == period)].sort_values("day")
        if own.empty or own.day.duplicated().any():
            raise InputError(f"positions needs rows for {group} by {period}: at least one, and no two on the same day.")
        return _daily({row.day: rates.depth_shares(edges, row.centre, row.steepness) for row in own.itertuples()})

    light = rates.daylight(DAYS, latitude)[:, None]
    return {group: light * during(group, "day") + (1 - light) * during(group, "night") for group in _GROUPS}
