"""Scores from plain loops over real, wrapped environments, for the benchmark's to be held against."""

import gymnasium as gym
import numpy as np

from goliq_agents import play
from goliq_gym.scenario_file import world_of

RUNS, STEPS, SEED = 3, 20, 5


class Tally(gym.Wrapper):
    """Notes each step's regret, below all other wrappers."""

    def __init__(self, scenario, keywords):
        super().__init__(gym.make(world_of(scenario).env_id, scenario=scenario, **keywords))
        self.regrets = []

    def step(self, action):
        *results, info = super().step(action)
        self.regrets.append(info["regret"])
        return *results, info


def loop(act, wrap=lambda env: env, scenario="mm1", first=0, seed=SEED, **keywords):
    """The regret of each run, from run ``first`` on."""
    totals = []
    for run in range(first, RUNS):
        env = wrap(tally := Tally(scenario, keywords))
        observation, _ = env.reset(seed=seed + run)
        while len(tally.regrets) < STEPS:
            observation, *_ = env.step(act(observation))
        totals.append(sum(tally.regrets))
    return totals


def vec_loop(model, wrap=lambda venv: venv, scenario="mm1", single=lambda env: env, seed=SEED):
    """The same under Stable-Baselines3's vector wrappers, with the state of a recurrent model."""
    from stable_baselines3.common.vec_env import DummyVecEnv

    totals = []
    for run in range(RUNS):
        tally = Tally(scenario, {})
        env = wrap(DummyVecEnv([lambda tally=tally: single(tally)]))
        env.seed(seed + run)
        observations, state = env.reset(), None
        while len(tally.regrets) < STEPS:
            actions, state = model.predict(observations, state, deterministic=True)
            observations, *_ = env.step(actions)
        totals.append(sum(tally.regrets))
    return totals


def held_still(file):
    """A wrapper of a VecEnv, with these saved statistics."""
    from stable_baselines3.common.vec_env import VecNormalize

    def wrap(venv):
        normaliser = VecNormalize.load(file, venv)
        normaliser.training = False
        return normaliser

    return wrap


def assert_scores(policy, expected, scenario="mm1"):
    if hasattr(policy, "check"):
        policy.check(scenario)
    regrets = play(policy(scenario, runs=RUNS), scenario, STEPS, SEED).regret[:, -1]
    np.testing.assert_allclose(regrets, expected, rtol=1e-3)
