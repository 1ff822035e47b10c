"""A policy with wrappers, stepped by a user's own loop of act and learn."""

import gc
import threading

import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecMonitor, VecNormalize

from goliq_agents import play
from goliq_baselines import Policy
from helpers import ENV
from plain_loops import RUNS, SEED, STEPS, loop
from policy_examples import Smoothed, Twice, make, rescale, rule, trained


def own_loop(agent):
    envs, regret = gym.make_vec(ENV, RUNS), 0
    observations, _ = envs.reset(seed=SEED)
    agent.begin_episode()
    for _ in range(STEPS):
        observations, rewards, _, _, info = envs.step(agent.act(observations))
        agent.learn(observations, rewards)
        regret += info["regret"]
    return regret


@pytest.mark.parametrize("wrap", [Smoothed, Twice, rescale])
def test_it_equals_a_plain_loop_in_every_episode(wrap):
    agent = Policy(rule, wrappers=wrap)("mm1", RUNS)
    np.testing.assert_allclose([own_loop(agent), own_loop(agent)], [loop(rule, wrap)] * 2, rtol=1e-3)


@pytest.mark.parametrize("single", [lambda env: env, Smoothed], ids=["bare", "wrapped"])
def test_vector_wrappers_of_another_size(single):
    envs = DummyVecEnv([lambda: single(make())] * 2)
    policy = Policy(trained(VecNormalize(VecFrameStack(VecMonitor(envs), 2))))
    expected = play(policy("mm1", RUNS), "mm1", STEPS, SEED).regret[:, -1]
    np.testing.assert_allclose(own_loop(policy("mm1", RUNS)), expected, rtol=1e-3)


def test_a_wrapper_that_reads_info_is_refused():
    class Counting(gym.Wrapper):
        def step(self, action):
            observation, *rest, info = super().step(action)
            return observation + np.float32(info.get("customers", 0)), *rest, info

    with pytest.raises(ValueError, match=r"reads info\['customers'\]"):
        own_loop(Policy(rule, wrappers=Counting)("mm1", RUNS))


def test_no_thread_outlives_its_agent():
    before = set(threading.enumerate())
    own_loop(agent := Policy(rule, wrappers=Smoothed)("mm1", RUNS))
    waiting = set(threading.enumerate()) - before
    assert waiting
    del agent
    gc.collect()
    for thread in waiting:
        thread.join(30)
        assert not thread.is_alive()
