"""The Kalman filter of ``LocalDemand``.

Offsets from its position are in half ranges of the price. Demand is taken to be locally linear, so its logarithm bends
by minus the squared slope. The true bend may differ by as much again, so every move makes the slope less certain.
"""

import math

from goliq_agents.single.kernel.layout import Filter
from goliq_gym.kernel.jit import helper


@helper
def log_rate(demand: Filter, run: int, offset: float) -> float:
    """The estimate of log demand at an offset from the run's position."""
    change = min(demand.slope[run], 0.0) * offset
    return demand.level[run] + change - min(change**2, 1.0) / 2


@helper
def steepness(demand: Filter, run: int) -> float:
    """How steep the slope may be."""
    return math.sqrt(demand.slope[run] ** 2 + demand.slope_variance[run])


@helper
def measure(demand: Filter, run: int, offset: float, measured: float, variance: float) -> None:
    """Take in a measurement of log demand."""
    surprise = measured - demand.level[run] - demand.slope[run] * offset
    # An average of logarithms is biased, so once the level is roughly known the mean gaps are compared instead.
    if demand.level_variance[run] < variance:
        surprise = -math.expm1(-max(surprise, -2.5))
    with_level = demand.level_variance[run] + offset * demand.covariance[run]
    with_slope = demand.covariance[run] + offset * demand.slope_variance[run]
    total = with_level + offset * with_slope + variance
    demand.level[run] += with_level / total * surprise
    demand.slope[run] += with_slope / total * surprise
    demand.level_variance[run] -= with_level**2 / total
    demand.covariance[run] -= with_level * with_slope / total
    demand.slope_variance[run] -= with_slope**2 / total


@helper
def move(demand: Filter, run: int, step: float, forgetting: float) -> None:
    """Shift the position, and multiply all uncertainty by ``forgetting``."""
    drift = steepness(demand, run) ** 2 * step
    covariance, slope_variance = demand.covariance[run], demand.slope_variance[run]
    demand.level[run] = log_rate(demand, run, step)
    demand.slope[run] *= math.exp(-min(demand.slope[run], 0.0) * step)
    carried = 2 * step * covariance + step**2 * slope_variance
    demand.level_variance[run] = forgetting * (demand.level_variance[run] + carried + (drift * step / 2) ** 2)
    demand.covariance[run] = forgetting * (covariance + step * slope_variance + drift**2 * step / 2)
    demand.slope_variance[run] = forgetting * (slope_variance + drift**2)
