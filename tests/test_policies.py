"""A policy from elsewhere scores what a plain loop over its own environment gives, or is refused with the reason."""

import copy
import gc
import pickle
import threading
from functools import partial

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from greenlet import greenlet
from gymnasium import wrappers as w
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import goliq_gym as g
from goliq_agents import play
from goliq_baselines import TrainedPolicy, sb3_vec_env
from goliq_baselines.outside import Policy, is_model_path, is_policy
from goliq_gym.scenario_file import world_of
from plain_loops import RUNS, SEED, STEPS, assert_scores, loop, vec_loop

pytestmark = pytest.mark.filterwarnings("error::UserWarning:goliq_baselines", "error::UserWarning:test_policies")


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


class Decoded(gym.ObservationWrapper):
    def observation(self, observation):
        return observation * np.float32(self.unwrapped.scenario.decode(observation).price / 4)


class ShapedFromInfo(gym.Wrapper):
    def step(self, action):
        observation, _, *ends, info = super().step(action)
        return observation, info["profit"] / 100, *ends, info


class VecDifferences(VecEnvWrapper):
    """Its array ties it to one number of lanes."""

    def __init__(self, venv):
        super().__init__(venv)
        self.last = np.zeros((venv.num_envs, *venv.observation_space.shape), np.float32)

    def reset(self):
        self.last[:] = self.venv.reset()
        return self.last.copy()

    def step_wait(self):
        observations, *rest = self.venv.step_wait()
        change, self.last[:] = observations - self.last, observations
        return change, *rest


rescale = partial(w.RescaleAction, min_action=np.float32(0), max_action=np.float32(1))
WRAPPERS = {
    "rescaled": rescale,
    "stacked": partial(w.FrameStackObservation, stack_size=3),
    "timed": partial(w.TimeAwareObservation, flatten=False, normalize_time=True),
    "transformed": lambda env: w.TransformObservation(env, np.square, env.observation_space),
    "smoothed": Smoothed,
    "twice": Twice,
    "decoded": Decoded,
    "shaped": ShapedFromInfo,
    "several": lambda env: w.FrameStackObservation(Smoothed(w.RecordEpisodeStatistics(rescale(env))), 2),
}
if hasattr(w, "DiscretizeAction"):
    WRAPPERS["discrete"] = partial(w.DiscretizeAction, bins=5)
    WRAPPERS["multidiscrete"] = partial(w.DiscretizeAction, bins=5, multidiscrete=True)


@pytest.mark.parametrize("name", WRAPPERS)
def test_wrappers_found_on_the_model_or_given_with_its_file(name, tmp_path):
    wrap = WRAPPERS[name]
    kind = sb3.DQN if name == "discrete" else sb3.PPO
    envs = make_vec_env(make, 2, wrapper_class=wrap, monitor_dir=str(tmp_path))
    model = trained(envs, kind, "MultiInputPolicy" if name == "timed" else "MlpPolicy")
    expected = loop(acting(model), wrap)
    assert_scores(Policy(model), expected)
    model.save(tmp_path / "model.zip")
    assert_scores(Policy(tmp_path / "model.zip", wrappers=wrap), expected)
    if name in ("transformed", "smoothed", "twice", "decoded"):  # The control: these leave no mark on the spaces.
        assert not np.allclose(loop(acting(model)), expected, rtol=0.01)


@pytest.mark.parametrize("scenario", ["mm1", "hidden-shapes", "clinic"])
def test_normalisation_and_frame_stacks_in_every_world(scenario, tmp_path):
    normaliser = VecNormalize(VecMonitor(sb3_vec_env(2, scenario=scenario)))
    model = trained(VecFrameStack(normaliser, 3))
    model.save(tmp_path / "m.zip")
    normaliser.save(tmp_path / "stats.pkl")
    before = copy.deepcopy(normaliser.obs_rms.mean)

    def wrap(venv):
        loaded = VecNormalize.load(tmp_path / "stats.pkl", venv)
        loaded.training = False
        return VecFrameStack(loaded, 3)

    expected = vec_loop(model, wrap, scenario)
    stack = partial(VecFrameStack, n_stack=3)
    for policy in (
        pickle.loads(cloudpickle.dumps(Policy(model))),
        Policy(tmp_path / "m.zip", statistics=tmp_path / "stats.pkl", vec_wrappers=stack),
        Policy(tmp_path / "m", wrappers=lambda env: wrap(DummyVecEnv([lambda: env]))),
    ):
        assert_scores(policy, expected, scenario)
        assert policy.training_steps == 32
    assert normaliser.training
    np.testing.assert_array_equal(normaliser.obs_rms.mean, before)


