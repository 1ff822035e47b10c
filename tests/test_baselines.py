import json
from importlib.resources import files

import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import goliq_gym as g
from goliq_agents import Agent, play
from goliq_baselines import SPSA, HeavyTraffic, OnlineSB3, RandomAgent, StaticOptimum, TrainedPolicy, sb3_vec_env
from goliq_baselines.online import ALGORITHMS
from goliq_baselines.sb3_learner import make_learner, make_model, one_torch_thread
from goliq_baselines.settings import tuned_settings
from helpers import ENV, started


@pytest.mark.parametrize(("corrected", "loss"), [(False, 0.2234), (True, 0.0788)])
def test_the_heavy_traffic_rules_lose_what_the_reference_says(corrected, loss):
    scenario = g.load_scenario(staffing_cost=g.LinearCost(1), mu_bounds=(1, 15), price_bounds=(1, 8))
    rule = HeavyTraffic(scenario, corrected=corrected)
    assert g.optimum(scenario).profit - g.steady_profit(scenario, *rule.mu, *rule.price) == pytest.approx(
        loss, abs=1e-4
    )


def test_the_heavy_traffic_rule_uses_the_slope_of_a_quadratic_cost_and_all_free_capacity():
    # With demand 12 - p and cost mu², the fluid optimum has rate 3, where the cost's slope is 6.
    keywords = {"demand": g.LinearDemand(12, 1), "mu_bounds": (1, 20), "price_bounds": (1, 11)}
    rule = HeavyTraffic(g.load_scenario(staffing_cost=g.QuadraticCost(1), **keywords), corrected=True)
    assert (*rule.mu, *rule.price) == pytest.approx((3 + np.sqrt(2 * 3 / 12), 9))
    assert HeavyTraffic(g.load_scenario(staffing_cost=g.LinearCost(0), **keywords)).mu == 20


def test_spsa_lies_between_the_optimum_and_chance():
    best, spsa, chance = (
        play(kind("mm1", 50), "mm1").regret[:, -1].mean() for kind in (StaticOptimum, SPSA, RandomAgent)
    )
    assert abs(best) < 0.01
    assert best < spsa < chance / 20


def test_every_learner_was_tuned_with_the_same_budget_and_ships_its_best_trial():
    tuning = json.loads(files("goliq_baselines").joinpath("tuning.json").read_text())
    assert set(tuning["learners"]) == {"spsa", *ALGORITHMS}
    for name, record in tuning["learners"].items():
        assert len(record["trials"]) == tuning["budget"]["trials"]
        assert tuned_settings(name) == min(record["trials"], key=lambda trial: trial["score"] or np.inf)["settings"]


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_one_transition_at_a_time_trains_the_same_networks_as_learn(algorithm):
    settings, steps = tuned_settings(algorithm), 64
    scaled = VecNormalize(make_vec_env(ENV, seed=1), norm_obs=False, gamma=settings["gamma"])
    with one_torch_thread():
        reference = make_model(algorithm, scaled, settings, seed=1)
        initial = torch.nn.utils.parameters_to_vector(reference.policy.parameters()).detach()
        # VecNormalize rescales a replay buffer's rewards when they are sampled; ours are scaled once, when stored.
        reference._vec_normalize_env = None
        reference.learn(steps)

    learner, env = make_learner(algorithm, settings, seed=1), gym.make(ENV)
    observation, _ = env.reset(seed=1)
    for _ in range(steps):
        observation, reward = env.step(learner.act(observation))[:2]
        learner.learn(observation, reward)
    ours, theirs = (
        torch.nn.utils.parameters_to_vector(m.policy.parameters()).detach() for m in (learner.model, reference)
    )
    assert (ours - theirs).norm() < 0.01 * (theirs - initial).norm()


def test_online_ppo_learns_and_keeps_its_networks_when_saved(tmp_path):
    agent = OnlineSB3("mm1", runs=2)
    history = play(agent, "mm1", 400, samples=400)
    per_customer = np.diff(history.regret.mean(axis=0)) / np.diff(history.customers)
    assert per_customer[-50:].mean() < per_customer[:10].mean() / 2
    agent.save(tmp_path / "ppo.json")
    observation = started().step([0, 0])[0]
    np.testing.assert_array_equal(
        Agent.load(tmp_path / "ppo.json").predict(observation)[0], agent.predict(observation)[0]
    )


def test_the_adapter_equals_stable_baselines_own_vector_environment():
    keywords = {"max_episode_steps": 3, "record": True}
    ours, theirs = sb3_vec_env(3, **keywords), make_vec_env(lambda: gym.make(ENV, **keywords), 3)
    ours.seed(4), theirs.seed(4)
    np.testing.assert_equal(ours.reset(), theirs.reset())
    for actions in np.random.default_rng(0).uniform(-1, 1, (8, 3, 2)):
        result, expected = ours.step(actions), theirs.step(actions)
        for info in expected[3]:
            info.pop("episode", None)
        np.testing.assert_equal(result, expected)
        assert result[2].tolist() == [info["TimeLimit.truncated"] for info in result[3]]
        assert result[2].tolist() == ["terminal_observation" in info for info in result[3]]


def test_staggered_lanes_end_their_episodes_in_turn():
    envs = sb3_vec_env(4, stagger=True, max_episode_steps=8)
    envs.reset()
    steps = [envs.step(np.zeros((4, 2))) for _ in range(8)]
    assert [np.flatnonzero(step[2]).tolist() for step in steps] == [[], [0], [], [1], [], [2], [], [3]]
    assert [info["cycle"] for info in steps[1][3]] == [8, 6, 4, 2]
    assert ["terminal_observation" in info for info in steps[1][3]] == [True, False, False, False]


def test_the_adapter_under_monitor_normalisation_and_evaluation(tmp_path):
    training, evaluation = (VecNormalize(VecMonitor(sb3_vec_env(4, max_episode_steps=10))) for _ in range(2))
    callback = EvalCallback(evaluation, eval_freq=16, n_eval_episodes=4, best_model_save_path=tmp_path, verbose=0)
    model = sb3.PPO("MlpPolicy", training, n_steps=16, seed=0).learn(128, callback)
    assert [episode["l"] for episode in model.ep_info_buffer] == [10] * 12
    assert np.isfinite(callback.best_mean_reward)
    assert (tmp_path / "best_model.zip").exists()


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_frozen_policy_acts_as_its_model_does_under_normalisation(algorithm, tmp_path):
    envs = VecNormalize(sb3_vec_env(4))
    model = make_model(algorithm, envs, tuned_settings(algorithm), seed=0).learn(128)
    TrainedPolicy.from_sb3(model, "mm1").save(tmp_path / "policy.json")
    observations = envs.get_original_obs()
    expected = model.predict(envs.normalize_obs(observations), deterministic=True)[0]
    policy = TrainedPolicy.load(tmp_path / "policy.json")
    np.testing.assert_allclose(policy.predict(observations)[0], expected, atol=1e-5)
    assert policy.training_steps == 128
