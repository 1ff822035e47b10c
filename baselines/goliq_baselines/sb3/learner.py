"""Feeds a Stable-Baselines3 model one transition at a time.

``model.learn`` would own the environment and see its ``info``. These classes fill the model's own buffer and call its
own ``train``, on the same schedule as ``learn``.
"""

import math
from abc import ABC, abstractmethod
from typing import Any

import gymnasium
import numpy as np
import torch
from stable_baselines3.common.running_mean_std import RunningMeanStd
from stable_baselines3.common.type_aliases import TrainFrequencyUnit

from goliq_baselines.sb3.models import fuse_optimisers, lean_torch, make_model
from goliq_baselines.settings import Settings
from goliq_gym.controls import Controls, action_space

_REWARD_CLIP = 10.0
_NO_BOUNDARY = np.zeros(1, bool)


class _SpacesOnly(gymnasium.Env[np.ndarray, np.ndarray]):
    def __init__(self, controls: Controls) -> None:
        self.action_space, self.observation_space = action_space(), controls.observation_space()


class Learner(ABC):
    """One model on one live system. Its schedules run out after ``total_timesteps``, and then keep their last value."""

    def __init__(self, model: Any, total_timesteps: int | None) -> None:
        self.model = model
        self.steps = 0  # Unlike the model's own count, which restarts with its buffer, it survives saving.
        self._total_timesteps = total_timesteps or math.inf
        self._returns = RunningMeanStd()
        self._return = 0.0
        self._collected = 0  # Since the last update.

    def act(self, observation: np.ndarray) -> np.ndarray:
        """The next action for one observation, exploration included."""
        model = self.model
        with lean_torch():
            if self._collected == 0:
                model.policy.set_training_mode(False)
            if model.use_sde:
                self._renew_noise()
            return self._explore(observation[None])

    def learn(self, observation: np.ndarray, reward: float) -> None:
        """Store what the last action produced, and train if an update is due."""
        # Rewards are scaled as VecNormalize scales them.
        self._return = self._return * self.model.gamma + reward
        self._returns.update_from_moments(np.float64(self._return), np.float64(0), 1)  # type: ignore[arg-type]
        scaled = min(max(reward / math.sqrt(self._returns.var + 1e-8), -_REWARD_CLIP), _REWARD_CLIP)
        self.model.num_timesteps += 1
        self.steps += 1
        self._collected += 1
        self._store(observation[None], np.array([scaled], np.float32))
        if self._collected == self._steps_between_updates():
            self.model._current_progress_remaining = max(1 - self.steps / self._total_timesteps, 0.0)
            with lean_torch():
                self._update()
            self.model.logger.dump(self.steps)
            self._collected = 0

    def begin_episode(self) -> None:
        """The last episode was cut short, as by a time limit: no return runs on into the next."""
        self._return = 0.0

    def get_weights(self) -> dict[str, list[object]]:
        """The networks' tensors by name, as nested lists."""
        return {name: tensor.tolist() for name, tensor in self.model.policy.state_dict().items()}

    def set_weights(self, weights: dict[str, list[object]]) -> None:
        """The inverse of ``get_weights``."""
        try:
            self.model.policy.load_state_dict({name: torch.tensor(values) for name, values in weights.items()})
        except RuntimeError as error:
            raise ValueError(f"its weights do not fit its settings: {' '.join(str(error).split())[:200]}") from None

    def _renew_noise(self) -> None:
        """State-dependent exploration keeps its noise for a rollout, or for ``sde_sample_freq`` steps."""
        every = self.model.sde_sample_freq
        # `learn` draws twice at the start of a rollout, and so must we to get its random numbers.
        for _ in range((self._collected == 0) + (every > 0 and self._collected % every == 0)):
            self.model.policy.reset_noise(1)

    @abstractmethod
    def _steps_between_updates(self) -> int: ...

    @abstractmethod
    def _explore(self, observation: np.ndarray) -> np.ndarray:
        """Choose an action, and remember it for ``_store``."""

    @abstractmethod
    def _store(self, next_observation: np.ndarray, reward: np.ndarray) -> None: ...

    @abstractmethod
    def _update(self) -> None: ...


class _OnPolicy(Learner):
    _starts_episode = False

    def begin_episode(self) -> None:
        super().begin_episode()
        if self._collected and not self._starts_episode:
            self.model.rollout_buffer.rewards[self._collected - 1] += self.model.gamma * self._next_value().item()
            self._starts_episode = True

    def _steps_between_updates(self) -> int:
        return self.model.n_steps

    def _explore(self, observation: np.ndarray) -> np.ndarray:
        with torch.no_grad():
            action, value, log_probability = self.model.policy(torch.as_tensor(observation))
        self._pending = observation, action.numpy(), value, log_probability
        return action.numpy()[0].clip(-1, 1)

    def _store(self, next_observation: np.ndarray, reward: np.ndarray) -> None:
        observation, action, value, log_probability = self._pending
        starts = np.array([self._starts_episode])
        self.model.rollout_buffer.add(observation, action, reward, starts, value, log_probability)
        self._next_observation, self._starts_episode = next_observation, False

    def _update(self) -> None:
        self.model.rollout_buffer.compute_returns_and_advantage(self._next_value(), _NO_BOUNDARY)
        self.model.train()
        self.model.rollout_buffer.reset()

    def _next_value(self) -> torch.Tensor:
        with torch.no_grad():
            return self.model.policy.predict_values(torch.as_tensor(self._next_observation))


class _OffPolicy(Learner):
    def __init__(self, model: Any, total_timesteps: int | None) -> None:
        super().__init__(model, total_timesteps)
        if model.train_freq.unit is not TrainFrequencyUnit.STEP or model.train_freq.frequency < 1:
            raise ValueError("an online run is one episode, so train_freq must be a positive number of steps")

    def begin_episode(self) -> None:
        super().begin_episode()
        buffer = self.model.replay_buffer
        if buffer.size() and buffer.handle_timeout_termination:
            buffer.dones[buffer.pos - 1] = buffer.timeouts[buffer.pos - 1] = True
        if self.model.action_noise is not None:
            self.model.action_noise.reset()

    def _steps_between_updates(self) -> int:
        return self.model.train_freq.frequency

    def _explore(self, observation: np.ndarray) -> np.ndarray:
        model = self.model
        model._last_obs = observation
        action, self._pending_action = model._sample_action(model.learning_starts, model.action_noise)
        return action[0]

    def _store(self, next_observation: np.ndarray, reward: np.ndarray) -> None:
        model = self.model
        model.replay_buffer.add(model._last_obs, next_observation, self._pending_action, reward, _NO_BOUNDARY, [{}])

    def _update(self) -> None:
        model = self.model
        gradient_steps = model.gradient_steps if model.gradient_steps >= 0 else self._collected
        if gradient_steps and model.num_timesteps > model.learning_starts:
            model.train(batch_size=model.batch_size, gradient_steps=gradient_steps)


def make_learner(
    algorithm: str, controls: Controls, settings: Settings, seed: int, total_timesteps: int | None = None
) -> Learner:
    """A fresh model with these settings, behind the learner for its kind of buffer."""
    model = make_model(algorithm, _SpacesOnly(controls), settings, seed)
    fuse_optimisers(model)
    return (_OnPolicy if hasattr(model, "rollout_buffer") else _OffPolicy)(model, total_timesteps)
