"""Metered runs behind Stable-Baselines3's ``VecEnv`` interface."""

from typing import Any, cast

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from goliq_baselines.outside.metering import Lanes


class VecLanes(VecEnv):
    """Lanes as ``DummyVecEnv`` would show them."""

    def __init__(self, lanes: Lanes) -> None:
        self.lanes, self.envs = lanes, lanes.envs
        super().__init__(lanes.num_envs, lanes.single_observation_space, lanes.single_action_space)

    def reset(self) -> VecEnvObs:
        """The run's first observations."""
        return cast(VecEnvObs, self.lanes.reset()[0])

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for ``step_wait``."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """One step of each run. None ever ends here."""
        observations, rewards, infos = self.lanes.step_each(self._actions)
        return cast(VecEnvObs, observations), rewards.astype(np.float32), np.zeros(self.num_envs, bool), infos

    def close(self) -> None:
        """There is nothing to release."""

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        """From each lane's outermost wrapper that has it."""
        return [self.envs[lane].get_wrapper_attr(attr_name) for lane in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: object, indices: VecEnvIndices = None) -> None:
        """On each lane's outermost wrapper."""
        for lane in self._get_indices(indices):
            setattr(self.envs[lane], attr_name, value)

    def env_method(
        self, method_name: str, *args: object, indices: VecEnvIndices = None, **kwargs: object
    ) -> list[object]:
        """Call it in each lane."""
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type, indices: VecEnvIndices = None) -> list[bool]:
        """Never: callers ask this about monitors, which are left out."""
        return [False for _ in self._get_indices(indices)]
