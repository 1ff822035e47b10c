"""The best policy that sees (busy, waiting) at the start of each period, by relative value iteration.

With a lead of 1 the state also holds the order: the servers of the coming period, counted from the fewest.
"""

import itertools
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
    """Tables indexed by [period of the profile, order, busy, waiting], and their long-run profit per unit of time.

    With a fixed price it is exact. A free price is chosen from 13 around the best fixed plan's, and a leaver's refund
    is taken to be the current price, since the state does not hold what each one paid.
    """

    servers: np.ndarray
    prices: np.ndarray
    profit: float
    fewest: int
    first: tuple[int, float]  # An episode's first decision.

    def decide(
        self, period: ArrayLike, busy: ArrayLike, waiting: ArrayLike, ordered: ArrayLike = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        """``ordered`` are the coming period's servers. A line longer than the tables counts as their longest."""
        periods, orders, rows, width = self.servers.shape
        order = np.clip(np.subtract(ordered, self.fewest), 0, orders - 1)
        where = np.mod(period, periods), order, np.minimum(busy, rows - 1), np.minimum(waiting, width - 1)
        index = tuple(np.asarray(place).astype(np.intp) for place in where)
        return self.servers[index], self.prices[index]


def why_unsolvable(scenario: PoolScenario) -> str | None:
    """The reason that ``best_policy`` would refuse at once, if there is one. It solves nothing."""
    if not scenario.is_markov:
        return "the best dynamic policy needs exponential service and patience, Poisson arrivals, and a day_cv of 0"
    if scenario.lead > 1:
        return "the best dynamic policy needs a lead of 0 or 1"
    width, trials = _first_width(scenario), scenario.periods * _orders(scenario) * _decisions(scenario)
    too_slow = _EXPECTED_CYCLES * trials * _decision_updates(scenario, width) > MAX_UPDATES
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
        shape = scenario.periods, _orders(scenario), scenario.server_bounds[1] + 1, width
        self._values, self._later = np.full(shape, np.nan), np.zeros(shape[1:])
        self._servers, self._prices = np.zeros(shape, int), np.zeros(shape)
        self._work = new_work(self._later[0])
        # How far each decision is at least from being best in any state. It is skipped until the values have moved
        # that far apart. Other prices than the first join once the values are nearly right.
        self._slack = np.full((*shape[:2], max(map(len, menus)), shape[2]), np.inf)
        self._slack[..., 0, scenario.server_bounds[0] :] = 0.0
        self._drift = np.inf
        self._terms: dict[tuple[int, int, float], tuple[Rates, Earnings]] = {}  # The next trial often shares them.
        self.periods = 0

    def solve(self, budget: Budget) -> DynamicPolicy:
        fewest = self._scenario.server_bounds[0]
        profit = self._settle(budget, fewest_periods=1)
        if any(len(menu) > 1 for menu in self._menus):
            for j, menu in enumerate(self._menus):
                self._slack[j, :, : len(menu), fewest:] = 0.0
            profit = self._settle(budget, fewest_periods=self._scenario.periods)
        return DynamicPolicy(self._servers, self._prices, profit, fewest, self._first_decision())

    def _settle(self, budget: Budget, fewest_periods: int) -> float:
        """Go back until a period's values have all risen alike over a cycle. Returns that rise per unit of time."""
        scenario = self._scenario
        cycle, earliest = scenario.periods * scenario.period, self.periods + fewest_periods
        while True:
            self.periods += 1
            j = -self.periods % scenario.periods
            self._later = np.array([self._choose(j, order, budget) for order in range(len(self._later))])
            rise, self._values[j] = self._later - self._values[j], self._later
            self._drift = float(np.nan_to_num(np.ptp(rise), nan=np.inf))
            scale = abs(rise.flat[0]) + scenario.wage * scenario.server_bounds[1] * cycle
            if self._drift <= _TOLERANCE * scale and self.periods >= earliest:
                return float(rise.flat[0]) / cycle

    def _choose(self, j: int, order: int, budget: Budget) -> np.ndarray:
        """The best decision for each (busy, waiting) in period j, under one order. Returns their values."""
        slack = self._slack[j, order]
        slack[slack < np.inf] -= self._drift
        choices, servers = np.nonzero(slack <= 0)
        budget.spend(len(servers) * _decision_updates(self._scenario, self._later.shape[-1]))
        prices = np.array(self._menus[j])[choices]
        trials = np.empty((len(servers), *self._later.shape[1:]))
        for trial, chosen, price in zip(trials, servers.tolist(), prices.tolist(), strict=True):
            self._try(j, order, chosen, price, self._later, trial)
        best, values = trials.argmax(axis=0), trials.max(axis=0)
        self._servers[j, order], self._prices[j, order] = servers[best], prices[best]
        slack[choices, servers] = np.subtract(values, trials, out=trials).min(axis=(1, 2))
        return values

    def _try(self, j: int, order: int, chosen: int, price: float, later: np.ndarray, out: np.ndarray) -> None:
        scenario = self._scenario
        working, next_order = _work_and_order(scenario, order, chosen)
        if (j, working, price) not in self._terms:
            rates = _rates(scenario, j, working, price)
            self._terms = {(j, working, price): (rates, _earnings(scenario, rates, price, out.shape[1]))}
        look_back(later[next_order], *self._terms[j, working, price], scenario.period, out, *self._work)

    def _first_decision(self) -> tuple[int, float]:
        """In an empty pool at the start of the profile. With a lead, it also staffs the period in which it is made."""
        scenario, trial, values = self._scenario, np.empty_like(self._later[0]), {}
        if not scenario.lead:
            return int(self._servers.flat[0]), float(self._prices.flat[0])
        for order, price in itertools.product(range(_orders(scenario)), self._menus[0]):
            servers = scenario.server_bounds[0] + order
            self._try(0, order, servers, price, self._values[1 % scenario.periods], trial)
            values[servers, float(price)] = trial[0, 0]
        return max(values, key=values.__getitem__)


def _orders(scenario: PoolScenario) -> int:
    """How many values the order in the state can have."""
    return scenario.server_bounds[1] - scenario.server_bounds[0] + 1 if scenario.lead else 1


def _work_and_order(scenario: PoolScenario, order: int, chosen: int) -> tuple[int, int]:
    """The servers who work in a period, and the order in the next period's state."""
    fewest = scenario.server_bounds[0]
    return (fewest + order, chosen - fewest) if scenario.lead else (chosen, 0)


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
    grids, highest = np.zeros(policy.servers.shape[1:]), 0.0
    grids[_work_and_order(scenario, 0, policy.first[0])[1], 0, 0], work = 1.0, new_work(grids[0])
    for j in (np.arange(periods + scenario.periods) % scenario.periods).tolist():
        following, full = np.zeros_like(grids), 0.0
        for order, (grid, servers, prices) in enumerate(zip(grids, policy.servers[j], policy.prices[j], strict=True)):
            likely = grid > 1e-6 * _TOLERANCE
            for chosen, price in set(zip(servers[likely].tolist(), prices[likely].tolist(), strict=True)):
                part = np.where((servers == chosen) & (prices == price), grid, 0.0)
                working, next_order = _work_and_order(scenario, order, chosen)
                full += advance(part, _rates(scenario, j, working, price), scenario.period, *work).time_full
                following[next_order] += part
        grids, highest = following, max(highest, full / scenario.period)
    return highest


def _first_width(scenario: PoolScenario) -> int:
    load = scenario.arrival_rates(scenario.price_bounds[0]).max() * scenario.mean_service
    return 8 * math.ceil((24 + 5 * math.sqrt(load)) / 8)


def _decisions(scenario: PoolScenario) -> int:
    (fewest, most), (low, high) = scenario.server_bounds, scenario.price_bounds
    return (most - fewest + 1) * (len(_PRICE_OFFSETS) if low < high else 1)


def _column_cells(scenario: PoolScenario) -> int:
    """For each place in the line: of the tables, or of one period's trials."""
    return max(scenario.periods * _orders(scenario), _decisions(scenario) // 3) * (scenario.server_bounds[1] + 1)


def _decision_updates(scenario: PoolScenario, width: int) -> float:
    """About the work of trying one decision in one period."""
    fewest, most = scenario.server_bounds
    arrival = scenario.arrival_rates(scenario.price_bounds[0]).mean()
    speed = arrival + most / scenario.mean_service + width / scenario.mean_patience
    states = most + width * (most - fewest + 2) / 2
    return float(states * (1.4 * speed * scenario.period + 50) + 50_000)
