"""Plans from the steady state of each period: the optimum where nothing varies, and elsewhere a search's start."""

import math

import numpy as np

from goliq_gym.pool.scenario import PoolScenario
from goliq_gym.pool.solver.erlang import steady_profit
from goliq_gym.pool.solver.settling import settles
from goliq_gym.support.search import maximise

_LEVELS = 24


def steady_optimum(scenario: PoolScenario, multipliers: np.ndarray, points: int) -> tuple[np.ndarray, np.ndarray]:
    """The best servers and price at each multiplier of the demand, from grids of this many points that zoom in."""
    low, high = (np.full((len(multipliers), 1), float(end)) for end in scenario.server_bounds)
    while True:
        count = min(points, int((high - low).max()) + 1)
        step = (high - low) / max(count - 1, 1)
        servers = np.rint(high - step * np.arange(count))  # From the top, which wins where none is stable.
        prices, profits = _best_prices(scenario, multipliers, servers, points)
        best = profits.argmax(axis=1)[:, None]
        chosen = np.take_along_axis(servers, best, axis=1)
        if step.max() <= 1:
            stable = np.isfinite(profits.max(axis=1))
            return chosen[:, 0], np.where(
                stable, np.take_along_axis(prices, best, axis=1)[:, 0], scenario.price_bounds[1]
            )
        low, high = np.maximum(low, chosen - np.ceil(step)), np.minimum(high, chosen + np.ceil(step))


def _best_prices(
    scenario: PoolScenario, multipliers: np.ndarray, servers: np.ndarray, points: int
) -> tuple[np.ndarray, np.ndarray]:
    def profit(prices: np.ndarray) -> np.ndarray:
        rates = scenario.demand(prices) * multipliers[:, None, None]
        return steady_profit(scenario, rates, servers[..., None], prices, scenario.mean_service, scenario.mean_patience)

    low, high = scenario.price_bounds
    if low == high:
        return np.full(servers.shape, low), profit(np.full((*servers.shape, 1), low))[..., 0]
    return maximise(profit, np.full(servers.shape, low), high, points=points, zooms=min(points // 6, 12))


def lagged_plan(scenario: PoolScenario) -> tuple[np.ndarray, np.ndarray]:
    """Each period staffed as if the load on unlimited servers, which lags behind the demand, lasted for ever."""
    lagged = _lagged_profile(scenario)
    levels = np.unique(lagged) if scenario.periods <= _LEVELS else np.linspace(lagged.min(), lagged.max(), _LEVELS)
    servers, prices = (np.interp(lagged, levels, best) for best in steady_optimum(scenario, levels, points=17))
    servers, top = np.rint(servers), scenario.server_bounds[1]
    while not settles(scenario, servers.mean(), prices) and servers.min() < top:
        servers = np.minimum(servers + math.ceil(0.01 * servers.mean() + 0.5), top)
    if not settles(scenario, servers.mean(), prices):
        prices = np.full(len(prices), scenario.price_bounds[1])
    return servers, prices


def _lagged_profile(scenario: PoolScenario) -> np.ndarray:
    """The mean number in service in each period of M_t/M/infinity, as a multiplier of the demand."""
    ratio, profile = scenario.period / scenario.mean_service, np.array(scenario.profile)
    delays = np.exp(-2j * np.pi * np.fft.rfftfreq(len(profile)))
    renewed = -math.expm1(-ratio)
    at_start = np.fft.irfft(np.fft.rfft(profile) * renewed * delays / (1 - (1 - renewed) * delays), len(profile))
    return np.maximum(profile + (at_start - profile) * renewed / ratio, 0.0)
