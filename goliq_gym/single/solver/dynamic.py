"""The best policy that picks one decision a cycle from the queue length, for Poisson arrivals and any service.

A cycle begins when a customer enters service. The number in the system at these moments is a Markov chain: n becomes
n - 1 + A, where A arrive during the service, or 1 after an idle period. Its law depends on the load alone. So a cycle's
regret is first minimised over the decisions of each load, and value iteration then chooses among the loads.

One detail of the environment is left out: the first arrival of a cycle still comes at the last cycle's rate and price.
"""

import math
from typing import NamedTuple

import numpy as np

from goliq_gym.distributions import Distribution
from goliq_gym.single.scenario import Scenario
from goliq_gym.single.solver.optimum import Optimum
from goliq_gym.single.solver.wait import is_poisson
from goliq_gym.support.search import maximise

MAX_STATES = 2048
MAX_CUSTOMERS = 2000

_FEWEST_STATES = 128
_LOADS_EACH_SIDE = 48
_HIGHEST_LOAD = 2.0
_TABLE_POINTS = 4097
_MOST_SWEEPS = 40
_TOLERANCE = 1e-3
# The policy changes slowly with the cycle's length, so lengths within this factor share one.
_LENGTH_RATIO = 1.2


class Policy(NamedTuple):
    """The decisions for 1, 2, ... customers in the system. The last one holds for longer queues too."""

    mu: np.ndarray
    price: np.ndarray


class _Cycle(NamedTuple):
    """Expected values for one cycle, with a row for each load and a column for each number at its start."""

    idle_periods: np.ndarray
    sum_of_numbers: np.ndarray  # Over the starts of its services.
    final_number: np.ndarray
    final_square: np.ndarray


def count_states(scenario: Scenario, best: Optimum) -> int:
    """The longest queue that the solver must tell apart. Refuses a scenario that it cannot solve."""
    if not is_poisson(scenario.interarrival):
        raise ValueError(f"the best dynamic policy is known for Poisson arrivals, not for {scenario.interarrival}")
    usual_queue = (1 + scenario.service.scv) / (2 * (1 - scenario.demand(best.price) / best.mu))
    if (states := max(math.ceil(16 * usual_queue), _FEWEST_STATES)) > MAX_STATES:
        raise ValueError(f"the best dynamic policy needs queues up to {states:,}, above the limit of {MAX_STATES:,}")
    return states


