"""The native vector environment behind Stable-Baselines3's ``VecEnv`` interface."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode
from stable_baselines3.common.vec_env import VecEnv, VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvStepReturn

from goliq_baselines.sb3.memory import RunningMeans
from goliq_gym.interface.vector import WorldVectorEnv
from goliq_gym.world import Simulator

_Info = dict[str, Any]


class QueueVecEnv(VecEnv):
    """All lanes are one object, so an attribute or a method applies to them all. It serves every world."""

    def __init__(self, num_envs: int, stagger: bool, infos: bool = True, **keywords: Any) -> None:
        self.env = WorldVectorEnv(num_envs, autoreset_mode=AutoresetMode.SAME_STEP, **keywords)
        super().__init__(self.env.num_envs, self.env.single_observation_space, self.env.single_action_space)
        if stagger and self.env.max_episode_steps is None:
            raise ValueError("stagger=True spreads the lanes over an episode, so it needs max_episode_steps")
        self._stagger, self._infos = stagger, infos
        self.metadata = self.env.metadata
        self._actions: np.ndarray | None = None

    def reset(self) -> np.ndarray:
        """Start all lanes, and spread them over an episode if they are staggered."""
        observations, _ = self.env.reset(seed=self._seeds)
        self._reset_seeds()
        self._reset_options()
        if self._stagger and (steps := self.env.max_episode_steps):
            restarts = np.arange(self.num_envs) * steps // self.num_envs
            for step in range(1, restarts[-1] + 1):
                self.env.step(np.zeros((self.num_envs, 2)))
                observations, _ = self.env.reset(options={"reset_mask": restarts == step})
        return observations

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions, of shape (lanes, 2), for ``step_wait``."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Step all lanes in one call. A lane that ends is reset at once."""
        observations, rewards, _, truncated, info = self.env.step(self._actions)
        running = self._lane_infos(info, False)
        if not truncated.any():
            return observations, rewards.astype(np.float32), truncated, running
        infos = self._lane_infos(info["final_info"], True)
        for lane, ended in enumerate(truncated):
            if ended:
                infos[lane]["terminal_observation"] = info["final_obs"][lane]
            else:
                infos[lane] = running[lane]
        return observations, rewards.astype(np.float32), truncated, infos

    def close(self) -> None:
        """Close the native environment."""
        self.env.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        """A frame for each lane, or None for each without a render mode."""
        return list(self.env.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[object]:
        """The native environment's attribute, once for each lane."""
        return [getattr(self.env, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """Set the native environment's attribute. Refuses ``indices`` that leave out a lane."""
        self._require_all_lanes(indices)
        setattr(self.env, attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[object]:
        """Call the native environment's method once, and repeat its result for each lane."""
        self._require_all_lanes(indices)
        return [getattr(self.env, method_name)(*args, **kwargs)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """False for each lane, since no lane has wrappers of its own."""
        return [False for _ in self._get_indices(indices)]

    def _require_all_lanes(self, indices: VecEnvIndices) -> None:
        if len(set(self._get_indices(indices))) != self.num_envs:
            raise ValueError("the lanes are one environment, so this applies to all of them; leave out `indices`")

    def _lane_infos(self, info: _Info, truncated: bool) -> list[_Info]:
        if not self._infos:
            return [{"TimeLimit.truncated": truncated} for _ in range(self.num_envs)]
        return _split_by_lane(info, self.env.simulator, truncated)


class VecRunningMeans(VecEnvWrapper):
    """Follows each observation with its ``RunningMeans`` over these horizons, in steps."""

    def __init__(self, venv: VecEnv, horizons: Sequence[int]) -> None:
        self.memory = RunningMeans(horizons)
        space = venv.observation_space
        assert isinstance(space, spaces.Box)
        low, high = (np.tile(ends, 1 + len(horizons)) for ends in (space.low, space.high))
        super().__init__(venv, spaces.Box(low, high, dtype=np.float32))
        self._state = self.memory.empty(self.num_envs, space.low.size)

    def reset(self) -> np.ndarray:
        """Forget every lane's means."""
        inputs, self._state = self.memory.step(np.asarray(self.venv.reset()), np.zeros_like(self._state))
        return inputs

    def step_wait(self) -> VecEnvStepReturn:
        """A lane that ends has its means in its terminal observation, and then forgets them."""
        observations, rewards, ended, infos = self.venv.step_wait()
        for lane in np.flatnonzero(ended):
            last = infos[lane]["terminal_observation"][None]
            infos[lane]["terminal_observation"] = self.memory.step(last, self._state[lane, None])[0][0]
        inputs, self._state = self.memory.step(np.asarray(observations), np.where(ended[:, None], 0.0, self._state))
        return inputs, rewards, ended, infos


def _split_by_lane(info: _Info, simulator: Simulator, truncated: bool) -> list[_Info]:
    columns = [info[name].tolist() for name in simulator.info_fields]
    names = (*simulator.info_fields, "TimeLimit.truncated")
    infos = [dict(zip(names, row, strict=True)) for row in zip(*columns, [truncated] * len(columns[0]), strict=True)]
    if "trace" in info:
        for lane, lane_info in enumerate(infos):
            customers = int(lane_info[simulator.trace_count])
            lane_info["trace"] = {name: info["trace"][name][lane, :customers] for name in simulator.trace_fields}
    return infos
