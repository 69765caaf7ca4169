"""The real negative control of the network methods: webs of populations that never met."""

import numpy as np
from pydantic import Field

from testbed.data.series import Series
from testbed.data.webs import MOST_SPECIES, web_links
from testbed.generators.common.strangers import Strangers
from testbed.generators.common.webs import species_names


class RealWebs(Strangers):
    """Windows of several real series, each from a different source, so that any link found among them is false.

    Each replicate draws its sources evenly, a series from each, and a window from each, on the log scale. Without a
    table it draws from a small simulated example.
    """

    species: int = Field(6, ge=2, le=MOST_SPECIES, description="The number of species, named sp1, sp2 and so on.")

    def columns(self) -> int:
        return self.species

    def effects(self) -> dict[str, bool]:
        return {link: False for link, _ in web_links(species_names(self.species))}

    def simulate(self, rng: np.random.Generator) -> Series:
        return Series(
            species=self.windows(rng), time=np.arange(1.0, self.length + 1), names=species_names(self.species)
        )

    def simulate_decoupled(self, rng: np.random.Generator) -> Series:
        """The species are unrelated already."""
        return self.simulate(rng)
