"""Simulated surveys whose true index is known. Every fourth year is a crash, in which few hauls catch anything."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import expit, gamma, logit

STRATA = np.array(["A", "B", "C"])


@dataclass(frozen=True)
class Survey:
    """Effort moves from stratum A to B halfway, and into deeper water throughout. Both are offered as covariates."""

    catches: str = "lognormal"
    spread: float = 1.5
    """The log sd, or the shape of gamma, Weibull, negative binomial and Tweedie catches."""
    years: int = 16
    hauls: int = 40
    dense: float = 0.7
    sparse: float = 0.05
    """The chances of a catch in stratum A at the mean depth."""
    size: tuple = (0, 0, 0)
    chance: tuple = (0, 0, 0)
    """Each stratum's effect on the log of the size, and on the logit of the chance."""
    depth: float = 0
    """The effect on both of one standard deviation of depth."""

    def simulate(self, rng):
        """The hauls, each year's true index, and which years are sparse."""
        year = np.repeat(np.arange(self.years), self.hauls)
        in_b = np.where(year < self.years / 2, 0.15, 0.65)
        draw = rng.random(len(year))
        stratum = np.select([draw < 0.2, draw < 0.2 + in_b], [2, 1], 0)
        depth = rng.normal(year / self.years - 0.5, 1)
        sparse = np.arange(self.years) % 4 == 1
        by_year = logit(np.where(sparse, self.sparse, self.dense))[:, None]
        chance = expit(by_year + np.take(self.chance, stratum) + self.depth * depth)
        log_size = rng.normal(-0.7 * sparse, 0.4)[:, None] + np.take(self.size, stratum) + self.depth * depth
        mean = chance * np.exp(log_size)
        own = year, np.arange(len(year))
        catch, scale = self._catches(rng, chance[own], np.exp(log_size[own]), year)
        table = pd.DataFrame({"year": 2000 + year, "stratum": STRATA[stratum], "depth": depth, "catch": catch})
        return table, scale * mean.mean(axis=1), sparse

    def _catches(self, rng, chance, size, year):
        """Catches whose mean is chance * size times the scale that is returned too."""
        n, spread = len(size), self.spread
        if self.catches == "counts":  # the zeros come from the same negative binomial
            return rng.poisson(5 * chance * size * rng.gamma(spread, 1 / spread, n)), 5
        if self.catches == "Tweedie":
            return rng.gamma(spread * rng.poisson(2 * chance * size), 1 / spread), 2
        if self.catches == "changing spread":
            spread = spread * rng.uniform(0.4, 1.2, self.years)[year]
        if self.catches == "gamma":
            noise = rng.gamma(spread, 1 / spread, n)
        elif self.catches == "Weibull":
            noise = rng.weibull(spread, n) / gamma(1 + 1 / spread)
        else:
            noise = rng.lognormal(-(spread**2) / 2, spread, n)
        if self.catches == "schools":
            noise *= np.where(rng.random(n) < 0.03, 20, 1) / (0.97 + 0.03 * 20)
        return (rng.random(n) < chance) * size * noise, 1


SURVEYS = {
    "development": {
        "log sd 1.5": Survey(),
        "log sd 1, a stratum never catches": Survey(spread=1, size=(0, 2, 0), chance=(0, 0, -np.inf)),
        "log sd 1, a stratum always catches": Survey(spread=1, size=(0, 1, 0), chance=(0, 0, np.inf)),
        "log sd 1, strata and depth": Survey(spread=1, size=(0, 1, -1), chance=(0, 1, -1), depth=-0.6),
        "gamma, shape 0.7": Survey("gamma", 0.7, size=(0, 1, 0)),
        "negative binomial, shape 0.8": Survey("counts", 0.8, size=(0, 0.7, -0.7)),
    },
    "kept back": {
        "log sd 2, 100 hauls": Survey(spread=2, hauls=100, sparse=0.03, depth=0.4),
        "log sd 1.2, 8 years of 15 hauls": Survey(spread=1.2, years=8, hauls=15, sparse=0.15, size=(0, 0.7, 0)),
        "log sd 0.6, nearly all catch": Survey(spread=0.6, dense=0.98, sparse=0.1, chance=(0, 1.5, -2), depth=-0.5),
        "log sd 0.6 to 1.8, by year": Survey("changing spread", 1.5),
        "Weibull, a stratum never catches": Survey("Weibull", 0.8, size=(0, 1, 0), chance=(0, 0.5, -np.inf)),
        "Tweedie": Survey("Tweedie", 1, size=(0, 0.7, 0), depth=0.3),
        "3% of catches 20 times larger": Survey("schools", 0.8),
    },
}
