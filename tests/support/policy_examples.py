"""Small models, rules and wrappers, as a user would bring them from elsewhere."""

from functools import partial

import gymnasium as gym
import numpy as np
import stable_baselines3 as sb3
import torch
from gymnasium import wrappers as w

from goliq_gym.scenario_file import world_of


def make(scenario="mm1", **keywords):
    return gym.make(world_of(scenario).env_id, scenario=scenario, **keywords)


def trained(env, kind=sb3.PPO, policy="MlpPolicy", **policy_kwargs):
    """A model that has met its environment, with weights large enough for its inputs to matter."""
    settings = {"n_steps": 16, "batch_size": 16, "n_epochs": 1} if kind is sb3.PPO else {}
    settings |= {"buffer_size": 100} if kind in (sb3.DQN, sb3.SAC, sb3.TD3) else {}
    model = kind(policy, env, seed=0, policy_kwargs={"net_arch": [8]} | policy_kwargs, **settings).learn(32)
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter.normal_(0, 0.25)
    return model


def acting(model):
    return lambda observation: model.predict(observation, deterministic=True)[0]


def rule(observation):
    return np.tanh([observation.sum() - 1, observation[0] - observation[-1] - 0.5])


class Smoothed(gym.Wrapper):
    """It has a memory on both sides of the step."""

    def reset(self, **keywords):
        self.last, self.total = np.zeros(2), 0.0
        return super().reset(**keywords)

    def step(self, action):
        self.last = 0.5 * (self.last + action)
        observation, *rest = super().step(self.last)
        self.total += float(observation[0])
        return observation + np.float32(0.01 * self.total), *rest


class Twice(gym.Wrapper):
    def step(self, action):
        super().step(action)
        return super().step(action)


rescale = partial(w.RescaleAction, min_action=np.float32(0), max_action=np.float32(1))
