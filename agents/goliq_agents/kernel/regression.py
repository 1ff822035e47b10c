"""What the arrivals so far say about the told demand curve.

There are three hypotheses: the curve is right; only its level is wrong; its shape is wrong too. Under the last two,
log demand differs from the curve by a sum of the tabulated errors, whose weights are standard normal beforehand.
"""

import math
from typing import NamedTuple

import numpy as np

from goliq_agents.kernel.layout import ERRORS, Record
from goliq_gym.kernel.jit import helper

# Nine told curves in ten are taken to be right, until arrivals say otherwise. Most others have the right shape.
_PRIOR_RIGHT, _PRIOR_LEVEL, _PRIOR_SHAPE = 0.9, 0.075, 0.025


class Fit(NamedTuple):
    """Room for one run's regression under the widest hypothesis."""

    factor: np.ndarray  # The lower Cholesky factor of the weights' precision.
    weights: np.ndarray
    direction: np.ndarray


def new_fit() -> Fit:
    return Fit(np.zeros((ERRORS, ERRORS)), np.zeros(ERRORS), np.zeros(ERRORS))


@helper
def _whiten(factor: np.ndarray, vector: np.ndarray) -> float:
    """Solve ``factor @ x = vector`` in place, and return the squared length of x."""
    length = 0.0
    for i in range(ERRORS):
        for j in range(i):
            vector[i] -= factor[i, j] * vector[j]
        vector[i] /= factor[i, i]
        length += vector[i] ** 2
    return length


@helper
def regress(belief: Record, dispersion: float, fit: Fit) -> float:
    """Fill ``fit``, for counts with ``dispersion`` times Poisson's variance. Returns the log Bayes factor."""
    factor, weights, scale, determinant = fit.factor, fit.weights, 1 / dispersion, 1.0
    for i in range(ERRORS):
        for j in range(i + 1):
            entry = belief.information[i, j] * scale + (i == j)
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(max(entry, 1.0)) if i == j else entry / factor[j, j]
        determinant *= factor[i, i]
        weights[i] = belief.evidence[i] * scale
    explained = _whiten(factor, weights)
    for i in range(ERRORS - 1, -1, -1):
        for j in range(i + 1, ERRORS):
            weights[i] -= factor[j, i] * weights[j]
        weights[i] /= factor[i, i]
    return explained / 2 - math.log(determinant)


@helper
def variance_along(fit: Fit) -> float:
    """The variance of the weights' product with ``fit.direction``, which is used up."""
    return _whiten(fit.factor, fit.direction)


@helper
def weigh_hypotheses(belief: Record, dispersion: float, fit: Fit) -> float:
    """Set the belief's ``weights`` and ``trust``, and return the probability that the shape is wrong."""
    log_shape = regress(belief, dispersion, fit)
    precision = 1 + belief.information[0, 0] / dispersion
    level_weight = belief.evidence[0] / dispersion / precision
    log_level = (precision * level_weight**2 - math.log(precision)) / 2
    largest = max(log_shape, log_level, 0.0)
    right = _PRIOR_RIGHT * math.exp(-largest)
    level = _PRIOR_LEVEL * math.exp(log_level - largest)
    shape = _PRIOR_SHAPE * math.exp(log_shape - largest)
    total = right + level + shape
    for i in range(ERRORS):
        belief.weights[i] = shape / total * fit.weights[i]
    belief.weights[0] += level / total * level_weight
    belief.trust = right / total
    return shape / total
