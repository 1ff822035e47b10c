"""A model scores what a plain loop over its own wrappers and statistics gives."""

import copy
import pickle
from functools import partial

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
from gymnasium import wrappers as w
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecFrameStack,
    VecMonitor,
    VecNormalize,
)

import goliq_gym as g
from goliq_baselines import sb3_vec_env
from goliq_baselines.outside import Policy, is_model_path
from plain_loops import RUNS, assert_scores, held_still, loop, vec_loop
from policy_examples import Smoothed, Twice, acting, make, rescale, rule, trained

pytestmark = pytest.mark.filterwarnings("error::UserWarning:goliq_baselines", "error::UserWarning:.*test_wrappers")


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


WRAPPERS = {
    "rescaled": rescale,
    "stacked": partial(w.FrameStackObservation, stack_size=3),
    "timed": partial(w.TimeAwareObservation, flatten=False, normalize_time=True),
    "transformed": lambda env: w.TransformObservation(env, np.square, env.observation_space),
    "smoothed": Smoothed,
    "twice": Twice,
    "decoded": Decoded,
    "shaped": ShapedFromInfo,
    "sticky": partial(w.StickyAction, repeat_action_probability=0.5),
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
    assert_scores(Policy(tmp_path / "model.zip", wrappers=wrap, vec_wrappers=[] if kind is sb3.DQN else None), expected)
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
        return VecFrameStack(held_still(tmp_path / "stats.pkl")(venv), 3)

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


def test_statistics_that_may_be_missing_get_a_warning(tmp_path):
    model = trained(VecNormalize(DummyVecEnv([lambda: w.TimeAwareObservation(make())])))
    model.save(tmp_path / "model.zip")
    with pytest.warns(UserWarning, match="played without statistics"):
        Policy(tmp_path, wrappers=w.TimeAwareObservation).check("mm1")
    with pytest.warns(UserWarning, match="ActorCriticPolicy, without its model"):
        Policy(model.policy)
    expected = loop(lambda row: acting(model)(model.env.normalize_obs(row)), w.TimeAwareObservation)
    assert_scores(Policy(tmp_path, wrappers=w.TimeAwareObservation, statistics=model.env), expected)
    assert_scores(Policy(model.predict), expected)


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
