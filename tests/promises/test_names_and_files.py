"""What a release promises to later ones: its public names, and its files. Add to these; never edit them."""

import importlib
import json
import shutil

import numpy as np
import pytest

import goliq_baselines  # noqa: F401 - Agent.load finds the classes that have been imported.
import goliq_gym as g
from goliq_agents import Agent, play
from goliq_experiments import Results, advise
from helpers import ROOT

STORED = ROOT / "tests" / "stored" / "v1"
PUBLIC = {
    "goliq_gym": """OBSERVATION_FIELDS PRESETS AccuracyWarning ConstantDemand Deterministic Empirical Erlang Exponential
        ExponentialDemand Gamma Hyperexponential LinearCost LinearDemand LinearSchedule LogSchedule LogisticDemand
        Lognormal Observation Optimum QuadraticCost Scenario load_scenario optimum save_scenario steady_profit
        steady_wait FAMILIES POOL_PRESETS Family PoolObservation PoolScenario evaluate_plan""",
    "goliq_agents": "Agent GOLiQ GOLiQAuto GOLiQBlind GOLiQFeedback History View play GOLiQAdaptive",
    "goliq_baselines": """SPSA HeavyTraffic OnlineSB3 RandomAgent StaticOptimum TrainedPolicy sb3_vec_env
        Autoscaler DynamicOptimum ErlangA ErlangC NoLearning Policy""",
    "goliq_experiments": "Results advise compare evaluate fit reproduce train plan",
}


@pytest.mark.parametrize("package", PUBLIC)
def test_the_public_names(package):
    module = importlib.import_module(package)
    assert set(module.__all__) == set(PUBLIC[package].split())
    assert all(hasattr(module, name) for name in module.__all__)


def test_a_stored_scenario():
    assert g.load_scenario(STORED / "scenario.toml") == g.load_scenario("lnln", service=g.Empirical([1, 2, 6]))


@pytest.mark.parametrize(("name", "action"), json.loads((STORED / "actions.json").read_text()).items())
def test_a_stored_agent_acts_as_it_did_and_plays_on(name, action):
    agent = Agent.load(STORED / "agents" / f"{name}.json")
    np.testing.assert_allclose(agent.predict(np.full(11, 0.3, np.float32))[0], action, atol=1e-4)
    assert np.isfinite(play(agent, "mm1", 5).regret).all()


def test_stored_results(tmp_path):
    results = Results.load(STORED)
    results.write(tmp_path)
    assert results.table()[["scenario", "agent", "runs"]].to_numpy().tolist() == [["mm1-pricing", "goliq", 2]]
    assert Results.load(tmp_path) == results


def test_a_stored_advice_state(tmp_path):
    state = shutil.copy(STORED / "advice.json", tmp_path)
    (tmp_path / "log.csv").write_text("arrival,start,end\n1,1,1.1\n2,2,2.1")
    assert advise("mm1", state).statistics["mean_wait"] == pytest.approx(0.05)
    assert advise("mm1", state, tmp_path / "log.csv").cycle == 3
