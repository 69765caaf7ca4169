"""A food web by least squares on all the species."""

from typing import ClassVar

from testbed.data.dataset import Dataset
from testbed.methods.common.network import NetworkMethod, Progress, WebFit
from testbed.methods.common.traits import IVES, Traits
from testbed.methods.common.web_regressions import least_squares_web
from testbed.numerics import Floats


class LeastSquaresWeb(NetworkMethod):
    """A food web by least squares on all the species, with a t test of each link.

    Null hypothesis: given every other species' last value, the cause's does not help to predict the response. Assumes
    stationary series without observation error. Source: Ives et al. (2003).
    """

    traits: ClassVar[Traits] = Traits(
        description="a multivariate autoregression, by conditional least squares (Ives et al. 2003)",
        references=(IVES,),
        assumes="stationary",
        misled_by="series with trends, shifts, cycles or counting error",
    )

    def _fit(self, data: Dataset, signs: Floats, progress: Progress) -> WebFit:
        return least_squares_web(data, signs, pairwise=False)
