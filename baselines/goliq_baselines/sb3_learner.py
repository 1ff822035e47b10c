"""Feeds a Stable-Baselines3 model one transition at a time.

``model.learn`` would own the environment and see its ``info``. These classes fill the model's own buffer and call its
own ``train``, on the same schedule as ``learn``.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import gymnasium
import numpy as np
import stable_baselines3
import torch
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.running_mean_std import RunningMeanStd

from goliq_gym.controls import action_space
from goliq_gym.observation import observation_space

_REWARD_CLIP = 10.0


class _SpacesOnly(gymnasium.Env[np.ndarray, np.ndarray]):
    def __init__(self) -> None:
        self.action_space, self.observation_space = action_space(), observation_space()


@contextmanager
def one_torch_thread() -> Iterator[None]:
    """Networks this small run fastest on one thread, and then give the same numbers on any number of cores."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


def make_model(algorithm: str, env: Any, settings: dict[str, Any], seed: int) -> Any:
    keywords = dict(settings)
    policy = {"net_arch": [keywords.pop("width")] * 2}
    if "log_std_init" in keywords:
        policy["log_std_init"] = keywords.pop("log_std_init")
    if "action_noise" in keywords:
        keywords["action_noise"] = NormalActionNoise(np.zeros(2), np.full(2, keywords["action_noise"]))
    if algorithm == "ppo":
        keywords.setdefault("batch_size", keywords["n_steps"])
    policy |= keywords.pop("policy_kwargs", {})
    with one_torch_thread():
        kind = getattr(stable_baselines3, algorithm.upper())
        model = kind("MlpPolicy", env, policy_kwargs=policy, seed=seed, device="cpu", **keywords)
    model.set_logger(Logger(None, []))
    return model


class Learner(ABC):
    def __init__(self, model: Any) -> None:
        self.model = model
        self._returns = RunningMeanStd()
        self._return = 0.0

    @abstractmethod
    def act(self, observation: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def _store_and_train(self, observation: np.ndarray, reward: np.ndarray) -> None: ...

    def learn(self, observation: np.ndarray, reward: float) -> None:
        # Rewards are scaled as VecNormalize scales them.
        self._return = self._return * self.model.gamma + reward
        self._returns.update(np.array([self._return]))
        scaled = np.clip(reward / np.sqrt(self._returns.var + 1e-8), -_REWARD_CLIP, _REWARD_CLIP)
        self.model.num_timesteps += 1
        with one_torch_thread():
            self._store_and_train(observation[None], np.array([scaled], np.float32))

    def get_weights(self) -> dict[str, Any]:
        return {name: tensor.tolist() for name, tensor in self.model.policy.state_dict().items()}

    def set_weights(self, weights: dict[str, Any]) -> None:
        self.model.policy.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})


class _OnPolicy(Learner):
    def act(self, observation: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            action, value, log_probability = self.model.policy(torch.as_tensor(observation[None]))
        self._pending = observation[None], action.numpy(), value, log_probability
        return action.numpy()[0].clip(-1, 1)

    def _store_and_train(self, observation: np.ndarray, reward: np.ndarray) -> None:
        previous, action, value, log_probability = self._pending
        buffer, no_boundary = self.model.rollout_buffer, np.zeros(1, bool)
        buffer.add(previous, action, reward, no_boundary, value, log_probability)
        if buffer.full:
            with torch.no_grad():
                last_value = self.model.policy.predict_values(torch.as_tensor(observation))
            buffer.compute_returns_and_advantage(last_value, no_boundary)
            self.model.train()
            buffer.reset()


class _OffPolicy(Learner):
    def act(self, observation: np.ndarray) -> np.ndarray:
        model = self.model
        if model.num_timesteps < model.learning_starts:
            action = model.action_space.sample()
        else:
            action = model.predict(observation, deterministic=False)[0]
        if model.action_noise is not None:
            action = (action + model.action_noise()).clip(-1, 1)
        self._pending = observation[None], action[None]
        return action

    def _store_and_train(self, observation: np.ndarray, reward: np.ndarray) -> None:
        model, (previous, action) = self.model, self._pending
        model.replay_buffer.add(previous, observation, action, reward, np.zeros(1, bool), [{}])
        if model.num_timesteps > model.learning_starts and model.num_timesteps % model.train_freq.frequency == 0:
            model.train(batch_size=model.batch_size, gradient_steps=model.gradient_steps)


def make_learner(algorithm: str, settings: dict[str, Any], seed: int) -> Learner:
    model = make_model(algorithm, _SpacesOnly(), settings, seed)
    return _OnPolicy(model) if hasattr(model, "rollout_buffer") else _OffPolicy(model)
