"""The likelihood ratio of the hypothesis ``any``, whose null gives the prey and the predators different regressors.

Least squares, an equation at a time, is then not the maximum of the likelihood unless the shocks are uncorrelated.
A bootstrap allows for that, and chi-square does not.
"""

import numpy as np

from testbed.numerics import Floats
from testbed.numerics.regression import orthonormalize

_TOLERANCE, _MOST_ROUNDS = 1e-11, 500


def joint_statistic(table: Floats, n_prey: int, masks: np.ndarray) -> Floats:
    """For each replicate. The arguments are those of ``block_tests``, which must have found the table sound."""
    coordinates = orthonormalize(table)[1]
    null, alternative = (_least_log_determinant(coordinates, n_prey, model) for model in masks.astype(bool))
    return np.asarray(table.shape[-1] * (null - alternative))


def _least_log_determinant(table: Floats, n_prey: int, masks: np.ndarray) -> Floats:
    """The log determinant of the residuals' cross-products, by iterated seemingly unrelated regression (Zellner 1962)."""
    width = masks.shape[1]
    responses = table[..., width:, :]
    by_role = [orthonormalize(table[..., :width, :][..., mask, :])[0] for mask in masks]
    bases = [by_role[species >= n_prey] for species in range(responses.shape[-2])]
    regressors = np.concatenate(bases, axis=-2)
    equation = np.repeat(np.arange(len(bases)), [basis.shape[-2] for basis in bases])
    in_equation = equation == np.arange(len(bases))[:, None]
    products, with_responses = regressors @ regressors.mT, regressors @ responses.mT
    precision, least, settled = np.eye(len(bases)), np.full(table.shape[:-2], np.inf), np.zeros(table.shape[:-2], bool)
    for _ in range(_MOST_ROUNDS):
        weights = precision[..., equation, :]
        targets = np.vecdot(weights, with_responses)[..., None]
        coefficients = np.linalg.solve(weights[..., equation] * products, targets)
        residuals = responses - (in_equation * coefficients.mT) @ regressors
        covariance = residuals @ residuals.mT
        found = np.linalg.slogdet(covariance).logabsdet
        # A replicate stops when it has settled, so that no digit depends on the others of its batch.
        least, settled = np.where(settled, least, found), settled | (least - found < _TOLERANCE)
        if np.array_equal(*masks) or settled.all():
            break
        precision = np.linalg.inv(covariance)
    return least
