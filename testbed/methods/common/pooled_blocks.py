"""The tests on blocks of lags, pooled over sites."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc, fdtrc

from testbed.data.dataset import Dataset, complete
from testbed.data.links import ANY, DIRECTIONS, HYPOTHESES, links_of
from testbed.data.outcome import Coefficient, LazyCoefficients, Outcome
from testbed.errors import Unusable
from testbed.methods.common.block_tests import regressor_masks
from testbed.methods.common.design import NOTHING_LEFT, SitesDesign
from testbed.methods.common.joint_test import joint_statistic
from testbed.methods.common.least_squares import LagRegression, add_estimates, regress
from testbed.methods.common.one_sided_blocks import one_sided_blocks
from testbed.methods.common.requirements import most_lags
from testbed.methods.common.site_effects import SiteEffects, counted_together
from testbed.numerics.bootstrap import FINE, block_tests
from testbed.numerics.regression import bic_order, orthonormalize
from testbed.words import counted


def pooled_order(data: Dataset, lags: int | str, extra: int = 0, max_lags: int | None = None) -> int:
    """The order asked for, or BIC's choice. The length of the median site limits it, as a single series' own does."""
    if isinstance(lags, int):
        return lags
    most = most_lags(int(np.median(complete(data.values).sum(axis=1))), max_lags)
    while most > 1 and not _is_long_enough(SitesDesign(data, most + extra)):
        most -= 1
    return int(bic_order(SitesDesign(data, most).partial_table, data.species)) if most > 1 else 1


def pooled_blocks(
    data: Dataset, rng: np.random.Generator, tested: int, extra: int = 0, *, one_sided: bool, intervals: bool
) -> dict[str, Outcome]:
    """Fit ``tested + extra`` lags, and test the first ``tested`` of the other group's."""
    design, species, n_prey = testable_design(data, tested + extra), data.species, data.n_prey
    masks = regressor_masks(n_prey, species, design.order, tested, True, len(design.labels))
    status, statistics, _ = block_tests(design.table, n_prey, masks)
    if status != FINE:
        raise Unusable(NOTHING_LEFT)
    statistics[HYPOTHESES.index(ANY)] = joint_statistic(design.table, n_prey, masks)
    rows, outcomes = design.table.shape[1], {}
    for hypothesis, statistic in zip(HYPOTHESES, statistics.tolist(), strict=True):
        links = links_of(hypothesis, tested, n_prey, species)
        responses, restrictions = len({link.response for link in links}), len(links)
        p_value = _p_value(max(statistic, 0.0) / rows, responses, restrictions, design.residual_df)
        details = {"lags": tested, "df": restrictions, "rows": rows, "residual_df": design.residual_df}
        outcomes[hypothesis] = Outcome(statistic=statistic, p_value=p_value, details=details)
    if one_sided:
        outcomes = one_sided_blocks(outcomes, design.table, masks, n_prey, 0, rng)
    if intervals:
        _add_pooled_estimates(outcomes, design, tested, data.site_names, one_sided)
    return outcomes


def testable_design(data: Dataset, order: int) -> SitesDesign:
    """Refuses sites that leave too little, or that are collinear."""
    design = SitesDesign(data, order)
    if not _is_long_enough(design):
        raise Unusable(
            f"Too short: with {counted(order, 'lag')}, the sites' levels and each time's mean leave "
            f"{max(design.residual_df, 0)} degrees of freedom, and {data.species + 2} are needed. A time counts only if "
            "two sites have it, and the steps before it."
        )
    if not orthonormalize(design.table)[1].diagonal().all():
        raise Unusable(NOTHING_LEFT)
    return design


def _is_long_enough(design: SitesDesign) -> bool:
    return design.residual_df >= len(design.names) + 2


def _p_value(log_ratio: float, responses: int, restrictions: int, residual_df: int) -> float:
    """From the log ratio of the residuals' determinants: by F for one equation, and for more by Bartlett's chi-square."""
    if responses == 1:
        return float(fdtrc(restrictions, residual_df, math.expm1(log_ratio) * residual_df / restrictions))
    return float(chdtrc(restrictions, log_ratio * (residual_df - (responses - restrictions / responses + 1) / 2)))


def _add_pooled_estimates(
    outcomes: dict[str, Outcome], design: SitesDesign, tested: int, site_names: tuple[str, ...], one_sided: bool
) -> None:
    """Each direction gets its sites' own estimates, and an interval that allows for their spread."""
    regression, widened = LagRegression(design, tested), {}
    effects = regression.effects(one_sided)
    for direction, effect in effects.items():
        at_sites = site_effects(design, direction)
        low, high = at_sites.interval_of_mean(effect.estimate, effect.ci_low, effect.ci_high)
        effects[direction] = effect._replace(ci_low=low, ci_high=high)
        outcomes[direction].details = {**outcomes[direction].details, **at_sites.details(site_names)}
        response, cause = (design.names[species] for species in DIRECTIONS[direction])
        widened[response, cause, 1] = low, high

    def coefficients() -> Iterator[Coefficient]:
        for each in regression.coefficients():
            yield Coefficient(*each[:4], *widened.get(each[:3], each[4:]))

    add_estimates(outcomes, effects, LazyCoefficients(coefficients))


def site_effects(design: SitesDesign, direction: str) -> SiteEffects:
    """Each site's slope on the other species at lag 1, with the rest held, and with its own residual variance."""
    (response, cause), (regressors, responses) = DIRECTIONS[direction], design.in_own_units
    row = design.row_of(cause, 1)
    weights = regress(responses[[response]], regressors).estimates[0]
    residuals = responses[response] - weights @ regressors
    others = np.delete(regressors, row, axis=0)
    own_part = regressors[row] - regress(regressors[[row]], others).estimates[0] @ others
    site_of_row = np.nonzero(design.used)[0]
    rows, products, cause_squares, residual_squares = (
        np.bincount(site_of_row, each, len(design.used))
        for each in (None, own_part * residuals, own_part**2, residuals**2)
    )
    able = (rows > 2) & (residual_squares > 0)
    precisions = np.divide(rows - 1, residual_squares, out=np.zeros(len(rows)), where=able)
    return SiteEffects.around(
        weights[row], precisions * products, precisions * cause_squares, counted_together(design.used)
    )
