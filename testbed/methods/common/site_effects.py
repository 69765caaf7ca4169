"""Each site's own effect, and whether the sites differ by more than chance."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtrc, ndtri

from testbed.data.outcome import CONFIDENCE
from testbed.methods.common.least_squares import t_quantile
from testbed.numerics import Floats

_NORMAL = float(ndtri((1 + CONFIDENCE) / 2))
_LEAST_TOGETHER = 2.5
"""Two sites' departures from their mean mirror each other, so their own effects cannot be told apart."""
CLEAR = 0.05
"""The p-value below which an analysis says that the sites disagree."""


class SiteEffects(NamedTuple):
    """One direction's effect at each site, when all else is as in the pooled fit. NaN where a site cannot say."""

    estimates: Floats
    variances: Floats

    @classmethod
    def around(cls, pooled: float, scores: Floats, information: Floats, together: float) -> "SiteEffects":
        """One Newton step from the pooled estimate, by each site's slope and curvature of the log-likelihood.

        Those are of departures from the mean of the sites that were counted ``together``. That mean holds the site
        itself, which shrinks its difference from the others by (together - 2) / (together - 1). This is undone.
        """
        able = (information > 1e-9 * np.abs(information).max()) & (together >= _LEAST_TOGETHER)
        variances = np.divide(1.0, information, out=np.full(len(scores), np.nan), where=able)
        spare = max(together, _LEAST_TOGETHER) - 2
        return cls(pooled + scores * variances * (together - 1) / spare, variances * together / spare)

    @property
    def sites(self) -> int:
        """How many can say."""
        return int(np.count_nonzero(~np.isnan(self.variances)))

    @property
    def q(self) -> float:
        """Cochran's (1954) Q, which is chi-square if the effect is the same at every site."""
        mean = np.nansum(self.estimates / self.variances) / np.nansum(1 / self.variances)
        return float(np.nansum((self.estimates - mean) ** 2 / self.variances))

    @property
    def p_value(self) -> float:
        """The p-value of the null that the sites agree."""
        return float(chdtrc(self.sites - 1, self.q)) if self.sites > 2 else math.nan

    def widening(self, variance: float) -> float:
        """What the ``variance`` of the pooled estimate must be multiplied by, to stand for the mean of effects that vary.

        It adds DerSimonian and Laird's (1986) variance between sites.
        That comes from the sites alone, so t with their degrees of freedom replaces the normal.
        """
        weights = 1 / self.variances[~np.isnan(self.variances)]
        shares = weights / weights.sum()
        between = (self.q - (self.sites - 1)) / (weights.sum() * (1 - shares @ shares))
        return float(1 + between * (shares @ shares) / variance) * (t_quantile(self.sites - 1) / _NORMAL) ** 2

    def interval_of_mean(self, estimate: float, low: float, high: float) -> tuple[float, float]:
        """The interval of one shared effect, widened to hold the mean of effects that vary. Few sites seldom show that they do.

        Away from zero it reaches at least as far as Hartung and Knapp's (2001), which rests on the sites' scatter alone.
        Effects of one sign cannot vary around a mean of zero. So below half the estimate that added spread shrinks in
        proportion to the mean, as in Fieller's interval, and the interval holds zero only if it did before.
        """
        if self.sites < 3:
            return low, high
        reach = t_quantile(self.sites - 1) * math.sqrt(self.q / (self.sites - 1) / np.nansum(1 / self.variances))
        sign, size = math.copysign(1, estimate), abs(estimate)
        inner, outer = sorted((sign * low, sign * high))
        if inner > 0 and reach > size - inner:
            added, room = (reach**2 - (size - inner) ** 2) / (size / 2) ** 2, size**2 - (size - inner) ** 2
            inner = max(size - reach, room / (size + math.sqrt(size**2 - (1 - added) * room)))
        low, high = sorted((sign * inner, sign * max(outer, size + reach)))
        return float(low), float(high)

    def details(self, names: Sequence[str]) -> dict[str, Any]:
        """As an outcome holds them: each site's estimate and interval, and the p-value of their agreement."""
        reach = _NORMAL * np.sqrt(self.variances)
        rows = np.column_stack([self.estimates, self.estimates - reach, self.estimates + reach])
        return {
            "site_estimates": {
                name: row.tolist() for name, row in zip(names, rows, strict=True) if not np.isnan(row[0])
            },
            "sites_agree_p_value": self.p_value,
        }


def counted_together(used: NDArray[np.bool_]) -> float:
    """The typical number of sites at a time: the one at which a balanced survey would lose the same share to its means."""
    sites = used.sum(axis=0)
    return float(sites[sites > 1].sum() / max(np.count_nonzero(sites > 1), 1))
