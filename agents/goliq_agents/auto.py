"""GOLiQ without a step size: play the optimum of a learned model that GOLiQ's gradient corrects."""

import numpy as np

from goliq_agents.agent import Agent
from goliq_agents.congestion import CongestionModel, mean_waiting
from goliq_agents.frontier import Frontier
from goliq_agents.view import View
from goliq_gym.scenario_file import ScenarioLike


class GOLiQAuto(Agent):
    """Knows demand and costs, learns the queue, and has no hyperparameter. This project's agent; it has no proof."""

    knows: tuple[str, ...] = ("demand", "costs")
    worlds = ("queue",)

    def __init__(
        self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0, start: tuple[float, float] | None = None
    ) -> None:
        super().__init__(scenario, runs, seed, start)
        self.model = CongestionModel(self.runs)
        self._frontier = Frontier(self.view)

    def begin_episode(self) -> None:
        self.model.begin_episode()

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        seen = self.view.decode(observations)
        self.model.update(seen, self.view.demand(seen.price))
        self.mu, self.price = self._plan(self._correction())

    def _correction(self) -> np.ndarray | float:
        return self.model.correction()

    def _plan(self, correction: np.ndarray | float, urgency: np.ndarray | float = 1.0) -> tuple[np.ndarray, np.ndarray]:
        """The best decisions if the modelled queue is ``correction`` times as long and ``urgency`` times as costly."""
        scvs, holding_cost = self.model.scvs(), urgency * self.view.holding_cost
        rows = self._frontier.best(
            lambda load: holding_cost * (load + correction * mean_waiting(load, *scvs)), self.runs
        )
        return self._frontier.mu[rows], self._frontier.price[rows]
