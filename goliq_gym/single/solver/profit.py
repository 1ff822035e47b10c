"""Long-run wait and profit of a decision that is held for ever."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from goliq_gym.scenario_file import ScenarioLike, load_as
from goliq_gym.single.scenario import Scenario
from goliq_gym.single.solver.wait import WaitCurve, mean_wait
from goliq_gym.support.checks import check_number


def steady_wait(scenario: ScenarioLike, mu: float, price: float) -> float:
    """The mean time from arrival to the start of service; infinite where the queue is unstable.

    Args:
        scenario: A Scenario, a preset's name, a TOML path or a dict.
        mu: The capacity, in services per unit of time. It may lie outside the bounds.
        price: What each customer pays.
    """
    scenario = load_as(Scenario, scenario, "steady_wait")
    load = _load(scenario, mu, price)
    return mean_wait(scenario.interarrival, scenario.service, load) / float(mu) if load < 1 else math.inf


def steady_profit(scenario: ScenarioLike, mu: float, price: float) -> float:
    """Revenue less holding and staffing costs, per unit of time; minus infinity where the queue is unstable.

    Args:
        scenario: A Scenario, a preset's name, a TOML path or a dict.
        mu: The capacity, in services per unit of time. It may lie outside the bounds.
        price: What each customer pays.
    """
    scenario = load_as(Scenario, scenario, "steady_profit")
    if _load(scenario, mu, price) >= 1:
        return -math.inf
    shapes = scenario.interarrival, scenario.service
    return float(profit_rate(scenario, float(mu), float(price), lambda load: mean_wait(*shapes, float(load))))


def _load(scenario: Scenario, mu: float, price: float) -> float:
    rate = check_number(scenario.demand(check_number(price, "price")), f"demand at price {price}", above=0)
    return rate / check_number(mu, "mu", above=0)


def profit_rate(scenario: Scenario, mu: Any, price: Any, wait: Callable[[Any], Any]) -> Any:
    """Profit per unit of time at stable decisions, given the wait in mean service times as a function of the load."""
    rate = scenario.demand(price)
    load = rate / mu
    return price * rate - scenario.staffing_cost(mu) - scenario.holding_cost * load * (1 + wait(load))


def profit_surface(scenario: Scenario, mu: ArrayLike, price: ArrayLike, spacing: float = 0.125) -> np.ndarray:
    """``steady_profit`` for arrays of decisions, interpolated between loads that are ``spacing`` apart in logit."""
    mus, prices = np.broadcast_arrays(np.asarray(mu, dtype=float), np.asarray(price, dtype=float))
    loads = scenario.demand(prices) / mus
    stable = loads < 1
    curve = WaitCurve(scenario.interarrival, scenario.service)
    curve.refine(loads[stable], spacing)
    profits = np.full(mus.shape, -np.inf)
    profits[stable] = profit_rate(scenario, mus[stable], prices[stable], curve)
    return profits
