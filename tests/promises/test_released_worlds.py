"""The pickled scenarios and the specs of 0.2.0 load, and run as they did. Add to these; never edit them."""

import hashlib
import json
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec

import goliq_gym as g
from helpers import ENV, POOL, ROOT

STORED = ROOT / "tests" / "stored" / "v2"
SCENARIOS = {
    "mm1": (ENV, lambda: g.load_scenario("mm1")),
    "lnln": (ENV, lambda: g.load_scenario("lnln", service=g.Empirical([1, 2, 6]), cycle_length=g.LinearSchedule(5, 1))),
    "family": (ENV, lambda: g.Family("mm1", [{"service": g.Gamma(4)}, {"interarrival": g.Hyperexponential(3)}])),
    "hidden-demand": (ENV, lambda: g.load_scenario("hidden-demand")),
    "clinic": (POOL, lambda: g.load_scenario("clinic")),
    "calls-volatile": (POOL, lambda: g.load_scenario("calls-volatile")),
    "surge": (POOL, lambda: g.load_scenario("surge")),
    "pool-file": (POOL, lambda: g.load_scenario(STORED / "pool.toml")),
}


def trajectory(env_id, scenario):
    """Rewards are summed and not hashed, since their last bits depend on the processor."""
    envs = gym.make_vec(env_id, 11, scenario=scenario)
    actions = np.random.default_rng(1).uniform(-1, 1, (60, 11, 2))
    digest, total = hashlib.sha256(envs.reset(seed=2)[0].tobytes()), 0.0
    for action in actions:
        observations, rewards, *_ = envs.step(action)
        digest.update(observations.tobytes())
        total += float(np.abs(rewards).sum())
    return {"observations": digest.hexdigest(), "rewards": total}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_released_pickle_loads_and_runs_as_it_did(name):
    env_id, make = SCENARIOS[name]
    scenario = pickle.loads((STORED / "pickles" / f"{name}.pickle").read_bytes())
    assert scenario == make()
    released = json.loads((STORED / "trajectories.json").read_text())[name]
    assert trajectory(env_id, scenario) == released | {"rewards": pytest.approx(released["rewards"], rel=1e-6)}


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_released_spec_makes_both_environments(name):
    spec = EnvSpec.from_json((STORED / "specs" / f"{name}.json").read_text())
    assert gym.make(spec).unwrapped.scenario == SCENARIOS[name][1]()
    assert gym.make_vec(spec, 2).unwrapped.scenario == SCENARIOS[name][1]()
