import gymnasium as gym
import numpy as np
import pytest
import stable_baselines3 as sb3
import torch
from stable_baselines3.common.callbacks import EvalCallback
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.noise import OrnsteinUhlenbeckActionNoise
from stable_baselines3.common.vec_env import VecMonitor, VecNormalize

import goliq_gym as g
from goliq_agents import Agent, play
from goliq_baselines import SPSA, HeavyTraffic, OnlineSB3, RandomAgent, StaticOptimum, TrainedPolicy, sb3_vec_env
from goliq_baselines.sb3.learner import make_learner
from goliq_baselines.sb3.models import lean_torch, make_model
from goliq_baselines.sb3.online import ALGORITHMS
from goliq_baselines.settings import suites, tuned_settings
from helpers import ENV, started

MM1 = g.PRESETS["mm1"]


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


def test_every_learner_ships_its_best_trial_in_every_suite():
    for suite in suites().values():
        for name, record in suite["learners"].items():
            finished = [trial for trial in record["trials"] if trial["score"] is not None]
            best = min(finished, key=lambda trial: trial["score"])["settings"]
            assert all(tuned_settings(name, g.load_scenario(case)) == best for case in suite["cases"])


def weights(model):
    return torch.nn.utils.parameters_to_vector(model.policy.parameters()).detach()


def falling(remaining):
    return 0.01 * remaining


@pytest.mark.parametrize(
    ("algorithm", "changes"),
    [
        *((algorithm, {}) for algorithm in ALGORITHMS),
        ("ppo", {"learning_rate": falling, "clip_range": falling, "n_epochs": 3}),
        ("ppo", {"use_sde": True, "sde_sample_freq": 3, "n_epochs": 3}),
        ("a2c", {"use_sde": True, "policy_kwargs": {"squash_output": True}}),
        ("sac", {"train_freq": 4, "gradient_steps": -1, "learning_rate": falling}),
        ("sac", {"train_freq": 4, "use_sde": True, "sde_sample_freq": 2, "use_sde_at_warmup": True}),
        ("td3", {"train_freq": 2, "action_noise": OrnsteinUhlenbeckActionNoise(np.zeros(2), np.ones(2))}),
    ],
)
def test_one_transition_at_a_time_trains_the_same_networks_as_learn(algorithm, changes):
    settings, steps = tuned_settings(algorithm, MM1) | changes, 48
    scaled = VecNormalize(make_vec_env(ENV, seed=1), norm_obs=False, gamma=settings["gamma"])
    with lean_torch():
        reference = make_model(algorithm, scaled, settings, seed=1)
        initial = weights(reference)
        # VecNormalize rescales a replay buffer's rewards when they are sampled; ours are scaled once, when stored.
        reference._vec_normalize_env = None
        reference.learn(steps)

    learner, env = make_learner(algorithm, MM1, settings, seed=1, total_timesteps=steps), gym.make(ENV)
    observation, _ = env.reset(seed=1)
    for _ in range(steps):
        observation, reward = env.step(learner.act(observation))[:2]
        learner.learn(observation, reward)
    assert (weights(learner.model) - weights(reference)).norm() < 0.01 * (weights(reference) - initial).norm()


@pytest.mark.parametrize(
    ("algorithm", "settings", "message"),
    [
        ("ppo", {"learning_rate": falling}, "learning_rate is a schedule.*total_timesteps"),
        ("ppo", {"clip_range_vf": falling}, "clip_range_vf is a schedule"),
        ("sac", {"train_freq": (1, "episode")}, "train_freq must be a positive number of steps"),
        ("td3", {"train_freq": 0}, "train_freq must be"),
        ("ppo", {"gradient_steps": -1}, "unknown PPO setting 'gradient_steps'"),
        ("a2c", {"lerning_rate": 0.1}, "did you mean 'learning_rate'"),
        ("ppo", {"seed": 3}, "agent's own seed="),
        ("ppo", {"stats_window_size": 3}, "cannot be a setting"),
        ("td3", {"log_std_init": -1}, "refuses these td3 settings"),
    ],
)
def test_a_setting_that_cannot_be_honoured_is_refused(algorithm, settings, message):
    with pytest.raises(ValueError, match=message):
        OnlineSB3("mm1", algorithm=algorithm, settings=settings)


def test_no_gradient_steps_means_no_learning_and_verbose_prints(capsys):
    idle = OnlineSB3("mm1", algorithm="sac", settings={"gradient_steps": 0})
    before = weights(idle._learners[0].model)
    play(idle, "mm1", 15)
    assert torch.equal(weights(idle._learners[0].model), before)
    play(OnlineSB3("mm1", algorithm="a2c", settings={"verbose": 1}), "mm1", 5)
    assert "value_loss" in capsys.readouterr().out


def test_a_schedule_is_given_again_on_loading_and_goes_on_where_it_was(tmp_path):
    settings = {"learning_rate": falling, "width": 4}
    agent = OnlineSB3("mm1", algorithm="a2c", settings=settings, total_timesteps=16)
    play(agent, "mm1", 9)
    agent.save(tmp_path / "a2c.json")
    with pytest.raises(ValueError, match="learning_rate was a Python object"):
        Agent.load(tmp_path / "a2c.json")
    loaded = Agent.load(tmp_path / "a2c.json", settings=settings)
    rates = []
    for _ in range(3):
        play(loaded, "mm1", 4)
        rates.append(loaded._learners[0].model.policy.optimizer.param_groups[0]["lr"])
    assert rates == [0.0025, 0, 0]


def test_no_return_runs_from_one_episode_into_the_next():
    on_policy = OnlineSB3("mm1", settings={"n_steps": 16, "gamma": 0.5})
    off_policy = OnlineSB3("mm1", algorithm="td3")
    for agent in (on_policy, off_policy, on_policy, off_policy):
        play(agent, "mm1", 4)
    assert np.flatnonzero(on_policy._learners[0].model.rollout_buffer.episode_starts).tolist() == [3]
    assert np.flatnonzero(off_policy._learners[0].model.replay_buffer.timeouts).tolist() == [2]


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


@pytest.mark.parametrize(("env_id", "scenario"), [(ENV, "mm1"), (ENV, "hidden-demand"), ("GOLiQ-MGc-v0", "surge")])
def test_the_adapter_equals_stable_baselines_own_vector_environment(env_id, scenario):
    keywords = {"scenario": scenario, "max_episode_steps": 3, "record": True}
    ours, theirs = sb3_vec_env(3, **keywords), make_vec_env(lambda: gym.make(env_id, **keywords), 3)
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
    model = make_model(algorithm, envs, tuned_settings(algorithm, MM1), seed=0).learn(128)
    TrainedPolicy.from_sb3(model, "mm1").save(tmp_path / "policy.json")
    observations = envs.get_original_obs()
    expected = model.predict(envs.normalize_obs(observations), deterministic=True)[0]
    policy = TrainedPolicy.load(tmp_path / "policy.json")
    np.testing.assert_allclose(policy.predict(observations)[0], expected, atol=1e-5)
    assert policy.training_steps == 128
