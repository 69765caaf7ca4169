"""The plot of simulated sites."""

from typing import TYPE_CHECKING

from testbed.data.sites import Sites
from testbed.report.series_figure import broken_line
from testbed.report.style import label, look, panels, time_ticks

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SITES = 30


def simulated_sites_figure(sites: Sites) -> "Figure":
    """A panel for each species, with a line for each site. The first site stands out."""
    shown = list(sites.values())[:_MOST_SITES]
    figure, axes = panels(len(sites.names), 1, 8, 0.6 + 2 * len(sites.names), sharex=True)
    for column, (axis, name) in enumerate(zip(axes[:, 0], sites.names, strict=True)):
        for own in shown[1:]:
            axis.plot(*broken_line(own, column), color=look(column)["color"], linewidth=0.7, alpha=0.35)
        axis.plot(*broken_line(shown[0], column), **look(column), markersize=3, linewidth=1.3)
        axis.set_ylabel(label(name, 26))
    count = f"{len(shown)} of {len(sites)}" if len(shown) < len(sites) else len(sites)
    axes[0, 0].set_title(f"{count} sites, with points for the first", fontsize=11)
    axes[-1, 0].set_xlabel("date" if sites.dated else "time")
    time_ticks(axes[-1, 0], sites.dated)
    return figure