def test_a_vec_wrapper_that_is_tied_to_its_lanes():
    model = trained(VecDifferences(sb3_vec_env(2)))
    assert RUNS % 2
    assert_scores(Policy(model), vec_loop(model, VecDifferences))


@pytest.mark.parametrize("kind", [sb3.PPO, sb3.A2C, sb3.SAC, sb3.TD3])
def test_a_file_finds_its_statistics_and_is_refused_without_them(kind, tmp_path):
    model = trained(VecNormalize(sb3_vec_env(4)), kind)
    model.save(tmp_path / "model.zip")
    assert is_model_path(tmp_path)
    with pytest.warns(UserWarning, match="does not record"), pytest.raises(ValueError, match="statistics are missing"):
        Policy(tmp_path).check("mm1")
    with pytest.warns(UserWarning, match="given its environment after training"):
        Policy(kind.load(tmp_path / "model.zip", env=make()))
    with pytest.raises(ValueError, match="VecNormalize is new"):
        Policy(tmp_path, vec_wrappers=VecNormalize).check("mm1")

    model.get_vec_normalize_env().save(tmp_path / "vecnormalize.pkl")
    expected = loop(lambda observation: acting(model)(model.get_vec_normalize_env().normalize_obs(observation)))
    with pytest.warns(UserWarning, match="vecnormalize.pkl alone"):
        assert_scores(Policy(tmp_path / "model.zip"), expected)


def test_a_model_without_normalisation_takes_no_statistics(tmp_path):
    model = trained(make())
    model.save(tmp_path / "model.zip")
    other = trained(VecNormalize(sb3_vec_env(2))).get_vec_normalize_env()
    other.save(tmp_path / "vecnormalize.pkl")
    assert_scores(Policy(tmp_path, wrappers=[]), loop(acting(model)))
    with pytest.raises(ValueError, match="another model's"):
        Policy(model, statistics=other).check("mm1")


@pytest.mark.parametrize("native", [False, True])
def test_gymnasiums_vector_environments_with_their_statistics(native):
    if native:
        normaliser = envs = w.vector.NormalizeObservation(gym.make_vec(g.ENV_ID, 2))
        envs = w.vector.RecordEpisodeStatistics(w.vector.ClipAction(envs))
    else:
        envs = gym.vector.SyncVectorEnv([lambda: w.ClipAction(w.NormalizeObservation(make()))] * 2)
        normaliser = envs.envs[0].env
    envs.reset(seed=0)
    for actions in np.random.default_rng(0).uniform(-1, 1, (20, 2, 2)):
        envs.step(actions)
    mean, scale = normaliser.obs_rms.mean.copy(), np.sqrt(normaliser.obs_rms.var + 1e-8)

    def gentle(observation):
        return rule(observation / 10)

    assert_scores(Policy(gentle, env=envs), loop(lambda observation: gentle((observation - mean) / scale)))
    np.testing.assert_array_equal(normaliser.obs_rms.mean, mean)


def test_wrappers_in_other_processes_must_be_given_again():
    envs = gym.vector.AsyncVectorEnv([lambda: rescale(make(demand=lambda price: 10 - price))], context="fork")
    try:
        with pytest.raises(ValueError, match="RescaleAction is in another process"):
            Policy(rule, env=envs)
        with pytest.raises(ValueError, match="has the wrapper RescaleAction, and those given lack it"):
            Policy(rule, env=envs, wrappers=[]).check("mm1")
        assert_scores(Policy(rule, env=envs, wrappers=rescale), loop(rule, rescale))
    finally:
        envs.close()
    with pytest.warns(UserWarning, match="AsyncVectorEnv is closed"):
        Policy(rule, env=envs)


def test_stable_baselines3s_processes_tell_their_bounds():
    envs = SubprocVecEnv([lambda: w.NormalizeReward(make())], "fork")
    try:
        policy = Policy(rule, env=envs)
    finally:
        envs.close()
    assert_scores(policy, loop(rule))
    with pytest.raises(ValueError, match="trained with mu_bounds"):
        policy.check("mm1-pricing")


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


