"""Stand-ins behind Stable-Baselines3's ``VecEnv`` interface."""

from typing import Any, cast

import numpy as np
from stable_baselines3.common.vec_env import VecEnv
from stable_baselines3.common.vec_env.base_vec_env import VecEnvIndices, VecEnvObs, VecEnvStepReturn

from goliq_baselines.outside.stand_ins import Lanes, StandIn


class VecStandIn(VecEnv):
    """Lanes as ``DummyVecEnv`` would show them."""

    def __init__(self, lanes: Lanes) -> None:
        self.lanes = lanes
        self.envs = lanes.wrapped or [StandIn(lanes.episode, lane) for lane in range(lanes.count)]
        super().__init__(lanes.count, lanes.observation_space, lanes.action_space)

    def reset(self) -> VecEnvObs:
        """The run's first observations."""
        return cast(VecEnvObs, self.lanes.reset())

    def step_async(self, actions: np.ndarray) -> None:
        """Keep the actions for ``step_wait``."""
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        """Wait for the real step. No lane ever ends here."""
        observations, rewards, infos = self.lanes.step(self._actions)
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
