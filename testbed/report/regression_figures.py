"""The figures of the least-squares autoregression: growth against the other species, and residual checks."""

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from testbed.analysis.autoregression import AddedVariable, FittedAutoregression, autocorrelations
from testbed.analysis.first_answer import Tested
from testbed.data.terms import SEASON
from testbed.numerics import Floats
from testbed.report.document import Captioned
from testbed.report.estimates_figure import Link, Scale, estimate_row, link_title, links
from testbed.report.forest import number
from testbed.report.style import BLUE, GREY, ORANGE, label, literal, panels, shortened, spread_out, time_ticks
from testbed.words import counted, join

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMED_POINTS = 2


def effect_figure(fit: FittedAutoregression, tested: Tested) -> Captioned:
    """An added-variable plot for each effect, with the leading test's slope where that is another."""
    shown, lead = links(fit.units.observed, tested.leading_effects), tested.lead
    figure, axes = panels(len(shown) // 2, 2, 10, 2.3 * len(shown))
    spread_out(figure)
    compared = False
    for axis, link in zip(axes.flat, shown, strict=True):
        added = fit.added_variable(link.response, link.cause, link.lag)
        _draw_points(axis, fit, link, added)
        span = np.linspace(added.cause.min(), added.cause.max(), 50)
        line, reach = added.slope * span, added.reach(span)
        axis.fill_between(span, line - reach, line + reach, color=ORANGE, alpha=0.13, linewidth=0)
        source = f"least squares ({fit.method})" if fit.method else "least squares"
        axis.plot(span, line, color=ORANGE, label=label(f"slope {number(added.slope)}, by {source}", 60))
        leading = estimate_row(tested, lead, link, Scale.of(fit.units)) if lead else None
        if leading and leading.drawn and not math.isclose(leading.estimate, added.slope, rel_tol=1e-6):
            words = label(f"slope {number(leading.estimate)}, by {lead}", 60)
            axis.plot(span, leading.estimate * span, color=BLUE, linestyle="--", label=words)
            compared = True
        axis.legend(loc="upper center", bbox_to_anchor=(0.5, -0.22), fontsize=9, frameon=False)
    dashed = (
        f" The dashed line has the slope by {lead}, on which the answer rests. It comes from that test's own model, so "
        "it need not follow these points."
    )
    points = "observations" if fit.sites else fit.units.steps
    caption = (
        f"Added-variable plots, with a point for each of {len(fit.rows)} {points}. Both axes show what is "
        f"left after regression on {_held(fit, shown)}. So the solid line's slope is the coefficient at that lag by least "
        f"squares, and the band is that line's 95% interval. The ringed points pull most on the slope. "
        f"Look for a curve, or a slope that a few points make.{dashed if compared else ''}"
    )
    return Captioned(figure, caption)


def _held(fit: FittedAutoregression, shown: list[Link]) -> str:
    design = fit.design
    if any(link.lag > 1 for link in shown):
        return join([*_known_terms(fit), f"all the species' other values to lag {design.order}"])
    last = (
        "the last values of all species but the one on the horizontal axis"
        if len(design.names) > 2
        else "the responding species' last value"
    )
    earlier = [f"all species' earlier values to lag {design.order}"] if design.order > 1 else []
    return join([*_known_terms(fit), last, *earlier])


def _known_terms(fit: FittedAutoregression) -> list[str]:
    means = ["each site's level", f"each {fit.units.step}'s mean"] if fit.sites else []
    return [*means, *dict.fromkeys("the season" if term == SEASON else term[0] for term in fit.design.labels)]


def _dots(count: int) -> dict[str, Any]:
    few = count < 150
    return {"s": 16 if few else 8, "color": "#333333", "alpha": 0.75 if few else 0.5, "linewidths": 0}


def _draw_points(axis: "Axes", fit: FittedAutoregression, link: Link, added: AddedVariable) -> None:
    units = fit.units
    log, earlier = "log " if units.prepared.logged else "", units.after(link.lag).replace("later", "earlier")
    axis.axhline(0, color=GREY, linewidth=0.5)
    axis.scatter(added.cause, added.growth, **_dots(len(added.cause)))
    pulling = np.argsort(added.influence)[-_NAMED_POINTS:]
    axis.scatter(added.cause[pulling], added.growth[pulling], s=60, facecolors="none", edgecolors=GREY, linewidths=0.7)
    for rank, point in enumerate(sorted(pulling, key=lambda point: added.growth[point])):
        cause, growth = added.cause[point], added.growth[point]
        inward = -1 if cause > 0 else 1
        axis.annotate(
            label(fit.when(point), 24),
            (cause, growth),
            xytext=(4 * inward, 5 if rank else -11),  # the lower below and the upper above, so that they never meet
            textcoords="offset points",
            ha="left" if inward > 0 else "right",
            fontsize=8,
            color=GREY,
        )
    axis.margins(y=0.1)
    axis.set_title(label(link_title(link, units), 50), fontsize=10)
    cause_name, response_name = (literal(shortened(units.names[each], 28)) for each in (link.cause, link.response))
    axis.set_xlabel(f"{log}{cause_name} {earlier},\nwith the rest held", fontsize=9)
    axis.set_ylabel(f"change in {log}{response_name},\nwith the rest held", fontsize=9)


def residuals_figure(fit: FittedAutoregression) -> Captioned:
    """For each species: its residuals over time, against the fitted values, their autocorrelation and quantiles."""
    series, units = fit.units.prepared.series, fit.units
    figure, axes = panels(len(series.names), 4, 10, 0.3 + 2.1 * len(series.names), width_ratios=(1.4, 1, 1, 1))
    for species, (over_time, over_fit, correlations, quantiles) in enumerate(axes):
        residuals = fit.residuals(species)
        dots = _dots(len(fit.rows))
        over_time.plot(fit.steps, residuals, color=GREY, linewidth=0.5)
        over_time.scatter(fit.steps, residuals, **dots)
        over_fit.scatter(fit.fitted_to[species] - residuals[fit.rows], residuals[fit.rows], **dots)
        _draw_autocorrelations(correlations, residuals, most=len(series) // 3)
        _draw_quantiles(quantiles, residuals[fit.rows])
        for axis in (over_time, over_fit, correlations):
            axis.axhline(0, color="black", linewidth=0.7)
        time_ticks(over_time, series.dated, most=5)
        name = f"{'log ' if units.prepared.logged else ''}{shortened(units.names[species])}"
        over_time.set_ylabel(f"residual of\n{label(name, 24)}", fontsize=9)
    titles = ("Over time", "Against the fit", "Autocorrelation", "Normal quantiles")
    time_name = "date" if series.dated else units.time_name if len(units.time_name) < 30 else "time"
    below = (time_name, "fitted value", f"lag ({units.steps})", "expected if normal")
    for column, title, words in zip(axes.T, titles, below, strict=True):
        column[0].set_title(title, fontsize=10)
        column[-1].set_xlabel(label(words, 30), fontsize=9)
    regressors = join([*_known_terms(fit), f"{counted(fit.design.order, 'lag')} of every species"])
    caption = (
        f"Residuals of the least-squares regression on {regressors}. Over time, look for a drift, a step or a lone "
        "large value: a missing driver, or an error in the data. Against the fit, a curve or a funnel calls for "
        "another scale. About one autocorrelation in twenty leaves the shaded band by chance: more suggest a missing "
        "lag, a season or observation error. Quantiles that bend away from the line make least squares' intervals "
        "less sure."
    )
    return Captioned(figure, caption)


def _draw_autocorrelations(axis: "Axes", residuals: Floats, most: int) -> None:
    count = int(np.count_nonzero(~np.isnan(residuals)))
    lags = np.arange(1, min(int(10 * math.log10(count)), count // 3, most) + 1)
    correlations, errors = autocorrelations(residuals, len(lags))
    axis.bar(lags, 2 * 1.96 * errors, width=1, bottom=-1.96 * errors, color=BLUE, alpha=0.15, linewidth=0)
    axis.vlines(lags, 0, correlations, color="#333333", linewidth=1.5)
    reach = 1.15 * max(0.4, np.abs(correlations).max(), 1.96 * errors.max())
    axis.set_ylim(-reach, reach)
    axis.locator_params(axis="x", nbins=5, integer=True)


def _draw_quantiles(axis: "Axes", residuals: Floats) -> None:
    """The line goes through the quartiles, so that outliers do not tilt it."""
    expected = ndtri((np.arange(len(residuals)) + 0.5) / len(residuals))
    lower, upper = np.quantile(residuals, [0.25, 0.75])
    axis.plot(expected, (lower + upper) / 2 + expected * (upper - lower) / (2 * ndtri(0.75)), color=BLUE, linewidth=1)
    axis.scatter(expected, np.sort(residuals), **_dots(len(residuals)))
