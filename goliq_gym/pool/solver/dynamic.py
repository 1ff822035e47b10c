"""The best policy that sees (busy, waiting) at the start of each period, by relative value iteration."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from goliq_gym.pool.kernel.chain import Earnings, Rates, advance, look_back, new_work
from goliq_gym.pool.plans import TooLargeError
from goliq_gym.pool.scenario import PoolScenario
from goliq_gym.pool.solver.markov import Budget, earnings, grown_width
from goliq_gym.pool.world import PoolWorld
from goliq_gym.scenario_file import ScenarioLike, load_as

MAX_TABLE_CELLS = 10_000_000
MAX_UPDATES = 1e11  # Of one state: a minute or two.
_EXPECTED_CYCLES = 3
_PRICE_OFFSETS = np.array([0, -0.01, 0.01, -0.025, 0.025, -0.05, 0.05, -0.1, 0.1, -0.2, 0.2, -1, 1])  # Of the bounds.
_TOLERANCE = 1e-8
_TOO_LARGE = "the best dynamic policy has too many states and decisions here; narrow server_bounds or shorten profile"


@dataclass(frozen=True, eq=False)
class DynamicPolicy:
    """Tables indexed by [period of the profile, busy, waiting], and their long-run profit per unit of time.

    With a fixed price it is exact. A free price is chosen from 13 around the best fixed plan's, and a leaver's refund
    is taken to be the current price, since the state does not hold what each one paid.
    """

    servers: np.ndarray
    prices: np.ndarray
    profit: float

    def decide(self, period: ArrayLike, busy: ArrayLike, waiting: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
        """A line longer than the tables counts as their longest."""
        periods, rows, width = self.servers.shape
        where = np.mod(period, periods), np.minimum(busy, rows - 1), np.minimum(waiting, width - 1)
        index = tuple(np.asarray(place).astype(np.intp) for place in where)
        return self.servers[index], self.prices[index]


def why_unsolvable(scenario: PoolScenario) -> str | None:
    """The reason that ``best_policy`` would refuse at once, if there is one. It solves nothing."""
    if not scenario.is_markov:
        return "the best dynamic policy needs exponential service and patience, and a day_cv of 0"
    width = _first_width(scenario)
    too_slow = (
        _EXPECTED_CYCLES * scenario.periods * _decisions(scenario) * _decision_updates(scenario, width) > MAX_UPDATES
    )
    return _TOO_LARGE if too_slow or _column_cells(scenario) * width > MAX_TABLE_CELLS else None


def best_policy(scenario: ScenarioLike) -> DynamicPolicy:
    """Solve a Markov pool. The line's room grows until the policy fills it less than 1e-8 of the time."""
    pool = load_as(PoolScenario, scenario, "best_policy")
    return (_solve if PoolWorld(pool).has_function else _remembered)(pool)


def _solve(scenario: PoolScenario) -> DynamicPolicy:
    if reason := why_unsolvable(scenario):
        raise ValueError(reason)
    low, high = scenario.price_bounds
    centres = np.array(PoolWorld(scenario).optimum.prices if low < high else [low] * scenario.periods)
    menus = [list(dict.fromkeys(np.clip(centre + (high - low) * _PRICE_OFFSETS, low, high))) for centre in centres]
    width, budget = _first_width(scenario), Budget(MAX_UPDATES)
    try:
        while True:
            iteration = _Iteration(scenario, menus, width)
            policy = iteration.solve(budget)
            if _time_full(scenario, policy, iteration.periods) < _TOLERANCE:
                return policy
            width = grown_width(width, 2, _column_cells(scenario), MAX_TABLE_CELLS)
    except TooLargeError:
        raise TooLargeError(_TOO_LARGE) from None


_remembered = lru_cache(maxsize=8)(_solve)


