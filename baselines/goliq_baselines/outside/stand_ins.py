"""Environments that simulate nothing, and hand each action out to whoever runs the real one.

A wrapper calls ``step`` and expects the observation in return, while an agent returns its action and is given the
observation later. So the wrappers run in a greenlet, which the stand-in below them suspends in the middle of the step.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

import gymnasium
import numpy as np
from greenlet import getcurrent, greenlet
from gymnasium.envs.registration import EnvSpec
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space, concatenate, create_empty_array, iterate

from goliq_gym.controls import Controls, action_space, check_actions
from goliq_gym.interface.arguments import EPISODE_STEPS
from goliq_gym.world import WORLDS

Info = dict[str, object]
# An observation or action of any space, or a batch of them. Wrappers may nest arrays in dicts and tuples.
Nested = np.ndarray | dict[str, "Nested"] | tuple["Nested", ...]
Result = TypeVar("Result")


@dataclass(frozen=True)
class Episode:
    """What stand-ins know of the episode that they start.

    ``info`` makes up a step's info. No agent sees the true one, but wrappers that log or shape rewards need keys.
    """

    controls: Controls
    first_observations: np.ndarray
    info: Callable[[], Info]


def hand_out(actions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Suspend this greenlet until the observations and rewards that follow these actions are known."""
    parent = getcurrent().parent
    if parent is None:
        raise ValueError("a wrapper steps the environment while it is being built")
    return parent.switch(actions)


class StandIn(gymnasium.Env[np.ndarray, np.ndarray]):
    """One lane. Its ``scenario`` holds only what every agent is told: the bounds, ``to_action`` and ``decode``."""

    def __init__(self, episode: Episode, lane: int = 0) -> None:
        self.scenario = self.controls = episode.controls
        self.observation_space, self.action_space = self.controls.observation_space(), action_space()
        self.spec = EnvSpec(WORLDS[self.controls.world].env_id, max_episode_steps=EPISODE_STEPS)
        self._first, self._info, self._stepped = episode.first_observations[lane], episode.info, False

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[np.ndarray, Info]:
        """The run's first observation. A run is one episode, so it cannot start again."""
        if self._stepped:
            raise ValueError("a wrapper resets the environment in the middle of a run")
        return self._first.copy(), self._info()

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, Info]:
        """Wait for the real step. The episode never ends here."""
        self._stepped = True
        observation, reward = hand_out(check_actions(action, (2,)))
        return observation, float(reward), False, False, self._info()


class Lanes:
    """A batch of stand-ins, bare or each under its own copy of the single environment's wrappers."""

    def __init__(self, episode: Episode, wrapped: Sequence[gymnasium.Env], rng: np.random.Generator) -> None:
        self.episode, self.wrapped, self.rng = episode, wrapped, rng
        self.count = len(episode.first_observations)
        first = wrapped[0] if wrapped else StandIn(episode)
        self.observation_space, self.action_space = first.observation_space, first.action_space
        self._batch_of_actions = batch_space(self.action_space, self.count)

    def reset(self) -> Nested:
        """The first observations, as the single environments' wrappers show them."""
        if not self.wrapped:
            return self.episode.first_observations.copy()
        return self._stack([observation for observation, _ in _in_step([env.reset for env in self.wrapped])])

    def step(self, actions: np.ndarray) -> tuple[Nested, np.ndarray, list[Info]]:
        """Observations, rewards and infos after one step of each lane's outermost wrapper."""
        if not self.wrapped:
            observations, rewards = hand_out(check_actions(actions, (self.count, 2)))
            return observations, rewards, [self.episode.info() for _ in range(self.count)]
        rows = zip(self.wrapped, iterate(self._batch_of_actions, actions), strict=True)
        steps = _in_step([partial(env.step, action) for env, action in rows])
        return self._stack([step[0] for step in steps]), np.array([step[1] for step in steps]), [s[4] for s in steps]

    def _stack(self, observations: list[Nested]) -> Nested:
        empty: Any = create_empty_array(self.observation_space, self.count)
        return concatenate(self.observation_space, observations, empty)


def _in_step(calls: list[Callable[[], Result]]) -> list[Result]:
    """The results of a call for each lane. The actions that the calls hand out meanwhile go on as one batch."""
    lanes = [greenlet(call) for call in calls]
    answers = [lane.switch() for lane in lanes]
    while any(waiting := [not lane.dead for lane in lanes]):
        if not all(waiting):
            raise ValueError("a wrapper takes more steps in one run than in another for a single action")
        observations, rewards = hand_out(np.array(answers))
        answers = [lane.switch(*step) for lane, *step in zip(lanes, observations, rewards, strict=True)]
    return answers


class VectorStandIn(VectorEnv):
    """Lanes behind the interface of Gymnasium's vector environments."""

    def __init__(self, lanes: Lanes) -> None:
        self.lanes, self.num_envs = lanes, lanes.count
        self.scenario = self.controls = lanes.episode.controls
        self.metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}
        self.single_observation_space, self.single_action_space = lanes.observation_space, lanes.action_space
        self.observation_space = batch_space(lanes.observation_space, lanes.count)
        self.action_space = batch_space(lanes.action_space, lanes.count)

    def reset(self, *, seed: int | None = None, options: Info | None = None) -> tuple[Nested, Info]:
        """The run's first observations, whatever the seed."""
        return self.lanes.reset(), self._info()

    def step(self, actions: np.ndarray) -> tuple[Nested, np.ndarray, np.ndarray, np.ndarray, Info]:
        """Wait for the real step. No lane ever ends here."""
        observations, rewards, _ = self.lanes.step(actions)
        return observations, rewards, np.zeros(self.num_envs, bool), np.zeros(self.num_envs, bool), self._info()

    def _info(self) -> Info:
        return {name: np.full(self.num_envs, value) for name, value in self.lanes.episode.info().items()}
