"""``testbed.simulate``."""

from collections.abc import Mapping
from os import PathLike
from typing import TYPE_CHECKING, Any

import pandas as pd

from testbed.api.arguments import checked
from testbed.data.series import Series
from testbed.data.sites import Sites
from testbed.files.outputs import TableOutput
from testbed.generators import GENERATORS
from testbed.report.series_figure import series_figure, simulated_sites_figure
from testbed.study.design import Scenario
from testbed.study.loading import files_read

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Simulation:
    """What ``simulate`` and ``replay`` return: one simulated series, and the truth about it.

    Attributes
    ----------
    data : DataFrame
        The columns time, prey and predator, after site if there are several.
    series : Series or Sites
        The same, as methods take it.
    parameters : dict
        Every parameter of the generator that made it.
    effects : dict
        Whether each effect is truly present.
    answer
        After ``replay`` with a method: what that method returned.

    Examples
    --------
    >>> import testbed
    >>> simulation = testbed.simulate("var", {"top_down": -0.4, "length": 60})
    >>> simulation.data.shape, simulation.effects["top_down"], simulation.effects["bottom_up"]
    ((60, 3), True, False)
    """

    def __init__(self, series: Series | Sites, parameters: dict[str, Any], effects: dict[str, bool]) -> None:
        self.series, self.parameters, self.effects = series, parameters, effects
        self.answer: Any = None
        """After ``replay`` with a method: what that method returned."""

    @property
    def data(self) -> pd.DataFrame:
        """The columns time, prey and predator, after site if there are several."""
        return self.series.to_frame()

    def plot(self) -> "Figure":
        """The series."""
        return simulated_sites_figure(self.series) if isinstance(self.series, Sites) else series_figure(self.series)

    def __repr__(self) -> str:
        present = ", ".join(
            name
            for name, there in self.effects.items()
            if there and name not in ("any", "any_link") and not name.startswith("rank_")
        )
        return f"{self.series!r}. True effects: {present or 'none'}."


@checked
def simulate(
    generator: Any,
    parameters: Mapping[str, Any] | None = None,
    *,
    seed: int = 1,
    replicate: int = 0,
    out: str | PathLike[str] | None = None,
    replace: bool = False,
) -> Simulation:
    """Make one series from a model whose truth is known, or one for each site.

    It is the very series that a study with this seed and these parameters uses for this replicate.

    Parameters
    ----------
    generator
        A name from ``testbed.list()``, ``"module:name"``, or a function, class or instance of your own.
    parameters
        The generator's parameters, as in ``{"length": 50}``. ``testbed.list(name)`` explains them.
    seed
        Decides every random number.
    replicate
        Which of that seed's series to make, from 0.
    out
        A CSV file to save the series in.
    replace
        Move files that are in the way to ``earlier/``. Otherwise any but this function's own, unchanged output is refused.

    Returns
    -------
    Simulation
        The series, with the effects that it truly has.

    Examples
    --------
    >>> import testbed
    >>> testbed.simulate("ratio-dependent", {"interaction": "top-down", "length": 50}, out="counts.csv")
    Series(50 times, 50 complete; prey: prey; predator: predator). True effects: top_down.
    """
    model = GENERATORS.create(generator, parameters or {})
    output = TableOutput(out, reads=files_read(model), replace=replace)
    series = Scenario("", GENERATORS.name_of(generator), model).series(seed, replicate)
    simulation = Simulation(series, model.settings(), model.truth())
    output.save(simulation.data, digits=None)
    return simulation