def test_noise_differs_between_runs_and_repeats_with_the_seed():
    rng = np.random.default_rng(0)
    for policy in (
        Policy(lambda _: rng.uniform(-1, 1, 2)),
        Policy(rule, wrappers=partial(w.StickyAction, repeat_action_probability=0.5)),
    ):
        policy.check("mm1")
        first, again = (play(policy("mm1", 2, seed=1), "mm1", STEPS, [SEED, SEED]).price for _ in range(2))
        np.testing.assert_array_equal(first, again)
        assert not np.array_equal(*first)


def test_what_counts_as_a_policy():
    assert all(map(is_policy, [rule, Remembering(), Recurrent(), Policy(rule)]))
    assert not any(map(is_policy, [Recurrent, TrainedPolicy, lambda view, runs, seed: 0, lambda view, **rest: 0, 3]))


class Peeking(gym.Wrapper):
    def step(self, action):
        observation, *rest, info = super().step(action)
        return observation + np.float32(info.get("regret", 0) > 50), *rest, info


class Rewarded(gym.Wrapper):
    def step(self, action):
        observation, reward, *rest = super().step(action)
        return observation + np.float32(np.tanh(reward / 100)), reward, *rest


class Oracle(gym.ObservationWrapper):
    def observation(self, observation):
        return observation * self.unwrapped.scenario.holding_cost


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
        (lambda: Policy(trained(rescale(make())).policy), "mm1", r"action space Box\(0, 1, \(2,\)\)"),
        (lambda: Policy(trained(make()).policy), "clinic", "observation space"),
        (lambda: Policy(rule, wrappers=Peeking), "mm1", "act on info"),
        (lambda: Policy(rule, env=Rewarded(make(reward="profit"))), "mm1", "the reward 'profit'"),
        (lambda: Policy(rule, env=Oracle(make())), "mm1", r"holding_cost.*test_policies.py:\d+"),
        (lambda: Policy(rule, wrappers=w.NormalizeObservation), "mm1", "NormalizeObservation is new"),
        (lambda: Policy(rule, wrappers=lambda _: make()), "mm1", "must wrap the environment that it is given"),
        (lambda: Policy(rule, wrappers=make()), "mm1", "an environment goes in env="),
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


def test_a_wrapper_may_show_the_reward_that_agents_get():
    assert_scores(Policy(rule, env=Rewarded(make())), loop(rule, Rewarded))


def test_decisions_in_natural_units_get_a_warning():
    with pytest.warns(UserWarning, match="to_action"):
        Policy(lambda _: (7.1, 4.0)).check("mm1")


def test_a_finished_agent_leaves_no_greenlet_behind():
    def count():
        gc.collect()
        return sum(type(each) is greenlet and bool(each) for each in gc.get_objects())

    before = count()
    play(Policy(rule, wrappers=Smoothed)("mm1", 3), "mm1", 3)
    assert count() <= max(before, 1)


class Squares(BaseFeaturesExtractor):
    def __init__(self, space):
        super().__init__(space, space.shape[0])

    def forward(self, observations):
        return observations**2


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: trained(make(), features_extractor_class=Squares), "features extractor Squares"),
        (lambda: trained(make(), sb3.SAC, features_extractor_class=Squares), "features extractor Squares"),
        (lambda: trained(make(), activation_fn=torch.nn.Mish), "the layer Mish"),
        (lambda: trained(make(), activation_fn=partial(torch.nn.LeakyReLU, 0.5)), "some part of its network"),
        (lambda: trained(rescale(make())), "simulator's own actions"),
        (lambda: trained(Smoothed(make())), "cannot keep Smoothed"),
        (lambda: trained(VecFrameStack(sb3_vec_env(2), 2)), "cannot keep VecFrameStack"),
        (lambda: trained(make("mm1-pricing")), "trained with mu_bounds"),
    ],
)
def test_freezing_refuses_what_it_would_lose(build, reason):
    with pytest.raises(ValueError, match=reason):
        TrainedPolicy.from_sb3(build(), "mm1")


@pytest.mark.parametrize("activation", ["LeakyReLU", "ELU", "SiLU"])
def test_a_frozen_policy_scores_as_its_model_does(activation):
    model = trained(make("clinic"), activation_fn=getattr(torch.nn, activation))
    frozen = partial(TrainedPolicy, **TrainedPolicy.from_sb3(model, "clinic").options())
    assert_scores(frozen, loop(acting(model), scenario="clinic"), "clinic")
