"""Stable-Baselines3 learning on the live queue, as an agent."""

from typing import Any

import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.settings import tuned_settings
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.checks import check_count, check_name
from goliq_gym.support.extras import require_extra

ALGORITHMS = ("ppo", "a2c", "sac", "td3")
MAX_RL_RUNS = 10_000


class OnlineSB3(Agent):
    """One Stable-Baselines3 model for each run. Needs the extra ``sb3``.

    Like Stable-Baselines3 itself, it seeds the global generators of torch, NumPy and Python. ``save`` keeps the
    networks; a loaded agent starts with a fresh optimiser and an empty buffer.

    Args:
        algorithm: "ppo", "a2c", "sac" or "td3".
        settings: Overrides the model's tuned keywords. ``width``, ``log_std_init`` and ``action_noise`` are numbers.
    """

    def __init__(
        self,
        scenario: View | ScenarioLike,
        runs: int = 1,
        seed: int = 0,
        start: tuple[float, float] | None = None,
        *,
        algorithm: str = "ppo",
        settings: dict[str, Any] | None = None,
    ) -> None:
        super().__init__(scenario, check_count(runs, "runs", limit=MAX_RL_RUNS), seed, start)
        self._algorithm = check_name(algorithm, ALGORITHMS, "algorithm")
        require_extra("sb3", f"the agent {algorithm}")
        from goliq_baselines.sb3_learner import make_learner

        self._settings = tuned_settings(algorithm) | (settings or {})
        seeds = np.random.SeedSequence(self.seed).generate_state(self.runs).tolist()
        self._learners = [make_learner(algorithm, self._settings, learner_seed) for learner_seed in seeds]
        self.started = False

    def act(self, observations: np.ndarray) -> np.ndarray:
        if not self.started:
            return super().act(observations)
        return np.array([learner.act(row) for learner, row in zip(self._learners, observations, strict=True)])

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        # The start is not the policy's own action, so there is nothing in it to learn from.
        if self.started:
            for learner, row, reward in zip(self._learners, observations, rewards, strict=True):
                learner.learn(row, float(reward))
        self.started = True

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        pairs = zip(self._learners, observations, strict=True)
        return np.array([learner.model.predict(row, deterministic=True)[0] for learner, row in pairs])

    def options(self) -> dict[str, Any]:
        return {"algorithm": self._algorithm, "settings": self._settings}

    def _to_record(self) -> dict[str, Any]:
        return super()._to_record() | {"weights": [learner.get_weights() for learner in self._learners]}

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        for learner, weights in zip(self._learners, record["weights"], strict=True):
            learner.set_weights(weights)
