"""What the arrivals so far say about the told demand curve.

There are four hypotheses: the curve is right; only its level is wrong; its shape is somewhat wrong too; its shape is
far off. Under each, log demand differs from the curve by a sum of the tabulated errors, whose weights are normal
beforehand. The level's weight has standard deviation 1. The others' is the hypothesis's *spread*.
"""

import math
from typing import NamedTuple

import numpy as np

from goliq_agents.single.kernel.interpolation import cell
from goliq_agents.single.kernel.layout import ERRORS, Demand, Record
from goliq_gym.kernel.jit import helper

# Nine told curves in ten are taken to be right, until arrivals say otherwise. Most others have the right shape.
_PRIOR_RIGHT, _PRIOR_LEVEL = 0.9, 0.075
_SHAPE_PRIORS, _SPREADS = (0.02, 0.005), (1.0, 4.0)
WIDEST_SPREAD = _SPREADS[-1]


class Fit(NamedTuple):
    """Room for one run's regression under one hypothesis."""

    factor: np.ndarray  # The lower Cholesky factor of the weights' precision.
    weights: np.ndarray
    direction: np.ndarray


def new_fit() -> Fit:
    """Room that all runs of a batch use in turn."""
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
def regress(belief: Record, dispersion: float, spread: float, fit: Fit) -> float:
    """Fill ``fit``, for counts with ``dispersion`` times Poisson's variance. Returns the log Bayes factor."""
    factor, weights, scale, determinant = fit.factor, fit.weights, 1 / dispersion, 1.0
    for i in range(ERRORS):
        prior = 1 / spread**2 if i else 1.0
        for j in range(i + 1):
            entry = belief.information[i, j] * scale + (prior if i == j else 0.0)
            for k in range(j):
                entry -= factor[i, k] * factor[j, k]
            factor[i, j] = math.sqrt(max(entry, prior)) if i == j else entry / factor[j, j]
        determinant *= factor[i, i]
        weights[i] = belief.evidence[i] * scale
    explained = _whiten(factor, weights)
    for i in range(ERRORS - 1, -1, -1):
        for j in range(i + 1, ERRORS):
            weights[i] -= factor[j, i] * weights[j]
        weights[i] /= factor[i, i]
    return explained / 2 - math.log(determinant * spread ** (ERRORS - 1))


@helper
def variance_along(fit: Fit) -> float:
    """The variance of the weights' product with ``fit.direction``, which is used up."""
    return _whiten(fit.factor, fit.direction)


@helper
def weigh_hypotheses(belief: Record, dispersion: float, demand: Demand, position: float, fit: Fit) -> float:
    """Set the belief's ``weights`` and ``trust``. Returns the variance of log demand's slope at a position."""
    precision = 1 + belief.information[0, 0] / dispersion
    level_weight = belief.evidence[0] / dispersion / precision
    log_level = (precision * level_weight**2 - math.log(precision)) / 2
    # Odds are kept relative to the largest Bayes factor so far, which may be beyond the range of floats.
    largest = max(log_level, 0.0)
    right, level = _PRIOR_RIGHT * math.exp(-largest), _PRIOR_LEVEL * math.exp(log_level - largest)
    for i in range(ERRORS):
        belief.weights[i] = 0.0 if i else level * level_weight

    row, _ = cell(position, demand.top, len(demand.prices))
    rows_a_unit = (len(demand.prices) - 1) / demand.top if demand.top > 0 else 0.0
    told_slope = (demand.log_rates[row + 1] - demand.log_rates[row]) * rows_a_unit
    shape = slope = squared_slope = 0.0
    for hypothesis, spread in enumerate(_SPREADS):
        log_factor, own_slope = regress(belief, dispersion, spread, fit), told_slope
        for i in range(ERRORS):
            fit.direction[i] = (demand.errors[row + 1, i] - demand.errors[row, i]) * rows_a_unit
            own_slope += fit.direction[i] * fit.weights[i]
        own_variance = variance_along(fit)
        if own_slope > 0:  # Demand does not rise with the price.
            log_factor -= own_slope**2 / (2 * own_variance)
        rescale, largest = math.exp(min(largest - log_factor, 0.0)), max(largest, log_factor)
        odds = _SHAPE_PRIORS[hypothesis] * math.exp(log_factor - largest)
        for i in range(ERRORS):
            belief.weights[i] = rescale * belief.weights[i] + odds * fit.weights[i]
        right, level, shape = rescale * right, rescale * level, rescale * shape + odds
        slope = rescale * slope + odds * (own_slope - told_slope)
        squared_slope = rescale * squared_slope + odds * ((own_slope - told_slope) ** 2 + own_variance)

    total = right + level + shape
    for i in range(ERRORS):
        belief.weights[i] /= total
    belief.trust = right / total
    # Once the level has proved wrong, the shape is tested harder than its own probability would ask.
    suspicion = math.sqrt(1 + level / shape) if shape > 0 else 1.0
    return max(squared_slope / total - (slope / total) ** 2, 0.0) * min(suspicion, 1e100)
