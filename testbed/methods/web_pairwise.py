"""A food web by a Granger test of each pair."""

from typing import ClassVar

from testbed.data.dataset import Dataset
from testbed.methods.common.network import NetworkMethod, Progress, WebFit
from testbed.methods.common.traits import Traits
from testbed.methods.common.web_regressions import least_squares_web
from testbed.numerics import Floats

BARRAQUAND = (
    "Barraquand, F., C. Picoche, M. Detto and F. Hartig. 2021. Inferring species interactions using "
    "Granger causality and convergent cross mapping. Theoretical Ecology 14:87-105."
)


class PairwiseGranger(NetworkMethod):
    """A food web by a Granger test of each pair at lag 1, which ignores the other species.

    Null hypothesis: given the response's last value, the cause's does not help to predict it. Assumes stationary
    series without observation error, and no shared causes. Source: Barraquand et al. (2021).
    """

    traits: ClassVar[Traits] = Traits(
        description="pairwise Granger tests (Barraquand et al. 2021)",
        references=(BARRAQUAND,),
        assumes="stationary",
        misled_by="species that share a predator, a prey or a trend",
    )

    def _fit(self, data: Dataset, signs: Floats, progress: Progress) -> WebFit:
        return least_squares_web(data, signs, pairwise=True)
