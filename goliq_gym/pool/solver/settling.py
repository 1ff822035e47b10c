"""How long a plan must run before its averages are those of the long run."""

import math

import numpy as np

from goliq_gym.pool.scenario import PoolScenario

PERIOD_COST = 12  # In visitors.
_MOST_VISITORS, _MOST_CYCLES = 5_000_000, 10


def period_cost(scenario: PoolScenario) -> float:
    """The work of simulating a mean period, in visitors. Each period also takes over the services under way."""
    rate = float(scenario.arrival_rates(scenario.price_bounds[0]).mean())
    return rate * (scenario.period + scenario.mean_service) + PERIOD_COST


def settling_periods(scenario: PoolScenario, capacity: float, prices: np.ndarray) -> float:
    """The length of a run that leaves an empty start with a bias of about 1% of the queue.

    A backlog ends through leaving, or through spare ``capacity``, a mean number of servers. Near a load of 1 the
    backlog is a reflected Brownian motion, which relaxes in a time of its variance over its drift squared.
    """
    load = float(scenario.arrival_rates(prices).mean()) * scenario.mean_service
    day = scenario.periods_per_day * scenario.period
    variance = load * scenario.mean_service * (1 + scenario.service.scv) + (scenario.day_cv * load) ** 2 * day
    by_serving = 40 * variance / (capacity - load) ** 2 if capacity > load else math.inf
    by_leaving = 8 * scenario.mean_patience * (1 + scenario.patience.scv)
    return min(by_serving, by_leaving) / scenario.period if load else 0.0


def settles(scenario: PoolScenario, capacity: float, prices: np.ndarray) -> bool:
    """Whether a simulation that we can afford reaches the long run."""
    affordable = max(_MOST_VISITORS / period_cost(scenario), _MOST_CYCLES * scenario.periods)
    return settling_periods(scenario, capacity, prices) <= affordable
