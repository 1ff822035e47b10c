"""Policies from elsewhere through ``compare``, ``evaluate`` and their commands, and frozen ones through their files."""

import importlib
import shutil
import sys
from collections import OrderedDict
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
import yaml
from stable_baselines3.common.vec_env import DummyVecEnv, VecFrameStack, VecNormalize
from typer.testing import CliRunner

import goliq_gym as g
from goliq_baselines import Policy, TrainedPolicy, sb3_vec_env
from goliq_baselines.sb3.adapter import VecRunningMeans
from goliq_experiments import Results, compare, evaluate
from goliq_experiments.cli import app
from goliq_experiments.seeds import Purpose, derive_seed
from plain_loops import RUNS, STEPS, held_still, loop, vec_loop
from policy_examples import Smoothed, acting, make, rule, trained

SIZE = {"runs": RUNS, "cycles": STEPS}
FIRST_SEED = derive_seed(0, Purpose.CUSTOMERS)


def assert_means(results, expected):
    for agent in results.agents.values():
        assert (agent["status"], agent["protocol"]) == ("ok", "pretrained")
        assert agent["regret"]["mean"] == pytest.approx(np.mean(expected), rel=1e-3)


@pytest.mark.parametrize(("scenario", "jobs"), [("mh2", 2), ("hidden-demand", 1), ("clinic", 1)])
def test_a_model_brings_its_wrappers_and_its_scenario(scenario, jobs, tmp_path):
    model = trained(VecNormalize(DummyVecEnv([lambda: Smoothed(make(scenario))] * 2)))
    model.get_vec_normalize_env().save(tmp_path / "statistics.pkl")
    expected = vec_loop(model, held_still(tmp_path / "statistics.pkl"), scenario, Smoothed, FIRST_SEED)
    assert_means(evaluate(model, **SIZE), expected)
    assert_means(compare(scenario, {"model": model, "policy": Policy(model)}, jobs=jobs, **SIZE), expected)


def test_a_plain_function():
    expected = loop(rule, seed=FIRST_SEED)
    assert_means(compare("mm1", [rule], **SIZE), expected)
    assert_means(evaluate("policy_examples:rule", "mm1", **SIZE), expected)
    with pytest.raises(ValueError, match="give one with --scenario"):
        evaluate(rule)
    with pytest.raises(ValueError, match="goliq is a built-in agent"):
        evaluate("goliq", "mm1")
    with pytest.raises(ValueError, match="leave out wrappers"):
        evaluate(Policy(rule), "mm1", wrappers=[])


def test_a_refusal_comes_before_any_work(tmp_path):
    model = trained(make())
    with pytest.raises(ValueError, match=r"PPO.*mm1-pricing.*trained with mu_bounds"):
        compare("mm1-pricing", ["random", model], out=tmp_path / "out")
    assert not (tmp_path / "out").exists()
    table = compare(["mm1", "mm1-pricing"], model, **SIZE).table()
    assert table["status"].tolist() == ["ok", "failed"]


@pytest.mark.parametrize("command", [["evaluate"], ["compare", "--agents"]])
def test_the_commands_take_a_file_with_its_wrappers_and_statistics(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    model = trained(VecNormalize(DummyVecEnv([lambda: Smoothed(make())] * 2)))
    model.save("model.zip")
    model.get_vec_normalize_env().save("s.pkl")
    flags = f"--scenario mm1 --statistics s.pkl --wrapper policy_examples:Smoothed --runs {RUNS} --cycles {STEPS}"
    result = CliRunner().invoke(app, [*command, "model.zip", *flags.split(), "--out", "out"], catch_exceptions=False)
    assert result.exit_code == 0
    assert_means(Results.load("out"), vec_loop(model, held_still("s.pkl"), single=Smoothed, seed=FIRST_SEED))
    assert "pickle" in CliRunner().invoke(app, [command[0], "--help"]).output


def test_a_file_finds_its_classes_in_the_current_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "own_layers.py").write_text("import torch\nclass Bent(torch.nn.Softsign): pass\n")
    with monkeypatch.context() as patch:
        patch.syspath_prepend(tmp_path)
        model = trained(make(), activation_fn=importlib.import_module("own_layers").Bent)
        model.save("bent")
    del sys.modules["own_layers"]
    monkeypatch.setattr(sys, "path", [entry for entry in sys.path if entry])  # As under a console script.
    assert_means(evaluate("bent", "mm1", wrappers=[], **SIZE), loop(acting(model), seed=FIRST_SEED))


def test_a_folder_laid_out_as_rl_zoo_does(tmp_path):
    keywords = {"scenario": "mm1", "service": {"kind": "gamma", "scv": 2}}
    delay = partial(gym.wrappers.DelayObservation, delay=1)
    model = trained(VecFrameStack(VecNormalize(DummyVecEnv([lambda: delay(make(**keywords))] * 2)), 2))
    settings = tmp_path / g.ENV_ID
    settings.mkdir()
    config = {
        "normalize": True,
        "frame_stack": 2,
        "env_wrapper": [{"gymnasium.wrappers.DelayObservation": {"delay": 1}}],
    }
    (settings / "config.yml").write_text(yaml.dump(OrderedDict(config)))
    (settings / "args.yml").write_text(yaml.dump(OrderedDict(env=g.ENV_ID, env_kwargs=keywords)))
    model.save(tmp_path / f"{g.ENV_ID}.zip")
    shutil.copy(tmp_path / f"{g.ENV_ID}.zip", tmp_path / "best_model.zip")
    with pytest.raises(ValueError, match=r"vecnormalize\.pkl is missing"):
        evaluate(tmp_path)

    model.get_vec_normalize_env().save(settings / "vecnormalize.pkl")
    scenario, normalise = g.load_scenario("mm1", service=g.Gamma(2)), held_still(settings / "vecnormalize.pkl")
    expected = vec_loop(model, lambda venv: VecFrameStack(normalise(venv), 2), scenario, delay, FIRST_SEED)
    assert_means(evaluate(tmp_path, **SIZE), expected)
    with pytest.warns(UserWarning, match="last statistics"):
        assert_means(evaluate(tmp_path / "best_model.zip", **SIZE), expected)


@pytest.mark.parametrize("scenario", ["hidden-shapes", "clinic"])
def test_a_policy_with_running_means_is_frozen_with_them(scenario, tmp_path):
    model = trained(VecNormalize(VecRunningMeans(sb3_vec_env(2, scenario=scenario), [3, 10])))
    model.get_vec_normalize_env().save(tmp_path / "statistics.pkl")
    normalise = held_still(tmp_path / "statistics.pkl")
    expected = vec_loop(model, lambda venv: normalise(VecRunningMeans(venv, [3, 10])), scenario, seed=FIRST_SEED)
    TrainedPolicy.from_sb3(model, scenario).save(tmp_path / "policy.json")
    assert_means(evaluate(tmp_path, **SIZE), expected)
