"""Simultaneous perturbation stochastic approximation (Spall, 1992), from rewards alone."""

import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.settings import tuned_settings
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.checks import check_name, check_number

# Spall's recommended exponents.
_STEP_DECAY, _PERTURBATION_DECAY = 0.602, 0.101


class SPSA(Agent):
    """Plays its decision plus and minus a random perturbation, and steps towards the better reward.

    It works in action units and divides reward differences by their running size, so units do not matter. In a
    pool it seeks one decision for all periods.

    Args:
        scenario, runs, seed, start: As for ``Agent``, in any world.
        settings: Overrides the tuned ``step`` and ``perturbation``, in action units, and ``stability`` (the step's
            offset) and ``memory`` (of the running size), in pairs of steps.
    """

    def __init__(
        self,
        scenario: View | ScenarioLike,
        runs: int = 1,
        seed: int = 0,
        start: tuple[float, float] | None = None,
        *,
        settings: dict[str, float] | None = None,
    ) -> None:
        super().__init__(scenario, runs, seed, start)
        self._settings = tuned_settings("spsa", self.view.controls)
        for name, value in (settings or {}).items():
            self._settings[check_name(name, self._settings, "SPSA setting")] = check_number(value, name, above=0)
        self.cycle = 0
        self.first_reward, self.mean_square = np.zeros((2, self.runs))

    def _perturbation(self) -> tuple[np.ndarray, float]:
        pair = (self.cycle + 1) // 2
        signs = np.sign(np.random.default_rng([self.seed, pair]).random((self.runs, 2)) - 0.5)
        return signs, self._settings["perturbation"] / pair**_PERTURBATION_DECAY

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The start, and then each pair's two sides in turn."""
        if self.cycle == 0:
            return self.exploit(observations)
        signs, size = self._perturbation()
        return (self.exploit(observations) + (size if self.cycle % 2 else -size) * signs).clip(-1, 1)

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Keep a pair's first reward, and step after its second."""
        if self.cycle % 2:
            self.first_reward = rewards.copy()
        elif self.cycle:
            pair, difference = self.cycle // 2, self.first_reward - rewards
            self.mean_square += (difference**2 - self.mean_square) / min(pair, max(self._settings["memory"], 1))
            stability = self._settings["stability"]
            step = self._settings["step"] * ((1 + stability) / (pair + stability)) ** _STEP_DECAY
            move = step * difference / np.sqrt(self.mean_square + 1e-300)
            actions = self.exploit(observations) + move[:, None] * self._perturbation()[0]
            self.mu, self.price = self.view.point_at(actions)
        self.cycle += 1

    def options(self) -> dict[str, object]:
        """All the settings, so that a later tuning does not change a saved agent."""
        return {"settings": self._settings}
