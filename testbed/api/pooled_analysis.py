"""What ``testbed.analyze`` returns for pooled sites."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from testbed.analysis.covariates import design_keys
from testbed.analysis.pooled import site_estimates
from testbed.api.analyses import SingleAnswer, shared_keys, species_keys
from testbed.data.dataset import Dataset
from testbed.data.links import DIRECTIONS
from testbed.data.sites import Sites
from testbed.errors import Unusable
from testbed.files.write import to_json
from testbed.report.analysis_page import Section, with_estimates
from testbed.report.document import Captioned
from testbed.report.estimates_figure import DOUBTED
from testbed.report.pooled_figures import estimates_by_site, pooled_series


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class PooledAnalysis(SingleAnswer):
    """What ``analyze`` returns for one test over several sites. It has all that an ``Analysis`` has.

    Its ``unit_roots`` are empty. ``plot("sites")`` shows each site's estimate beside the pooled one.

    Attributes
    ----------
    series : Sites
        The sites as read.
    prepared : Sites
        The sites as the methods got them: on one calendar, transformed, and without their seasonal means.
    site_estimates : DataFrame
        A row for each site, method and direction: its own effect, when all else is as in the pooled fit.

    Examples
    --------
    >>> import testbed
    >>> counts = testbed.simulate("var", {"top_down": -0.4, "sites": 8, "length": 15}).data
    >>> pooled = testbed.analyze(counts, by="site", pool=True, methods=["mar"])
    >>> pooled.results.set_index("hypothesis").p_value.lt(0.05).to_dict()
    {'top_down': True, 'bottom_up': False, 'any': True}
    """

    series: Sites
    _prepared: Dataset = field(repr=False)

    @property
    def prepared(self) -> Sites:
        """The sites as the methods got them: on one calendar, transformed, and without their seasonal means."""
        return self._prepared.sites

    @property
    def site_estimates(self) -> pd.DataFrame:
        """A row for each site, method and direction: its own effect, when all else is as in the pooled fit."""
        return site_estimates(self.results)

    def to_json(self) -> str:
        """The results as JSON. The counts of time points are totals, and ``series.sites`` has each site's own."""
        counts = {"n": self.series.n, "n_tested": self.prepared.n}
        sites = {site: {"n": own.n} for site, own in self.series.items()}
        series = counts | species_keys(self.series) | {"sites": sites} | design_keys(self.series)
        estimates = self.site_estimates.to_dict("records")
        return to_json({"series": series, **shared_keys(self), "lead": self.lead, "site_estimates": estimates})

    def _sections(self) -> list[Section]:
        own = self.site_estimates[self.site_estimates.method == self.lead]
        table = with_estimates(own[["site", "hypothesis"]], own)
        return [*super()._sections(), *([(f"Each site's estimate, by {self.lead}", table, [])] if len(own) else [])]

    def _figures(self) -> dict[str, Callable[[], Captioned]]:
        return super()._figures() | {
            "sites": self._sites_figure,
            "series": partial(pooled_series, self._prepared, self._tested.units(None)),
        }

    def _sites_figure(self) -> Captioned:
        if self._doubted:
            raise Unusable(DOUBTED)
        return estimates_by_site(self._tested, dict.fromkeys(DIRECTIONS, self.lead))