class _Iteration:
    """Value iteration on a grid of one width, a period at a time, backwards."""

    def __init__(self, scenario: PoolScenario, menus: list[list[float]], width: int) -> None:
        self._scenario, self._menus = scenario, menus
        shape = scenario.periods, scenario.server_bounds[1] + 1, width
        self._values, self._later = np.full(shape, np.nan), np.zeros(shape[1:])
        self._servers, self._prices = np.zeros(shape, int), np.zeros(shape)
        self._work = new_work(self._later)
        # How far each decision is at least from being best in any state. It is skipped until the values have moved
        # that far apart. Other prices than the first join once the values are nearly right.
        self._slack = np.full((scenario.periods, len(_PRICE_OFFSETS), shape[1]), np.inf)
        self._slack[:, 0, scenario.server_bounds[0] :] = 0.0
        self._drift = np.inf
        self.periods = 0

    def solve(self, budget: Budget) -> DynamicPolicy:
        profit = self._settle(budget, fewest_periods=1)
        if any(len(menu) > 1 for menu in self._menus):
            for j, menu in enumerate(self._menus):
                self._slack[j, : len(menu), self._scenario.server_bounds[0] :] = 0.0
            profit = self._settle(budget, fewest_periods=self._scenario.periods)
        return DynamicPolicy(self._servers, self._prices, profit)

    def _settle(self, budget: Budget, fewest_periods: int) -> float:
        """Go back until a period's values have all risen alike over a cycle. Returns that rise per unit of time."""
        scenario = self._scenario
        cycle, earliest = scenario.periods * scenario.period, self.periods + fewest_periods
        while True:
            self.periods += 1
            j = -self.periods % scenario.periods
            self._later = self._choose(j, budget)
            rise, self._values[j] = self._later - self._values[j], self._later
            self._drift = float(np.nan_to_num(np.ptp(rise), nan=np.inf))
            scale = abs(rise[0, 0]) + scenario.wage * scenario.server_bounds[1] * cycle
            if self._drift <= _TOLERANCE * scale and self.periods >= earliest:
                return float(rise[0, 0]) / cycle

    def _choose(self, j: int, budget: Budget) -> np.ndarray:
        scenario, slack, width = self._scenario, self._slack[j], self._later.shape[1]
        slack[slack < np.inf] -= self._drift
        best, trials = np.full(self._later.shape, -np.inf), {}
        decisions = np.argwhere(slack <= 0).tolist()
        budget.spend(len(decisions) * _decision_updates(scenario, width))
        for choice, servers in decisions:
            price, trial = self._menus[j][choice], np.empty_like(best)
            rates = _rates(scenario, j, servers, price)
            look_back(self._later, rates, _earnings(scenario, rates, price, width), scenario.period, trial, *self._work)
            better = trial > best
            best[better], self._servers[j][better], self._prices[j][better] = trial[better], servers, price
            trials[choice, servers] = trial
        for decision, trial in trials.items():
            slack[decision] = (best - trial).min()
        return best


def _rates(scenario: PoolScenario, period: int, servers: int, price: float) -> Rates:
    arrival = float(scenario.demand(price)) * scenario.profile[period]
    return Rates(arrival, 1 / scenario.mean_service, 1 / scenario.mean_patience, int(servers))


def _earnings(scenario: PoolScenario, rates: Rates, price: float, width: int) -> Earnings:
    """One who finds the line full is charged as if he waited long and then left, so that no policy seeks that."""
    long_wait = min(scenario.mean_patience, width * scenario.mean_service + scenario.period)
    loss = price + scenario.abandonment_cost + scenario.holding_cost * long_wait
    return earnings(scenario, rates.arrival, rates.servers, price)._replace(when_full=-rates.arrival * loss)


def _time_full(scenario: PoolScenario, policy: DynamicPolicy, periods: int) -> float:
    """The highest share of a period with a full line, when the policy runs for so many periods from empty."""
    grid, highest = np.zeros(policy.servers.shape[1:]), 0.0
    grid[0, 0], work = 1.0, new_work(grid)
    for j in (np.arange(periods + scenario.periods) % scenario.periods).tolist():
        servers, prices, following, full = policy.servers[j], policy.prices[j], np.zeros_like(grid), 0.0
        likely = grid > 1e-6 * _TOLERANCE
        for roster, price in set(zip(servers[likely].tolist(), prices[likely].tolist(), strict=True)):
            part = np.where((servers == roster) & (prices == price), grid, 0.0)
            full += advance(part, _rates(scenario, j, roster, price), scenario.period, *work).time_full
            following += part
        grid, highest = following, max(highest, full / scenario.period)
    return highest


def _first_width(scenario: PoolScenario) -> int:
    load = scenario.arrival_rates(scenario.price_bounds[0]).max() * scenario.mean_service
    return 8 * math.ceil((24 + 5 * math.sqrt(load)) / 8)


def _decisions(scenario: PoolScenario) -> int:
    (fewest, most), (low, high) = scenario.server_bounds, scenario.price_bounds
    return (most - fewest + 1) * (len(_PRICE_OFFSETS) if low < high else 1)


def _column_cells(scenario: PoolScenario) -> int:
    """For each place in the line: of the tables, or of one period's trials."""
    return max(scenario.periods, _decisions(scenario) // 3) * (scenario.server_bounds[1] + 1)


def _decision_updates(scenario: PoolScenario, width: int) -> float:
    """About the work of trying one decision in one period."""
    fewest, most = scenario.server_bounds
    arrival = scenario.arrival_rates(scenario.price_bounds[0]).mean()
    speed = arrival + most / scenario.mean_service + width / scenario.mean_patience
    states = most + width * (most - fewest + 2) / 2
    return float(states * (1.4 * speed * scenario.period + 50) + 50_000)
