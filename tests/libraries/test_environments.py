"""Each library's demands on an environment, in both worlds, and the policies that only SB3-Contrib has."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import torch

import goliq_gym as g
from goliq_agents import Agent
from goliq_baselines import Policy, TrainedPolicy, sb3_vec_env
from goliq_gym.scenario_file import world_of
from plain_loops import assert_scores, vec_loop

every_world = pytest.mark.parametrize("scenario", ["mm1", "hidden-shapes", "clinic"])
RECORDING = {"record": True, "trace_length": 2000}


def env_id(scenario):
    return world_of(scenario).env_id


@every_world
@pytest.mark.parametrize("lanes", [{}, {"num_envs": 2}], ids=["single", "vector"])
def test_torchrl_checks_the_specs_and_reads_info(scenario, lanes):
    from torchrl.data import Unbounded
    from torchrl.envs import GymEnv, GymWrapper, check_env_specs, default_info_dict_reader

    if lanes:
        env = GymWrapper(gym.make_vec(env_id(scenario), scenario=scenario, autoreset_mode="SameStep", **lanes))
    else:
        env = GymEnv(env_id(scenario), scenario=scenario)
        env.set_info_dict_reader(default_info_dict_reader(["regret"], [Unbounded((), dtype=torch.float64)]))
    check_env_specs(env)
    steps = env.rollout(5)["next"]
    assert steps["reward"].shape == (*lanes.values(), 5, 1)
    if not lanes:
        torch.testing.assert_close(steps["regret"].flatten().float(), -steps["reward"].flatten())


@every_world
def test_torchrl_finds_the_keys_of_info_by_itself(scenario):
    from torchrl.envs import GymEnv, check_env_specs

    env = GymEnv(env_id(scenario), scenario=scenario).auto_register_info_dict()
    check_env_specs(env)
    steps = env.rollout(5)["next"]
    torch.testing.assert_close(steps["regret"].flatten().float(), -steps["reward"].flatten())


@every_world
def test_tianshou_collects_traces_across_resets(scenario):
    from tianshou.algorithm.algorithm_base import RandomActionPolicy
    from tianshou.data import Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv

    envs = DummyVectorEnv([partial(gym.make, env_id(scenario), n, scenario=scenario, **RECORDING) for n in (5, 7)])
    buffer = VectorReplayBuffer(40, 2)
    collector = Collector(RandomActionPolicy(envs.action_space[0]), envs, buffer)
    collector.collect(40, random=True, reset_before_collect=True)
    assert {column.shape for column in buffer.info.trace.values()} == {(40, 2000)}
    assert buffer.truncated.sum() == 6
    np.testing.assert_array_equal(buffer.info.regret, -buffer.rew)


@pytest.mark.parametrize(
    "keywords",
    [
        {"scenario": "mm1", "service": g.Gamma(2)},
        {"scenario": "mm1", "service": g.Lognormal(2), **RECORDING},
        {"scenario": g.load_scenario("lnln", service=g.Empirical([1, 2, 6]))},
        {"scenario": g.FAMILIES["hidden-demand"]},
        {"scenario": g.load_scenario("clinic"), **RECORDING},
    ],
    ids=["gamma", "lognormal", "empirical", "family", "pool"],
)
def test_a_minari_dataset_replays_in_its_recovered_environment(keywords, tmp_path, monkeypatch):
    import minari

    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make(env_id(keywords["scenario"]), 6, **keywords), record_infos=True)
    env.reset(seed=3)
    for _ in range(6):
        env.step(env.action_space.sample())
    env.create_dataset("goliq/test-v0")
    dataset = minari.load_dataset("goliq/test-v0")
    recovered, episode = dataset.recover_environment(), dataset[0]
    assert recovered.unwrapped.scenario == env.unwrapped.scenario
    recovered.reset(seed=3)
    assert [recovered.step(action)[1] for action in episode.actions] == episode.rewards.tolist()
    np.testing.assert_array_equal(episode.infos["regret"][1:], -episode.rewards)


@every_world
@pytest.mark.parametrize("by_class", [True, False])
def test_rllib_passes_its_config_to_several_lanes(scenario, by_class, monkeypatch):
    from ray.rllib.algorithms.ppo import PPOConfig
    from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner

    monkeypatch.setattr("ray.init", lambda *_, **__: pytest.fail("this starts Ray"))
    env = type(gym.make(env_id(scenario)).unwrapped) if by_class else env_id(scenario)
    keywords = {"scenario": scenario, "reward": "profit", "max_episode_steps": 4}
    config = PPOConfig().environment(env, env_config=keywords).env_runners(num_envs_per_env_runner=2)
    episodes = SingleAgentEnvRunner(config=config).sample(num_episodes=4)
    assert [len(episode) for episode in episodes] == [4] * 4
    assert episodes[0].get_rewards(-1) == episodes[0].get_infos(-1)["profit"]


@pytest.mark.parametrize("name", ["RecurrentPPO", "TQC", "TRPO", "CrossQ", "ARS"])
@pytest.mark.parametrize("scenario", ["mm1", "clinic"])
def test_contrib_models_live_saved_and_frozen(name, scenario, tmp_path):
    import sb3_contrib
    from stable_baselines3.common.vec_env import VecNormalize

    settings = {
        "RecurrentPPO": {"n_steps": 16, "batch_size": 16, "policy_kwargs": {"lstm_hidden_size": 6, "n_lstm_layers": 2}},
        "TRPO": {"n_steps": 16, "batch_size": 16, "use_sde": True},
        "TQC": {"buffer_size": 100, "use_sde": True},
        "CrossQ": {"buffer_size": 100},
        "ARS": {"n_delta": 2},
    }[name]
    envs = VecNormalize(sb3_vec_env(1 if name == "ARS" else 2, scenario=scenario, max_episode_steps=20))
    kind = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
    model = getattr(sb3_contrib, name)(kind, envs, seed=0, **settings).learn(32)
    with torch.no_grad():
        for parameter in model.policy.parameters():
            parameter.normal_(0, 0.5 if name == "RecurrentPPO" else 0.1)
    model.save(tmp_path / "model.zip")
    envs.training = False
    envs.save(statistics := tmp_path / "statistics.pkl")

    expected = vec_loop(model, partial(VecNormalize.load, statistics), scenario)
    assert_scores(Policy(model), expected, scenario)
    assert_scores(Policy(tmp_path / "model.zip", statistics=statistics), expected, scenario)
    if name in ("CrossQ", "ARS"):
        with pytest.raises(ValueError, match="a frozen policy cannot"):
            TrainedPolicy.from_sb3(model, scenario)
        return
    TrainedPolicy.from_sb3(model, scenario).save(tmp_path / "policy.json")
    assert_scores(partial(TrainedPolicy, **Agent.load(tmp_path / "policy.json").options()), expected, scenario)
