"""Solving a pool."""

import numpy as np

from goliq_gym.pool.erlang import steady_profit
from goliq_gym.pool.plans import Plan, PlanValue, PoolOptimum
from goliq_gym.pool.scenario import PoolScenario


def best_plan(scenario: PoolScenario, remember: bool) -> PoolOptimum:
    servers = np.arange(scenario.server_bounds[0], scenario.server_bounds[1] + 1)[:, None]
    prices = np.unique(np.linspace(*scenario.price_bounds, 101))
    rates = scenario.demand(prices) * np.array(scenario.profile)[:, None, None]
    profits = steady_profit(scenario, rates, servers, prices, scenario.mean_service, scenario.mean_patience)
    rows, columns = np.unravel_index(profits.reshape(len(rates), -1).argmax(axis=1), profits.shape[1:])
    return PoolOptimum(*Plan.of(servers[rows, 0], prices[columns]), float(profits.max(axis=(1, 2)).mean()), 0.0)


def long_run_profit(scenario: PoolScenario, plan: Plan) -> tuple[float, float]:
    times = scenario.mean_service, scenario.mean_patience
    return float(steady_profit(scenario, scenario.arrival_rates(plan.prices), *plan, *times).mean()), 0.0


def constant_profits(
    scenario: PoolScenario, best: PoolOptimum, servers: np.ndarray, prices: np.ndarray
) -> tuple[float, np.ndarray]:
    rates = scenario.demand(prices) * scenario.profile[0]
    return best.profit, steady_profit(scenario, rates, servers, prices, scenario.mean_service, scenario.mean_patience)


def evaluate_plan(scenario: PoolScenario, servers: object, prices: object = None) -> PlanValue:
    raise NotImplementedError
