"""Where a queue is expected to be after one cycle, from the exact law of reflected Brownian motion."""

import math
from typing import NamedTuple

from goliq_gym.kernel.jit import helper

# The formulas divide by the drift three times, so drifts nearer to zero than this are interpolated.
_LEAST_DRIFT = 2e-3


class Course(NamedTuple):
    """The mean and the mean square of the motion at its end, and its mean along the way."""

    mean: float
    mean_square: float
    average: float


@helper
def course(start: float, fall: float, spread: float) -> Course:
    """The motion from ``start`` that would, without its floor at zero, move by ``-fall`` give or take ``spread``."""
    x, drift = start / spread, fall / spread
    mean = mean_square = average = 0.0
    near_zero = abs(drift) < _LEAST_DRIFT
    for side in range(1 + near_zero):
        node = (2 * side - 1) * _LEAST_DRIFT if near_zero else drift
        weight = (1 + drift / node) / 2 if near_zero else 1.0
        standard = _standard_course(x, node)
        mean += weight * standard.mean
        mean_square += weight * standard.mean_square
        average += weight * standard.average
    return Course(spread * mean, spread**2 * mean_square, spread * average)


@helper
def _standard_course(x: float, drift: float) -> Course:
    """Integrates P(X > y) = Φ(x - drift - y) + exp(-2 drift y) Φ(drift - x - y) against 1 and 2y."""
    free, mirror = x - drift, x + drift
    above = math.erfc(-free / math.sqrt(2.0)) / 2
    density = math.exp(-free * free / 2) / math.sqrt(2 * math.pi)
    if mirror < 20:
        reflected = math.exp(2 * drift * x) * math.erfc(mirror / math.sqrt(2.0)) / 2
    else:  # The same by Mills's ratio, where its two factors leave the range of floats.
        reflected = density / mirror * (1 - 1 / mirror**2)
    lift = (1 - above - reflected) / (2 * drift)
    mean = free * above + density + lift
    mean_square = (free * free + 1) * above + free * density + (lift - density + mirror * reflected) / drift
    # By Itô's formula for the square.
    return Course(mean, mean_square, (x * x + 1 - mean_square) / (2 * drift))
