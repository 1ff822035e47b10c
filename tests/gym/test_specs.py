"""What other libraries ask of an environment: plain keywords, fixed keys and shapes, and specs that rebuild it."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec, load_env_creator

import goliq_gym as g
from goliq_gym.scenario_file import to_table
from helpers import ENV, ENVS, POOL, ROOT, started, started_vector

STORED = ROOT / "tests" / "stored" / "v1"
each_world = pytest.mark.parametrize("env_id", ENVS)


@each_world
@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("kind", [TypeError, ValueError])
def test_an_unknown_keyword_is_pythons_usual_error_too(env_id, make, kind):
    with pytest.raises(kind, match="got an unexpected keyword argument 'frameskip'"):
        make(env_id, frameskip=1)


@each_world
def test_info_has_numpy_scalars_and_the_same_keys_at_reset(env_id):
    env = gym.make(env_id)
    first, later = env.reset(seed=0)[1], env.step([0, 0])[4]
    assert list(first) == list(later)
    assert {type(value) for info in (first, later) for value in info.values()} == {np.float64}
    assert not any(first.values())


@each_world
def test_one_config_dict_as_rllib_gives_it(env_id):
    build = load_env_creator(gym.spec(env_id).entry_point)
    keywords = {"reward": "profit", "service": {"kind": "gamma", "scv": 2}, "max_episode_steps": 3}
    env, usual = build(keywords), started(env_id=env_id, **keywords)
    env.reset(seed=0)
    assert [env.step([0, 0])[1:4] for _ in range(3)] == [usual.step([0, 0])[1:4] for _ in range(3)]
    assert env.scenario.service == g.Gamma(2)
    assert build(to_table(env.scenario)).scenario == env.scenario

    default = build({})
    default.reset()
    assert [default.step([0, 0])[3] for _ in range(1000)] == [False] * 999 + [True]
    with pytest.raises(TypeError, match="did you mean 'reward'"):
        build({"rewards": "profit"})


def test_dicts_stand_for_scenarios_and_their_fields():
    gamma, expected = {"kind": "gamma", "scv": 2}, g.load_scenario("mh2", service=g.Gamma(2))
    assert g.load_scenario("mh2", service=gamma) == expected
    assert g.load_scenario({"base": "mh2", "service": g.Gamma(2)}) == expected
    assert (
        g.Scenario(**{key: value for key, value in to_table(expected).items() if key != "format_version"}) == expected
    )
    assert gym.make_vec(ENV, scenario={"base": "mh2", "service": gamma}).scenario == expected
    assert g.optimum({"base": "mh2", "service": gamma}) == g.optimum(expected)
    with pytest.raises(ValueError, match="service must be a table with a kind"):
        gym.make(ENV, service={"scv": 2})
    with pytest.raises(ValueError, match="missing staffing_cost"):
        gym.make(ENV, scenario={"demand": {"kind": "constant", "rate": 1}})


@pytest.mark.parametrize(
    ("env_id", "keywords"),
    [
        (ENV, {"service": g.Gamma(2)}),
        (ENV, {"service": g.Lognormal(2), "cycle_length": g.LinearSchedule(3, 1), "mu_bounds": np.array([7, 9])}),
        (ENV, {"scenario": g.load_scenario(service=g.Empirical([1, 4]), staffing_cost=g.LinearCost(1))}),
        (ENV, {"scenario": {"base": "mh2", "demand": g.LinearDemand(9, 1)}, "cycle_length": np.int64(5)}),
        (ENV, {"scenario": STORED / "scenario.toml"}),
        (ENV, {"scenario": g.Family("mm1", [{"service": g.Erlang(2)}, {}])}),
        (ENV, {"scenario": "hidden-demand"}),
        (POOL, {"scenario": g.POOL_PRESETS["surge"]}),
        (POOL, {"patience": g.Gamma(2), "profile": (1, 2), "periods_per_day": 2, "plan": ((9, 20), (200, 200))}),
    ],
)
def test_every_spec_without_a_function_round_trips(env_id, keywords):
    for env in (gym.make(env_id, **keywords), gym.make_vec(env_id, **keywords)):
        make = gym.make if isinstance(env, gym.Env) else gym.make_vec
        assert make(EnvSpec.from_json(env.spec.to_json())).unwrapped.scenario == env.unwrapped.scenario


def test_a_spec_keeps_a_function():
    env = gym.make(ENV, scenario=g.load_scenario(demand=lambda price: 9 - price))
    assert gym.make(env.spec).unwrapped.scenario == env.unwrapped.scenario


def test_the_specs_and_pickles_of_the_first_release_load():
    expected = g.load_scenario("lnln", service=g.Empirical([1, 2, 6]))
    assert pickle.loads((STORED / "scenario.pickle").read_bytes()) == expected
    env = gym.make(EnvSpec.from_json((STORED / "spec.json").read_text()))
    assert (env.unwrapped.scenario, env.spec.max_episode_steps) == (g.load_scenario("lnln", holding_cost=2), 50)


@each_world
@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_padded_traces_survive_a_partial_reset_in_a_sync_vector(env_id, mode):
    keywords = {"record": True, "trace_length": 64, "max_episode_steps": 5}
    native = started_vector(3, env_id=env_id, autoreset_mode=mode, **keywords)
    sync = gym.make_vec(env_id, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **keywords)
    assert {values.shape for values in sync.reset(seed=0)[1]["trace"].values()} == {(3, 64), (3,)}
    for step in range(14):
        if step == 2:
            for envs in (native, sync):
                envs.reset(options={"reset_mask": np.array([False, True, False])})
        np.testing.assert_equal(native.step(np.zeros((3, 2)))[4]["trace"], sync.step(np.zeros((3, 2)))[4]["trace"])


def test_padding_adds_zeros_and_never_cuts():
    plain, padded = (started(record=True, **more).step([0, 0])[4]["trace"] for more in ({}, {"trace_length": 12}))
    assert padded["arrival"].tolist() == [*plain["arrival"], 0, 0]
    with pytest.raises(ValueError, match="10 customers and trace_length is 9"):
        started(record=True, trace_length=9).step([0, 0])
    with pytest.raises(ValueError, match="record=True"):
        gym.make(ENV, trace_length=9)


def test_each_environment_names_the_other_for_its_scenarios():
    for env_id, scenario, other in ((ENV, "clinic", POOL), (POOL, "mm1", ENV), (POOL, "hidden-shapes", ENV)):
        with pytest.raises(ValueError, match=other):
            gym.make(env_id, scenario=scenario)


def test_a_function_that_reads_a_global_is_solved_anew():
    market = {"size": 10}

    def demand(price):
        return market["size"] / (1 + np.exp(price - 4.1))

    for market["size"] in (10, 12):
        scenario, plain = g.load_scenario(demand=demand), g.load_scenario(demand=g.LogisticDemand(market["size"], 4.1))
        assert vars(g.optimum(scenario)) == pytest.approx(vars(g.optimum(plain)))
        assert started(scenario=scenario).step([0, 0])[1] == pytest.approx(started(scenario=plain).step([0, 0])[1])


def test_a_rewritten_file_keeps_its_mode(tmp_path):
    (path := tmp_path / "shop.toml").touch()
    path.chmod(0o640)
    g.save_scenario(g.PRESETS["mm1"], path)
    assert (path.stat().st_mode & 0o777, g.load_scenario(path)) == (0o640, g.PRESETS["mm1"])