class DynamicProgramme:
    """Solves a scenario for each cycle length when it is first asked for."""

    def __init__(self, scenario: Scenario, best: Optimum) -> None:
        self._scenario, self._best = scenario, best
        self._numbers = np.arange(1.0, count_states(scenario, best) + 1)
        self._prices = np.linspace(*scenario.price_bounds, _TABLE_POINTS)
        self._capacities = np.linspace(*scenario.mu_bounds, _TABLE_POINTS)
        self._rates, self._costs = scenario.demand(self._prices), scenario.staffing_cost(self._capacities)
        self._loads = self._grid_of_loads()[:, None]
        arrivals = _arrivals_in_a_service(scenario.service, self._loads[:, 0], self._numbers.size)
        self._none_arrive = arrivals[:, 0]
        self._spectrum = np.fft.rfft(arrivals, 2 * self._numbers.size).conj()
        self._policies: dict[int, Policy] = {}

    def policy(self, customers: int) -> Policy:
        """The policy with the least regret per cycle, when every cycle has about this many customers."""
        if customers > MAX_CUSTOMERS:
            raise ValueError(f"the best dynamic policy is solved for cycles of up to {MAX_CUSTOMERS:,} customers")
        length = round(_LENGTH_RATIO ** round(math.log(customers, _LENGTH_RATIO)))
        if length not in self._policies:
            self._policies[length] = self._solve(length)
        return self._policies[length]

    def _grid_of_loads(self) -> np.ndarray:
        """Dense around the static optimum's load, where the policy mostly is."""
        centre = self._scenario.demand(self._best.price) / self._best.mu
        ends = self._rates[-1] / self._capacities[-1], min(self._rates[0] / self._capacities[0], _HIGHEST_LOAD)
        spread = np.sinh(np.linspace(0, 3, _LOADS_EACH_SIDE)) / np.sinh(3)
        return np.unique([centre + (end - centre) * spread for end in ends])

    def _solve(self, customers: int) -> Policy:
        cycle = self._expect(customers)
        regrets, mu, price = self._best_decisions(cycle, customers)
        # The static optimum's own relative values, whose form is known, are a close first guess.
        best, states = self._best, np.arange(self._numbers.size)
        spare = best.mu - self._scenario.demand(best.price)
        values = self._scenario.holding_cost * self._numbers**2 / (2 * spare)
        for _ in range(_MOST_SWEEPS):
            totals = regrets + self._final_value(values, cycle, customers)
            choice = totals.argmin(axis=0)
            values, before = totals[choice, states] - totals[choice[0], 0], values - values[0]
            common = slice(states.size // 4)
            if np.abs(values - before)[common].max() <= _TOLERANCE * np.abs(values[common]).max():
                break
        return Policy(mu[choice, states], price[choice, states])

    def _after_one_service(self, values: np.ndarray) -> np.ndarray:
        """The mean of a function of the number, one service later. The function is zero past the last state."""
        from_empty = np.concatenate([values[:, :1], values], axis=1)  # An empty system waits for its next customer.
        size = self._numbers.size
        return np.fft.irfft(np.fft.rfft(from_empty, 2 * size) * self._spectrum, 2 * size)[:, :size]

    def _expect(self, customers: int) -> _Cycle:
        """Both moments of the number follow from the idle periods, so no queue is too long for them."""
        drift = self._loads - 1
        squared_change = self._loads + self._loads**2 * self._scenario.service.scv + drift**2
        number = self._numbers + 0 * drift
        square, (idles, total, idle) = number**2, np.zeros((3, *number.shape))
        idle[:, 0] = self._none_arrive
        for _ in range(customers):
            idles, total = idles + idle, total + number
            square = square + 2 * drift * number + squared_change + idle
            number = number + drift + idle
            idle = self._after_one_service(idle)
        return _Cycle(idles, total, number, square)

    def _final_value(self, values: np.ndarray, cycle: _Cycle, customers: int) -> np.ndarray:
        """The mean value at the cycle's end: a parabola, which also stands in past the last state, and the rest."""
        upper = slice(values.size // 2, None)
        constant, slope, curvature = np.polynomial.polynomial.polyfit(self._numbers[upper], values[upper], 2)
        rest = np.tile(values - constant - slope * self._numbers - curvature * self._numbers**2, (self._loads.size, 1))
        for _ in range(customers):
            rest = self._after_one_service(rest)
        return constant + slope * cycle.final_number + curvature * cycle.final_square + rest

    def _best_decisions(self, cycle: _Cycle, customers: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each load and number: the least regret of the cycle itself, and its capacity and price."""
        scenario, loads = self._scenario, self._loads[..., None]
        arrivals = (customers * self._loads + cycle.idle_periods)[..., None]
        holding = (cycle.sum_of_numbers + customers * self._loads * (1 + scenario.service.scv) / 2)[..., None]

        def capacity(price: np.ndarray) -> np.ndarray:
            return np.clip(np.interp(price, self._prices, self._rates) / loads, *scenario.mu_bounds)

        def gain(price: np.ndarray) -> np.ndarray:
            mu = capacity(price)
            time_cost = np.interp(mu, self._capacities, self._costs) + self._best.profit
            return price * arrivals - (scenario.holding_cost * holding + time_cost * arrivals / loads) / mu

        lowest, highest = (np.broadcast_to(end, cycle.idle_periods.shape) for end in self._price_range())
        price, gains = maximise(gain, lowest, highest, points=17, zooms=4)
        return -gains, capacity(price[..., None])[..., 0], price

    def _price_range(self) -> tuple[np.ndarray, np.ndarray]:
        """The prices at which each load has a capacity within the bounds."""
        (mu_low, mu_high), slack = self._scenario.mu_bounds, 1 + 1e-9  # Where demand is flat, the range is all of it.
        most, least = self._loads * mu_high * slack, self._loads * mu_low / slack
        return np.interp(-most, -self._rates, self._prices), np.interp(-least, -self._rates, self._prices)


def _arrivals_in_a_service(service: Distribution, loads: np.ndarray, states: int) -> np.ndarray:
    """The chance of 0, 1, ... arrivals at each load. Narrow bands of the service time stand at their own means."""
    from scipy.special import gammaln, xlogy

    edges = np.concatenate([[0.0], np.geomspace(1e-3, 1e5, 400), [np.inf]])
    shares, moments = (-np.diff(service._partial_moment(order, edges, upper=True)) for order in (0, 1))
    kept = shares > 1e-15
    shares, means = shares[kept], np.maximum(moments[kept] / shares[kept], 0.0)
    shares, means = np.append(shares, 1 - shares.sum()), np.append(means, 0.0)  # Services of zero.
    counts, expected = np.arange(states)[:, None], np.outer(loads, means)
    return np.array([np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1)) @ shares for mean in expected])
