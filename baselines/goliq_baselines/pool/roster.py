"""The base of the pool's rules, and those that play a fixed plan whatever they see."""

from abc import abstractmethod

import numpy as np

from goliq_agents import View
from goliq_baselines.fixed import FixedAgent
from goliq_baselines.single.fixed import StaticOptimum
from goliq_gym.scenario_file import ScenarioLike


class PoolRule(FixedAgent):
    """Learns nothing and explores nothing. A subclass writes ``exploit``."""

    worlds = ("pool",)

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The same as ``exploit``."""
        return self.exploit(observations)


class Roster(PoolRule):
    """A subclass writes ``_make_plan``. The result stands in ``planned_servers`` and ``planned_prices``, by period."""

    def __init__(self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0) -> None:
        super().__init__(scenario, runs, seed)
        self.planned_servers, self.planned_prices = (np.array(part, float) for part in self._make_plan())
        self.servers[:], self.price[:] = self.planned_servers[0], self.planned_prices[0]

    @abstractmethod
    def _make_plan(self) -> tuple[np.ndarray, np.ndarray]: ...

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """The plan's decision for the coming period."""
        period = self.view.decode(observations).period.astype(int)
        return self.view.action_for(self.planned_servers[period], self.planned_prices[period])


class PoolStaticOptimum(Roster, form_of=StaticOptimum):
    """Plays the yardstick, so its regret is zero. ``StaticOptimum`` builds it for a pool."""

    knows = ("optimum",)

    def _make_plan(self) -> tuple[np.ndarray, np.ndarray]:
        return self.view.optimal_servers, self.view.optimal_prices
