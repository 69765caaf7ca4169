"""The regressors beside the sites' levels and the times' means, (sites, time, terms). The last is the one tested."""

import numpy as np

from testbed.data.fixed_effects import FixedEffects
from testbed.errors import Unusable
from testbed.methods.common.changes import Comparison, Mask
from testbed.numerics import Floats
from testbed.numerics.regression import orthonormalize

_ROUNDING = 1e-8
_TIME_TO_RESPOND = 0.3
"""The time constant of a smooth response, as a share of the time after the event."""


def free_design(comparison: Comparison) -> Floats:
    """The treated sites get an effect for each time before and since their event, so no shape can bias the change.

    The change is the mean effect since the event less that before, each over all the treated sites' counts.
    """
    shapes = []
    for cells in _sides(comparison):
        lags = np.unique(comparison.elapsed[cells])
        shapes.append(_centred(comparison.elapsed[:, :, None] == lags[1:], cells))
    return _identified(comparison, np.dstack([*shapes, comparison.covariates, cells]))


def smooth_design(comparison: Comparison) -> Floats:
    """The response is a step plus a gradual approach, which leaves a lone site's values to say something of its errors."""
    cells = _sides(comparison)[1]
    lags = comparison.elapsed[cells]
    approach = np.exp(-(comparison.elapsed - lags.min()).clip(0) / (_TIME_TO_RESPOND * (np.ptp(lags) + 1)))
    return _identified(comparison, np.dstack([_centred(approach[:, :, None], cells), comparison.covariates, cells]))


def _sides(comparison: Comparison) -> tuple[Mask, Mask]:
    """The cells in which the treated sites were counted, before the event and since."""
    cells = comparison.seen & comparison.treated[:, None]
    return cells & ~comparison.after, cells & comparison.after


def _centred(terms: np.ndarray, cells: Mask) -> Floats:
    return np.asarray((terms - terms[cells].mean(axis=0)) * cells[:, :, None])


def drift_design(comparison: Comparison) -> Floats:
    """The covariates, and a straight line at the treated sites."""
    line = np.outer(comparison.treated, np.arange(comparison.values.shape[1]))
    return _identified(comparison, np.dstack([comparison.covariates, line]))


def _identified(comparison: Comparison, terms: Floats) -> Floats:
    """Without the terms that add nothing, as a covariate does that is the same at all sites."""
    seen = comparison.seen
    terms = np.where(seen[:, :, None], terms, 0.0)
    left = FixedEffects(seen).residuals(terms)[seen] if comparison.controlled else terms[seen] - terms[seen].mean(0)
    left[:, np.abs(left).max(axis=0) <= _ROUNDING * np.abs(terms).max(axis=(0, 1))] = 0.0
    kept = orthonormalize(left.T)[1].diagonal() > 0
    if not kept[-1]:
        raise Unusable("Collinear series: the event cannot be told from the covariates, or from the times themselves.")
    centred = terms - terms.sum(axis=1, keepdims=True) / seen.sum(axis=1)[:, None, None]
    return np.asarray((centred * seen[:, :, None])[:, :, kept])
