"""A few steps before the work, which show whether a policy can be scored truly."""

import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.outside.actors import Actor
from goliq_baselines.outside.player import Player, blank_info
from goliq_baselines.outside.stand_ins import Info, Nested
from goliq_baselines.outside.wrapping import Wrapping
from goliq_gym.controls import Controls
from goliq_gym.interface.vector import WorldVectorEnv

STEPS = 16
_LANES = 3
# Networks compute in float32, and round otherwise in a batch of another size.
TOLERANCE = 1e-4


class Script(NamedTuple):
    """Observations and rewards under random actions, with a row for each step and in it one for each lane."""

    observations: np.ndarray
    rewards: np.ndarray

    @classmethod
    def of(cls, scenario: Controls, steps: int = STEPS) -> "Script":
        """The same script each time, from the real simulator."""
        env = WorldVectorEnv(_LANES, scenario, max_episode_steps=None)
        observations, rewards = [env.reset(seed=0)[0]], [np.zeros(_LANES)]
        for actions in np.random.default_rng(0).uniform(-1, 1, (steps, _LANES, 2)):
            observation, reward, *_ = env.step(actions)
            observations.append(observation)
            rewards.append(reward)
        return cls(np.array(observations), np.array(rewards))

    def actions_of(self, agent: Agent) -> np.ndarray:
        """What an agent would answer in the first ``agent.runs`` lanes."""
        agent.begin_episode()
        actions: list[np.ndarray] = []
        for observations, rewards in zip(*(part[:, : agent.runs] for part in self), strict=True):
            if actions:
                agent.learn(observations, rewards)
            actions.append(agent.act(observations))
        return np.array(actions)


def rehearse(actor: Actor, wrapping: Wrapping, scenario: Controls, reward: str) -> None:
    """Refuse a policy that depends on more than its own run's observations. It was trained on ``reward``."""
    script, view = Script.of(scenario), View.of(scenario)

    def first_lane(script: Script, lanes: int = _LANES, info: Callable[[], Info] | None = None) -> np.ndarray:
        """Its actions, then all that the policy saw there."""
        seen: list[np.ndarray] = []
        player = Player(view, lanes, 0, actor, wrapping, info, lambda inputs: seen.append(_first_row(inputs)))
        actions = script.actions_of(player)[:, 0]
        copies = -(-lanes // (wrapping.lanes or lanes))
        return np.concatenate([actions.ravel(), *seen[::copies]])

    usual, is_wrapped = first_lane(script), wrapping != Wrapping()
    if (np.abs(usual[: 2 * len(script.rewards)]) > 1).all() and not actor.predicts:
        warnings.warn(
            "all the policy's first actions lie outside [-1, 1] and are clipped; if they are a capacity and a price, "
            "return scenario.to_action(capacity, price)",
            stacklevel=2,
        )
    if (is_wrapped or not actor.predicts) and _differ(first_lane(script, lanes=1), usual):
        raise ValueError(
            "it answers the same observations differently when played again, so it draws global random numbers or "
            "shares a memory between runs; make it deterministic with its state in an object, or write it as an Agent"
        )
    if not is_wrapped:
        return
    rng, keys = np.random.default_rng(0), list(blank_info(view.world))
    for scale in (1e-3, 1e6):

        def other_info(scale: float = scale) -> Info:
            return dict(zip(keys, scale * rng.random(len(keys)), strict=True))

        if _differ(first_lane(script, info=other_info), usual):
            raise ValueError("its wrappers act on info, which no agent is shown; use scenario.decode(observation)")
    if reward != "regret" and _differ(first_lane(script._replace(rewards=1 - 2 * script.rewards)), usual):
        raise ValueError(f"its wrappers show it the reward {reward!r}, and agents get 'regret'; train it with that")


def _first_row(batch: Nested) -> np.ndarray:
    if isinstance(batch, dict | tuple):
        return np.concatenate([_first_row(part) for part in (batch.values() if isinstance(batch, dict) else batch)])
    return np.array(batch[0].tolist(), float).ravel()


def _differ(one: np.ndarray, other: np.ndarray) -> bool:
    return one.shape != other.shape or not np.allclose(one, other, TOLERANCE, TOLERANCE, equal_nan=True)
