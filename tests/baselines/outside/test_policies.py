"""Plain functions as policies, and each reason for which a policy is refused."""

import threading

import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers as w
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
)

from goliq_agents import play
from goliq_baselines import TrainedPolicy
from goliq_baselines.outside import Policy, is_policy
from plain_loops import RUNS, SEED, STEPS, assert_scores, loop
from policy_examples import Twice, make, rescale, rule, trained

pytestmark = pytest.mark.filterwarnings("error::UserWarning:goliq_baselines", "error::UserWarning:.*test_policies")


class Remembering:
    def __init__(self):
        self.total = 0.0

    def __call__(self, observation):
        self.total += float(observation[0])
        return rule(observation + self.total / 10)


class Recurrent:
    def predict(self, observations, state, episode_start, deterministic):
        state = np.where(episode_start, 0.0, 0.0 if state is None else state) + observations[:, 0]
        return np.array([rule(row) for row in observations + state[:, None] / 10]), state


def test_functions_of_one_observation_or_a_batch_and_with_memory():
    expected = loop(rule)
    assert_scores(Policy(rule), expected)
    assert_scores(Policy(lambda batch: np.array([rule(row) for row in batch[:, :]])), expected)
    lock = threading.Lock()  # No copy can be made of this one.
    assert_scores(Policy(lambda observation: lock and rule(observation)), expected)
    expected = [loop(Remembering(), first=run)[0] for run in range(RUNS)]
    assert_scores(Policy(Remembering()), expected)
    assert_scores(Policy(Recurrent()), expected)


def test_a_torch_module_is_a_function_of_tensors_in_evaluation_mode():
    torch.manual_seed(0)
    network = torch.nn.Sequential(torch.nn.Linear(11, 2), torch.nn.Dropout(0.5), torch.nn.Tanh())
    assert is_policy(network)
    assert_scores(Policy(network), loop(lambda row: network[0](torch.as_tensor(row)).tanh().detach().numpy()))
    assert network.training


def test_noise_differs_between_runs_and_repeats_with_the_seed():
    rng = np.random.default_rng(0)
    for policy in (
        Policy(lambda _: rng.uniform(-1, 1, 2)),
        Policy(rule, wrappers=lambda env: w.TransformAction(env, lambda _: rng.uniform(-1, 1, 2), None)),
    ):
        policy.check("mm1")
        first, again = (play(policy("mm1", 2, seed=1), "mm1", STEPS, [SEED, SEED]).price for _ in range(2))
        np.testing.assert_array_equal(first, again)
        assert not np.array_equal(*first)


def test_what_counts_as_a_policy():
    assert all(map(is_policy, [rule, Remembering(), Recurrent(), Policy(rule)]))
    assert not any(map(is_policy, [Recurrent, TrainedPolicy, lambda view, runs, seed: 0, lambda view, **rest: 0, 3]))


class Restarting(gym.Wrapper):
    def step(self, action):
        step = super().step(action)
        self.reset()
        return step


class Broken(gym.Wrapper):
    def step(self, action):
        return super().step(action)[4]["absent"]


class Idle(gym.Wrapper):
    def step(self, action):
        return np.zeros(11, np.float32), 0.0, False, False, {}


class SharedClock(gym.Wrapper):
    """It acts only after a day, on a count that all its copies share."""

    steps = 0

    def reset(self, **keywords):
        SharedClock.steps = 0
        return super().reset(**keywords)

    def step(self, action):
        SharedClock.steps += 1
        return super().step(action * (SharedClock.steps < 72))


class Locked(gym.Wrapper):
    def __init__(self, env):
        super().__init__(env)
        self.lock = threading.Lock()


class Halved(type(make().unwrapped)):
    def step(self, action):
        return super().step(action / 2)


@pytest.mark.parametrize(
    ("build", "scenario", "reason"),
    [
        (lambda: Policy(trained(make())), "mm1-pricing", r"trained with mu_bounds \(6.7, 15.0\)"),
        (lambda: Policy(rule, trained_on="mm1"), "clinic", "trained in a queue, and this scenario is a pool"),
        (lambda: Policy(trained(rescale(make())).policy, wrappers=[]), "mm1", r"action space Box\(0, 1, \(2,\)\)"),
        (lambda: Policy(trained(make()).policy, wrappers=[]), "clinic", "observation space"),
        (lambda: Policy(rule, wrappers=Restarting), "mm1", "resets the environment in the middle"),
        (lambda: Policy(rule, wrappers=Idle), "mm1", "without a step of the environment"),
        (lambda: Policy(rule, wrappers=SharedClock), "mm1", "shares a memory between runs"),
        (lambda: Policy(rule, wrappers=Broken), "mm1", r"KeyError.*test_policies.py:\d+"),
        (lambda: Policy(rule, wrappers=w.NormalizeObservation), "mm1", "NormalizeObservation is new"),
        (lambda: Policy(rule, wrappers=lambda _: make()), "mm1", "must wrap the environment that it is given"),
        (lambda: Policy(rule, wrappers=make()), "mm1", "an environment goes in env="),
        (lambda: Policy(rule, wrappers=w.RescaleAction), "mm1", "RescaleAction needs more than an environment"),
        (lambda: Policy(rule, env=Locked(make())), "mm1", r"wrappers \(Locked\) cannot be copied"),
        (lambda: Policy(rule, env=Halved()), "mm1", "trained in Halved"),
        (
            lambda: Policy(rule, env=DummyVecEnv([make, lambda: Twice(make())])),
            "mm1",
            "lanes .* differ",
        ),
        (lambda: Policy(lambda _: torch.rand(2)), "mm1", "global random numbers"),
        (lambda: Policy(lambda _: 3), "mm1", "returned 3, which is not an action"),
        (lambda: Policy("absent.zip"), "mm1", "no file absent.zip"),
        (lambda: Policy(__file__), "mm1", "not a model that Stable-Baselines3 can read"),
        (lambda: Policy(rule, statistics=__file__), "mm1", "cannot read the statistics"),
    ],
)
def test_refusals(build, scenario, reason):
    with pytest.raises(ValueError, match=reason):
        build().check(scenario)


def test_decisions_in_natural_units_get_a_warning():
    with pytest.warns(UserWarning, match="to_action"):
        Policy(lambda _: (7.1, 4.0)).check("mm1")


def test_a_policy_without_wrappers_acts_in_a_loop_of_the_users():
    observations = np.full((2, 11), 0.25, np.float32)
    np.testing.assert_array_equal(Policy(rule)("mm1", 2).act(observations), [rule(observations[0])] * 2)
