"""The base of the pool's rules, and those that play a fixed plan: the yardstick, and the Erlang rosters."""

import math
from abc import abstractmethod
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from goliq_agents import View
from goliq_baselines.fixed import FixedAgent
from goliq_baselines.single.fixed import NoLearning, StaticOptimum
from goliq_gym import PoolScenario
from goliq_gym.pool.solver.erlang import steady_state
from goliq_gym.pool.solver.pointwise import steady_optimum
from goliq_gym.scenario_file import ScenarioLike

SERVICE_LEVEL = 0.8
_GRID = 24
_PERIODS_AT_ONCE = 256


class PoolRule(FixedAgent):
    """Learns nothing and explores nothing. A subclass writes ``exploit``."""

    worlds = ("pool",)

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The same as ``exploit``."""
        return self.exploit(observations)

    def _in_period(self, by_period: ArrayLike, period: np.ndarray) -> np.ndarray:
        """Each run's value, from one row for all runs or from a row for each."""
        values, place = np.asarray(by_period), period.astype(int) % self.view.periods
        return values[place] if values.ndim == 1 else values[np.arange(self.runs), place]


class Roster(PoolRule):
    """A subclass writes ``_make_plan``. The result stands in ``planned_servers`` and ``planned_prices``, by period."""

    def __init__(self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0) -> None:
        super().__init__(scenario, runs, seed)
        self.planned_servers, self.planned_prices = (np.array(part, float) for part in self._make_plan())
        self.servers[:], self.price[:] = self.planned_servers[0], self.planned_prices[0]
        self._own_plans: tuple[np.ndarray, np.ndarray] | None = None

    @abstractmethod
    def _make_plan(self) -> tuple[np.ndarray, np.ndarray]: ...

    def begin_episode(self) -> None:
        """In a family, a rule that reads the yardstick has been shown each run's own."""
        self._own_plans = self._make_plan() if np.ndim(self.view.facts.get("optimal_prices", ())) == 2 else None

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """The plan's price for the coming period, and its servers for the period in which they will work."""
        period = self.view.decode(observations).period
        servers, prices = self._own_plans or (self.planned_servers, self.planned_prices)
        return self.view.action_for(self._in_period(servers, period + self.view.lead), self._in_period(prices, period))


class PoolStaticOptimum(Roster, form_of=StaticOptimum):
    """Plays the yardstick, so its regret is zero. ``StaticOptimum`` builds it for a pool."""

    knows = ("optimum",)

    def _make_plan(self) -> tuple[np.ndarray, np.ndarray]:
        return self.view.optimal_servers, self.view.optimal_prices


class PoolNoLearning(PoolStaticOptimum, form_of=NoLearning):
    """Plays the yardstick of the scenario that it is told. ``NoLearning`` builds it for a pool."""

    def reveal(self, facts: dict[str, np.ndarray]) -> None:
        """It is no oracle, so in a family it does not look at its member's."""


class ErlangC(Roster):
    """In each period, the fewest servers that answer 80% within ``answer_within`` by the Erlang C formula.

    It is told the true demand and mean service time, and charges the yardstick's prices. The formula assumes that
    nobody leaves. Where the bounds allow no such number, it plays the nearest.

    Args:
        scenario: A PoolScenario, a preset's name, a TOML path or a View.
        runs: The size of the batch.
        seed: Unused; it makes no random choice.
    """

    knows = ("demand", "calendar", "moments", "optimum")

    def _make_plan(self) -> tuple[np.ndarray, np.ndarray]:
        view = self.view
        prices = np.array(view.optimal_prices)
        rates = view.demand(prices) * np.array(view.profile)
        low, high = (np.full(rates.shape, end) for end in view.server_bounds)
        while (low < high).any():
            middle = (low + high) // 2
            level = steady_state(rates, middle, view.mean_service, within=view.answer_within).service_level
            enough = (level >= SERVICE_LEVEL) | (rates == 0) | (low == high)
            low, high = np.where(enough, low, middle + 1), np.where(enough, middle, high)
        return low, prices


class ErlangA(Roster):
    """In each period, the servers and price that would earn most in a steady state with exponential times.

    It is told the true demand, the costs, and the mean service time and patience.

    Args:
        scenario: A PoolScenario, a preset's name, a TOML path or a View.
        runs: The size of the batch.
        seed: Unused; it makes no random choice.
    """

    knows = ("demand", "costs", "moments")

    def _make_plan(self) -> tuple[np.ndarray, np.ndarray]:
        multipliers, places = np.unique(self.view.profile, return_inverse=True)
        told = cast(PoolScenario, self.view)  # The view has every field that the search reads.
        batches = np.array_split(multipliers, math.ceil(len(multipliers) / _PERIODS_AT_ONCE))
        servers, prices = np.concatenate([steady_optimum(told, batch, _GRID) for batch in batches], axis=1)
        return servers[places], prices[places]
