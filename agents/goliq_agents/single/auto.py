"""GOLiQ without a step size: play the optimum of a learned model that GOLiQ's gradient corrects."""

from typing import Any

import numpy as np

from goliq_agents.agent import Agent
from goliq_agents.single.congestion import CongestionModel
from goliq_agents.single.frontier import Frontier
from goliq_agents.single.kernel.layout import as_records
from goliq_agents.view import View
from goliq_gym.scenario_file import ScenarioLike


class GOLiQAuto(Agent):
    """Knows demand and costs, learns the queue, and has no hyperparameter. This project's agent; it has no proof.

    It takes the arguments of ``Agent``.
    """

    knows: tuple[str, ...] = ("demand", "costs")
    worlds = ("queue",)

    def __init__(
        self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0, start: tuple[float, float] | None = None
    ) -> None:
        super().__init__(scenario, runs, seed, start)
        self.model = CongestionModel(self.runs)
        self._frontier = Frontier(self.view)

    def begin_episode(self) -> None:
        """Forget the backlog."""
        self.model.begin_episode()

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Update the model, and move to its best decision."""
        observed = as_records(self.view.decode(observations), self.runs)
        self.model.update(observed, self.view.demand(observed["price"]))
        rows = self._frontier.best(self.model.scvs(), np.full(self.runs, self.view.holding_cost), self._correction())
        self.mu, self.price = self._frontier.mu[rows], self._frontier.price[rows]

    def _correction(self) -> np.ndarray:
        return self.model.correction()

    def _restore(self, record: dict[str, Any]) -> None:
        self.model.prepare(record["state"]["model"])
        super()._restore(record)
