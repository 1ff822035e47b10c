"""The learned model's waits, and what the observed ones say about them.

Two moments fix the queue in heavy traffic. At lower loads the arrivals' shape matters too: customers who come in
batches wait for each other however idle the server is, and regular customers with rare pauses hardly wait at all. One
number, the *misfit*, bends the two-moment formula either way, and leaves heavy traffic alone.

Within one cycle the queue follows the exact law of reflected Brownian motion.
"""

import math
from typing import NamedTuple

import numpy as np

from goliq_agents.single.kernel.congestion import Shapes, shapes_of, waiting_times_spare
from goliq_agents.single.kernel.interpolation import clip, log_rate_at, position_of
from goliq_agents.single.kernel.layout import Demand, Record
from goliq_gym.kernel.jit import entry_point, helper

_STANDARD_ERRORS = 3.0
# A smaller misfit could come from treating customers as a fluid.
_OWN_ERROR = 0.2
_LEAST_MISFIT, _MOST_MISFIT = -20.0, 4.0
# In a shorter cycle, the waits were mostly settled before it began.
_FEWEST_CUSTOMERS = 10.0
# In services. It keeps a model of almost no waiting from overreacting to the first wait.
_LEAST_SLOPE = 0.05
# Brownian motion's formulas divide by the drift three times, so drifts nearer to zero than this are interpolated.
_LEAST_DRIFT = 2e-3


@helper
def crowding_at(load: float, shapes: Shapes, misfit: float) -> float:
    """The mean number waiting times ``1 - load``. A misfit above 0 adds the same to each wait, as batches do."""
    bent = Shapes(shapes.total_scv, shapes.regular - min(misfit, 0.0), shapes.bursty)
    return waiting_times_spare(load, bent) + max(misfit, 0.0) * shapes.total_scv / 2 * load * max(1 - load, 0.0)


@helper
def step_variance(load: float, crowding: float) -> float:
    """The variance of one service's effect on the backlog that gives the motion the model's long-run mean."""
    return max(2 * crowding + 1 - load, crowding, 1e-6)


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


@entry_point
def compare_waits(beliefs: np.ndarray, demand: Demand, observed: np.ndarray, scvs: np.ndarray, warmup: float) -> None:
    """Move each run's misfit towards the one that would have predicted this cycle's mean wait from its backlog."""
    for run in range(len(beliefs)):
        belief, seen, shapes = beliefs[run], observed[run], shapes_of(scvs, run)
        load = math.exp(log_rate_at(demand, belief.weights, position_of(demand, seen.price))) / seen.mu
        if not 0 < load < 1 or seen.cycle_length < max(_FEWEST_CUSTOMERS, 2 * belief.backlog):
            continue
        crowding = crowding_at(load, shapes, belief.misfit)
        surprise = seen.mean_wait * seen.mu - _mean_wait(load, crowding, belief.backlog, seen.cycle_length, warmup)
        # The long-run wait's derivative in the misfit.
        slope = max(shapes.total_scv / 2 if belief.misfit > 0 else crowding / load**2, _LEAST_SLOPE)
        # Later cycles weigh more, so what was learned at the loads of early decisions is forgotten.
        weight = belief.cycles**2 * seen.cycle_length * (1 - load) ** 2
        belief.wait_weight += weight * slope
        belief.wait_evidence += weight * (slope * belief.misfit + surprise)
        belief.wait_squares += (weight * surprise) ** 2
        belief.misfit = _trusted_misfit(belief)


@helper
def _mean_wait(load: float, crowding: float, backlog: float, customers: float, warmup: float) -> float:
    """The expected wait of a cycle's customers after its warm-up, in services."""
    variance, total = step_variance(load, crowding), 0.0
    for share, sign in ((1.0, 1.0), (warmup, -1.0)):
        if share > 0:
            steps = share * customers
            total += sign * share * course(backlog + 0.5, (1 - load) * steps, math.sqrt(variance * steps)).average
    return total / (1 - warmup) - 0.5 + crowding / load


@helper
def _trusted_misfit(belief: Record) -> float:
    """The mean of the evidence, as far as it stands out from its noise."""
    noise = _STANDARD_ERRORS**2 * belief.wait_squares + (_OWN_ERROR * belief.wait_weight) ** 2
    if belief.wait_evidence**2 <= noise:
        return 0.0
    return clip((belief.wait_evidence - noise / belief.wait_evidence) / belief.wait_weight, _LEAST_MISFIT, _MOST_MISFIT)
