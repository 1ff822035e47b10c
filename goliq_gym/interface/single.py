"""The single environment of any world."""

import math
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from goliq_gym.controls import action_space, check_actions, not_finite_error
from goliq_gym.interface.arguments import RENDER_METADATA, check_seed, make_renderer, open_world, reward_sign
from goliq_gym.scenario_file import ScenarioLike

_ONLY_LANE = np.zeros(1, np.intp)


class WorldEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """One lane of a scenario's simulator. A subclass names the world that it serves, and documents it."""

    metadata = RENDER_METADATA
    serves: ClassVar[str | None] = None
    default_scenario: ClassVar[str] = "mm1"

    def __init__(
        self,
        scenario: ScenarioLike | None = None,
        reward: str = "regret",
        record: bool = False,
        render_mode: str | None = None,
        **overrides: Any,
    ) -> None:
        self._world = open_world(self, scenario, overrides)
        self.scenario = self._world.scenario
        self.metadata = dict(RENDER_METADATA)  # Gymnasium's vector environments write to their first lane's.
        self.action_space = action_space()
        self.observation_space = self.scenario.observation_space()
        self.render_mode = render_mode
        self._reward, self._reward_sign = reward, reward_sign(self._world, reward)
        self._record = record
        self._renderer = make_renderer(self._world, render_mode)
        self._simulator = self._world.simulator(1, record)
        self._steps: int | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Empty the system. Without a ``seed`` the customers are new ones."""
        super().reset(seed=check_seed(seed))
        observations, _ = self._simulator.reset(_ONLY_LANE, [self.np_random])
        self._renderer = make_renderer(self._world, self.render_mode)
        self._steps = 0
        return observations[0], {}

    def step(self, action: Any) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        """Play one action, (capacity, price) from -1 to 1. A bad one raises ``ValueError`` and changes nothing."""
        if self._steps is None:
            raise ResetNeeded("call reset() before step()")
        # NumPy's checks cost more than the step itself, so the usual action is checked in plain Python.
        if type(action) is not np.ndarray or action.shape != (2,) or action.dtype.kind != "f":
            action = check_actions(action, (2,))
        capacity, price = action.tolist()
        if not (math.isfinite(capacity) and math.isfinite(price)):
            raise not_finite_error(action)
        simulator = self._simulator
        observation, values, traces = simulator.run_alone(capacity, price)
        self._steps += 1

        info: dict[str, Any] = dict(zip(simulator.info_fields, values.tolist()))  # noqa: B905 - The keyword is slow.
        if self._record:
            info["trace"] = dict(zip(simulator.trace_fields, traces[0], strict=True))
        if self._renderer:
            self._renderer.add(info)
        return observation, self._reward_sign * info[self._reward], False, False, info

    def render(self) -> Any:
        """A line of text or a picture, as ``render_mode`` says."""
        return self._renderer.frame() if self._renderer else None
