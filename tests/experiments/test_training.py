import json

import gymnasium as gym
import numpy as np
import pytest

import goliq_experiments.training
import goliq_gym as g
from goliq_agents import Agent, View, play
from goliq_baselines import SPSA, NoLearning, OnlineSB3, RandomAgent, TrainedPolicy, sb3_vec_env
from goliq_baselines.built_in import SHIPPED
from goliq_baselines.sb3.memory import RunningMeans
from goliq_baselines.sb3.pretraining import pretrain
from goliq_baselines.settings import suites, suites_for
from goliq_experiments import train
from goliq_experiments.cli import app


def test_running_means_are_plain_means_until_their_horizon_and_leave_out_the_reset():
    memory, values = RunningMeans([2, 100]), [9.0, 1.0, 3.0, 8.0, 4.0]
    state, inputs = memory.empty(1, 1), []
    for value in values:
        row, state = memory.step(np.array([[value]]), state)
        inputs.append(row[0].tolist())
    assert inputs == [[9, 9, 9], [1, 1, 1], [3, 2, 2], [8, 5, 4], [4, 4.5, 4]]


def test_each_lane_of_the_adapter_remembers_its_own_episode_alone():
    envs = sb3_vec_env(2, scenario="hidden-shapes", stagger=True, memory=True, max_episode_steps=4)
    envs.seed(0)
    envs.reset()
    steps = [envs.step(np.zeros((2, 2))) for _ in range(6)]
    assert [bool(step[2][0]) for step in steps] == [False, True, False, False, False, True]
    assert not steps[1][0][0].any()
    assert steps[1][0][1].any()
    episode = np.array([step[0][0] for step in steps[2:5]] + [steps[5][3][0]["terminal_observation"]])
    np.testing.assert_allclose(episode[-1, 22:], episode[:, :11].mean(axis=0), rtol=1e-6)
    assert all(map(envs.observation_space.contains, episode))


@pytest.mark.parametrize(
    ("scenario", "changes", "suite"),
    [
        ("lnln", {}, "presets"),
        ("hidden-shapes", {}, "families"),
        ("hidden-demand", {}, "families"),
        ("mm1", {"mu_bounds": (4, 21), "price_bounds": (3, 7)}, "presets"),
        ("calls-volatile", {}, "pool"),
    ],
)
def test_settings_come_from_the_suite_that_fits_what_the_agent_is_told(scenario, changes, suite):
    view = View.of(g.load_scenario(scenario, **changes))
    assert suites_for(view.controls)[0] == suite
    assert SPSA(view).options()["settings"] == suites()[suite]["learners"]["spsa"]["best"]


def test_no_learner_is_tuned_on_the_members_that_score_it():
    cases = {case for suite in suites().values() for case in suite["cases"]}
    assert cases & set(g.FAMILIES) == {"hidden-shapes-train", "hidden-demand-train"}


def test_the_shipped_policy_adapts_to_members_that_it_never_met():
    policy = SHIPPED["ppo-memory"].load("queue")
    assert policy.training["preset"] == "hidden-shapes-train"
    agents = TrainedPolicy("hidden-shapes", 48, **policy.options()), NoLearning("hidden-shapes", 48)
    trained, floor = (play(agent, "hidden-shapes", samples=1).regret[:, -1] for agent in agents)
    errors = [3 * regrets.std() / np.sqrt(48) for regrets in (trained, floor)]
    assert trained.mean() + errors[0] < 0 < floor.mean() - errors[1]


def test_the_shipped_policy_for_pools_loses_far_less_than_the_floor_on_members_that_it_never_met():
    policy = SHIPPED["ppo-memory"].load("pool")
    assert (policy.training["preset"], policy.training["seed"]) == ("hidden-pools-train", 0)
    agents = TrainedPolicy("hidden-pools", 24, **policy.options()), NoLearning("hidden-pools", 24)
    trained, floor = (play(agent, "hidden-pools", 240, samples=1).regret[:, -1] for agent in agents)
    gains = floor / 2 - trained
    assert gains.mean() > 3 * gains.std() / np.sqrt(24)


