"""The single environment of any world."""

import math
from collections.abc import Mapping
from typing import Any

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from goliq_gym.controls import action_space, check_actions, not_finite_error
from goliq_gym.interface.arguments import (
    EPISODE_STEPS,
    RENDER_METADATA,
    WorldKeywords,
    check_episode_steps,
    check_seed,
    check_trace_length,
    make_renderer,
    padded,
    reward_sign,
)
from goliq_gym.scenario_file import HEADER_KEYS, ScenarioLike

_ONLY_LANE = np.zeros(1, np.intp)


class WorldEnv(WorldKeywords, gymnasium.Env[np.ndarray, np.ndarray]):
    """One lane of a scenario's simulator. A subclass names the world that it serves, and documents it."""

    metadata = RENDER_METADATA

    def __init__(
        self,
        config: ScenarioLike | None = None,
        /,
        reward: str = "regret",
        record: bool = False,
        render_mode: str | None = None,
        trace_length: int | None = None,
        *,
        scenario: ScenarioLike | None = None,
        **overrides: Any,
    ) -> None:
        self._last_step: int | None = None
        if isinstance(config, Mapping) and not _is_scenario_table(config):
            # RLlib gives the class all its keywords in one dict, and adds no time limit as `gymnasium.make` does.
            given = {"reward": reward, "record": record, "render_mode": render_mode, "trace_length": trace_length}
            keywords: dict[str, Any] = given | {"scenario": scenario} | overrides | dict(config)
            steps = keywords.pop("max_episode_steps", EPISODE_STEPS)
            WorldEnv.__init__(self, **keywords)
            self._last_step = check_episode_steps(steps)
            return
        if config is not None and scenario is not None:
            raise ValueError("the scenario is given twice; leave out one")
        scenario = config if scenario is None else scenario
        self._world = self._open_world(scenario, overrides)
        self._trace_length = check_trace_length(record, trace_length, 1)
        self.scenario, self.controls = self._world.scenario, self._world.controls
        self.metadata = dict(RENDER_METADATA)  # Gymnasium's vector environments write to their first lane's.
        self.action_space = action_space()
        self.observation_space = self.scenario.observation_space()
        self.render_mode = render_mode
        self.reward_name, self._reward_sign = reward, reward_sign(self._world, reward)
        self._record = record
        self._renderer = make_renderer(self._world, render_mode)
        self._simulator = self._world.simulator(1, record)
        self._steps: int | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Empty the system. Without a ``seed`` the customers are new ones."""
        super().reset(seed=check_seed(seed))
        observations, infos = self._simulator.reset(_ONLY_LANE, [self.np_random])
        self._renderer = make_renderer(self._world, self.render_mode)
        self._steps = 0
        info: dict[str, Any] = dict(zip(self._simulator.info_fields, infos[0], strict=True))
        if self._trace_length:
            info["trace"] = self._trace(np.zeros((len(self._simulator.trace_fields), 0)))
        return observations[0], info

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

        info: dict[str, Any] = dict(zip(simulator.info_fields, values))  # noqa: B905 - The keyword is slow.
        if self._record:
            info["trace"] = self._trace(traces[0])
        if self._renderer:
            self._renderer.add(info)
        return (
            observation,
            self._reward_sign * float(info[self.reward_name]),
            False,
            self._steps == self._last_step,
            info,
        )

    def render(self) -> Any:
        """A line of text or a picture, as ``render_mode`` says."""
        return self._renderer.frame() if self._renderer else None

    def _trace(self, columns: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(self._simulator.trace_fields, padded(columns, self._trace_length), strict=True))


def _is_scenario_table(table: Mapping[str, Any]) -> bool:
    """Whether a dict describes a whole scenario. Otherwise it holds keywords."""
    if any(key in table for key in ("scenario", "reward", "record", "render_mode", "max_episode_steps")):
        return False
    return any(key in table for key in (*HEADER_KEYS, "members")) or ("demand" in table and "price_bounds" in table)
