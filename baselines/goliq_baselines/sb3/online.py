"""Stable-Baselines3 learning on the live queue, as an agent."""

from typing import Any

import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.settings import Settings, tuned_settings
from goliq_gym.kinds import FUNCTION, first_function
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.checks import check_count, check_name
from goliq_gym.support.imports import require_extra

ALGORITHMS = ("ppo", "a2c", "sac", "td3")
MAX_RL_RUNS = 10_000
_SCHEDULES = ("learning_rate", "clip_range", "clip_range_vf")


class OnlineSB3(Agent):
    """One Stable-Baselines3 model for each run. Needs the extra ``sb3``.

    Like Stable-Baselines3 itself, it seeds the global generators of torch, NumPy and Python. ``save`` keeps the
    networks; a loaded agent starts with a fresh optimiser and an empty buffer.

    Args:
        scenario, runs, seed, start: As for ``Agent``, in any world.
        algorithm: "ppo", "a2c", "sac" or "td3".
        settings: Overrides the model's tuned keywords, which act as they do in ``model.learn`` or are refused.
            ``width``, ``log_std_init`` and ``action_noise`` are numbers.
        total_timesteps: The steps over which a schedule, such as a function for ``learning_rate``, runs from 1 to 0.
    """

    def __init__(
        self,
        scenario: View | ScenarioLike,
        runs: int = 1,
        seed: int = 0,
        start: tuple[float, float] | None = None,
        *,
        algorithm: str = "ppo",
        settings: Settings | None = None,
        total_timesteps: int | None = None,
    ) -> None:
        super().__init__(scenario, check_count(runs, "runs", limit=MAX_RL_RUNS), seed, start)
        self._algorithm = check_name(algorithm, ALGORITHMS, "algorithm")
        self._settings = tuned_settings(algorithm, self.view.controls) | (settings or {})
        self._total_timesteps = None if total_timesteps is None else check_count(total_timesteps, "total_timesteps")
        if name := first_function(self._settings):
            raise ValueError(f"its setting {name} was a Python object; pass the same settings= again")
        if total_timesteps is None and (schedules := [n for n in _SCHEDULES if callable(self._settings.get(n))]):
            raise ValueError(
                f"{schedules[0]} is a schedule, which needs to know its end: add total_timesteps=1000, say"
            )
        require_extra("sb3", f"the agent {algorithm}")
        from goliq_baselines.sb3.learner import make_learner

        self._learners = [
            make_learner(algorithm, self.view.controls, self._settings, learner_seed, self._total_timesteps)
            for learner_seed in np.random.SeedSequence(self.seed).generate_state(self.runs).tolist()
        ]
        self.started = False

    def begin_episode(self) -> None:
        """Cut each model's return short, as a time limit would."""
        for learner in self._learners:
            learner.begin_episode()

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The start, and then a sample from each run's policy."""
        if not self.started:
            return super().act(observations)
        return np.array([learner.act(row) for learner, row in zip(self._learners, observations, strict=True)])

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Give each model its own run's transition."""
        # The start is not the policy's own action, so there is nothing in it to learn from.
        if self.started:
            for learner, row, reward in zip(self._learners, observations, rewards, strict=True):
                learner.learn(row, float(reward))
        self.started = True

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """Each model's deterministic action."""
        pairs = zip(self._learners, observations, strict=True)
        return np.array([learner.model.predict(row, deterministic=True)[0] for learner, row in pairs])

    def options(self) -> dict[str, object]:
        """The algorithm and all its settings, so that a later tuning does not change a saved agent."""
        schedule = {} if self._total_timesteps is None else {"total_timesteps": self._total_timesteps}
        return {"algorithm": self._algorithm, "settings": self._settings, **schedule}

    def _to_record(self) -> dict[str, Any]:
        record = super()._to_record()
        record["options"]["settings"] = _without_code(self._settings)
        return record | {"weights": [learner.get_weights() for learner in self._learners]}

    def _restore(self, record: dict[str, Any]) -> None:
        super()._restore(record)
        for learner, weights in zip(self._learners, record["weights"], strict=True):
            learner.set_weights(weights)
            learner.steps = max(self.training_steps - 1, 0)


def _without_code(value: object) -> object:
    """A setting as a file holds it, with a mark in place of each function, class or other object."""
    if isinstance(value, dict):
        return {name: _without_code(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return value if all(_without_code(item) == item for item in value) else FUNCTION
    return value if isinstance(value, str | int | float | np.generic | None) else FUNCTION