def test_spsa_learns_in_a_pool_where_a_copy_that_cannot_move_does_not():
    agents = SPSA("erlang-a", 8), SPSA("erlang-a", 8, settings={"step": 1e-9}), RandomAgent("erlang-a", 8)
    learner, frozen, chance = (play(agent, "erlang-a", 300).regret[:, -1].mean() for agent in agents)
    assert 0 < learner < min(frozen, chance) / 2


@pytest.mark.parametrize("algorithm", ["a2c", "td3"])
def test_an_online_learner_plays_a_pool_and_is_saved(algorithm, tmp_path):
    agent = OnlineSB3("surge", algorithm=algorithm)
    observation = gym.make("GOLiQ-MGc-v0", scenario="surge").reset(seed=0)[0] + 0.1
    before = agent.predict(observation)[0]
    play(agent, "surge", 36)
    agent.save(tmp_path / "agent.json")
    assert (agent.predict(observation)[0] != before).any()
    assert (Agent.load(tmp_path / "agent.json").predict(observation)[0] == agent.predict(observation)[0]).all()


def test_the_command_trains_with_memory_and_points_at_the_test_members(tmp_path, capsys):
    arguments = ["train", "--scenario", "hidden-shapes-train", "--algorithm", "a2c", "--steps", "1", "--memory"]
    app([*arguments, "--out", str(tmp_path)], standalone_mode=False)
    assert f"goliq evaluate {tmp_path} --scenario hidden-shapes\n" in capsys.readouterr().out
    assert json.loads((tmp_path / "policy.json").read_text())["options"]["memory"] == [10, 1000]


def test_training_again_touches_only_its_own_files_and_only_with_replacements(tmp_path, monkeypatch):
    def contents():
        files = (file for file in tmp_path.rglob("*") if file.is_file() and ".goliq-output" not in file.parts)
        return {file.relative_to(tmp_path).as_posix(): file.read_bytes() for file in files}

    def interrupted(*arguments):
        with pytest.raises(ValueError, match="in use"):
            train("clinic", "a2c", steps=1, out=tmp_path, overwrite=True)

        def on_step(model):
            arguments[5](model)
            raise KeyboardInterrupt

        pretrain(*arguments[:5], on_step)

    theirs = {"learning-curve.xlsx": b"mine", "checkpoints/policy-best.json": b"mine too"}
    (tmp_path / "checkpoints").mkdir()
    for name, content in theirs.items():
        (tmp_path / name).write_bytes(content)
    train("clinic", "a2c", steps=65, out=tmp_path)
    first = contents()
    assert {"checkpoints/policy-64.json", "checkpoints/policy-512.json", "learning-curve.png"} < set(first)
    with monkeypatch.context() as patch:
        patch.setattr(goliq_experiments.training, "pretrain", interrupted)
        with pytest.raises(KeyboardInterrupt):
            train("clinic", "a2c", steps=65, seed=2, out=tmp_path, overwrite=True)
    assert first.items() <= contents().items()
    marked = {"UNFINISHED-train.txt", "unfinished/learning-curve.csv", "unfinished/checkpoints/policy-64.json"}
    assert set(contents()) - set(first) == marked

    train("clinic", "a2c", steps=1, seed=1, out=tmp_path, overwrite=True)
    second = contents()
    assert set(first) ^ set(second) == {"checkpoints/policy-64.json"}
    assert second["policy.json"] != first["policy.json"]
    assert theirs.items() <= second.items()


def test_training_refuses_to_replace_a_policy_that_it_did_not_write(tmp_path):
    (tmp_path / "policy.json").write_text("{}")
    with pytest.raises(ValueError, match="no record of writing"):
        train(steps=1, out=tmp_path, overwrite=True)
    assert (tmp_path / "policy.json").read_text() == "{}"


def test_a_reward_of_another_world_is_refused():
    with pytest.raises(ValueError, match="unknown reward 'raw_regret'"):
        train("clinic", reward="raw_regret")
