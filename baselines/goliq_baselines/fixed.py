"""Agents of any world that learn nothing."""

from typing import Any

import numpy as np

from goliq_agents import Agent, View
from goliq_gym.scenario_file import ScenarioLike


class FixedAgent(Agent):
    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """There is nothing to learn."""


def runs_by_scenario(oracle: Agent) -> dict[Any, np.ndarray]:
    """The runs in each true scenario. In a family each run has its own."""
    runs_of: dict[Any, list[int]] = {}
    for run, scenario in enumerate(np.broadcast_to(np.array(oracle.view.scenario), oracle.runs)):
        runs_of.setdefault(scenario, []).append(run)
    return {scenario: np.array(runs) for scenario, runs in runs_of.items()}


class RandomAgent(Agent):
    """After its start, plays a new uniform decision in every step. It takes the arguments of ``Agent``."""

    def __init__(
        self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0, start: tuple[float, float] | None = None
    ) -> None:
        super().__init__(scenario, runs, seed, start)
        self.cycle = 0

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        self.cycle += 1
        actions = np.random.default_rng([self.seed, self.cycle]).uniform(-1, 1, (self.runs, 2))
        self.mu, self.price = self.view.point_at(actions)
