"""The best static decision, over the whole box."""

from dataclasses import dataclass

import numpy as np

from goliq_gym.single.scenario import Scenario
from goliq_gym.single.solver.profit import profit_rate, steady_profit
from goliq_gym.single.solver.wait import WaitCurve
from goliq_gym.support.search import maximise

# Without variability or holding cost, profit rises all the way to a load of 1. This margin survives a float32 action.
_HIGHEST_LOAD = 1 - 1e-6
_PRICE_POINTS = 513
_PEAKS = 3


@dataclass(frozen=True)
class Optimum:
    """A single queue's best static decision.

    Attributes:
        mu: The capacity, in services per unit of time.
        price: What each customer pays.
        profit: The long-run profit per unit of time.
    """

    mu: float
    price: float
    profit: float


def static_optimum(scenario: Scenario) -> Optimum:
    """The decision within the bounds that earns the most in the long run."""
    curve = WaitCurve(scenario.interarrival, scenario.service)
    while True:
        mu, price = _search(scenario, curve)
        load = scenario.demand(np.array([price])) / mu
        if not curve.refine(load, 1 / 8):
            return Optimum(mu, price, steady_profit(scenario, mu, price))


def _search(scenario: Scenario, curve: WaitCurve) -> tuple[float, float]:
    """Give each price its best capacity, which follows the narrow ridge of heavy traffic; then climb the top peaks."""
    prices = np.unique(np.linspace(_lowest_stable_price(scenario), scenario.price_bounds[1], _PRICE_POINTS))
    profits = _best_capacity(scenario, curve, prices)[1]
    padded = np.pad(profits, 1, constant_values=-np.inf)
    peaks = np.flatnonzero((profits >= padded[:-2]) & (profits >= padded[2:]))
    peaks = peaks[np.argsort(-profits[peaks])[:_PEAKS]]
    tops, profits = maximise(
        lambda price: _best_capacity(scenario, curve, price)[1],
        prices[np.maximum(peaks - 1, 0)],
        prices[np.minimum(peaks + 1, prices.size - 1)],
        points=17,
        zooms=6,
        zoom_points=17,
    )
    price = tops[np.argmax(profits)]
    return float(_best_capacity(scenario, curve, np.array([price]))[0][0]), float(price)


def _lowest_stable_price(scenario: Scenario) -> float:
    unstable, stable = scenario.price_bounds
    highest_rate = _HIGHEST_LOAD * scenario.mu_bounds[1]
    if scenario.demand(unstable) <= highest_rate:
        return unstable
    while unstable < (middle := (unstable + stable) / 2) < stable:
        unstable, stable = (unstable, middle) if scenario.demand(middle) <= highest_rate else (middle, stable)
    return stable


def _best_capacity(scenario: Scenario, curve: WaitCurve, prices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    low, high = scenario.mu_bounds
    rates = scenario.demand(prices)[..., None]
    lowest = np.clip(rates / _HIGHEST_LOAD, low, high)

    def capacity(position: np.ndarray) -> np.ndarray:
        # Spare capacity grows geometrically with the position, so the grid is dense where the wait is steep.
        spare = (lowest - rates) * ((high - rates) / (lowest - rates)) ** position
        return np.where(position == 0, lowest, np.where(position == 1, high, np.clip(rates + spare, lowest, high)))

    position, profits = maximise(
        lambda position: profit_rate(scenario, capacity(position), prices[..., None], curve),
        np.zeros(prices.shape),
        1.0,
        points=129,
        zooms=8,
        zoom_points=17,
    )
    return capacity(position[..., None])[..., 0], profits
