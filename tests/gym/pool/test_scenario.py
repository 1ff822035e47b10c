"""Pool scenarios: their checks, their files, what agents are told of them, and their pictures."""

import dataclasses
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from PIL import ImageColor

import goliq_gym as g
from goliq_agents import Agent, View, play
from goliq_agents.storage import build_view, describe_view
from goliq_gym.interface.canvas import BLUE, ORANGE
from goliq_gym.pool.world import PoolWorld
from helpers import POOL, ROOT, started

OWN = g.PoolScenario(
    demand=g.LinearDemand(30, 1),
    profile=(0, 1, 2.5),
    periods_per_day=6,
    day_cv=0.1,
    period=0.5,
    service=g.Empirical([1, 2, 6]),
    mean_service=0.2,
    wage=3,
    server_bounds=(0, 20),
    price_bounds=(1, 20),
    plan=([0, 5, 12], [10, 10, 12.5]),
)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"profile": (1, -0.5)}, "profile is -0.5 in period 1; write 0"),
        ({"profile": (0, 0)}, "profile is all zero"),
        ({"profile": ()}, "profile must be a flat list"),
        ({"profile": "1 2"}, "profile must be a flat list"),
        ({"profile": [[1, 2], [3]]}, "profile must be a flat list"),
        ({"profile": 2}, "profile must be a list"),
        ({"profile": (1, math.nan)}, "profile must be finite, got nan in period 1"),
        ({"profile": np.ones(100_001)}, "profile has 100,001 periods, above the limit"),
        ({"server_bounds": (1, 7.5)}, "server_bounds must be a whole number, got 7.5"),
        ({"server_bounds": (-1, 7)}, "server_bounds must be at least 0"),
        ({"server_bounds": (9, 7)}, "server_bounds is reversed"),
        ({"server_bounds": (1, 10**6)}, "server_bounds is 1,000,000, above the limit"),
        ({"plan": ([5] * 23, 200)}, "the plan has 23 servers and the profile has 24 periods"),
        ({"plan": (5, [200] * 25)}, "the plan has 25 prices"),
        ({"plan": [5] * 24}, r"plan must be a pair \(servers, prices\)"),
        ({"plan": np.array(5)}, "plan must be a pair"),
        ({"plan": {"servers": 5}}, "plan must be a pair"),
        ({"plan": (5.5, 200)}, "servers must be whole numbers"),
        ({"plan": (36, 200)}, "change the plan or server_bounds"),
        ({"plan": (5, 100)}, "change the plan or price_bounds"),
        ({"plan": (5, None), "price_bounds": (1, 2)}, "the plan needs prices"),
        ({"plan": (12, 200), "mean_patience": math.inf}, "the plan is not stable"),
        ({"mean_patience": math.inf, "server_bounds": (1, 12)}, "no roster is stable.*raise the top of server_bounds"),
        ({"mean_patience": 0}, "mean_patience must be greater than 0"),
        ({"mean_service": math.inf}, "mean_service must be a finite number"),
        ({"mean_service": 1e-9}, "give both in one unit"),
        ({"period": 0}, "period must be greater than"),
        ({"periods_per_day": 0}, "periods_per_day must be at least 1"),
        ({"day_cv": 3}, "day_cv must be at most 2"),
        ({"wage": -1}, "wage must be at least 0"),
        ({"answer_within": "20 s"}, "answer_within must be a finite number"),
        ({"patience": 4}, "patience must be a distribution"),
        ({"demand": 0}, "demand must be greater than 0"),
        ({"demand": 1e6}, "visitors in the busiest period, above the limit of 1,000,000; shorten period"),
        ({"demand": g.LinearDemand(10, 1), "price_bounds": (1, 11)}, "demand is negative at price 10"),
        ({"demand": g.LinearDemand(10, 1)}, "lower the bottom of price_bounds"),
        ({"demand": math.exp, "price_bounds": (1, 2)}, "demand rises with the price"),
    ],
)
def test_bad_input_gets_one_line(changes, message):
    with pytest.raises(ValueError, match=message) as caught:
        gym.make(POOL, **changes)
    assert "\n" not in str(caught.value)


def test_sizes_past_a_limit_are_refused():
    with pytest.raises(ValueError, match="num_envs times the top of server_bounds is"):
        gym.make_vec(POOL, 10_000, server_bounds=(1, 100_000), plan=(9, None))
    with pytest.raises(ValueError, match="record=True"):
        gym.make_vec(POOL, 200_000, scenario="erlang-a", record=True)
    with pytest.raises(ValueError, match="for solving; shorten profile"):
        g.optimum(g.load_scenario("calls-volatile", demand=1e6, server_bounds=(1, 100_000)))


def test_each_world_refuses_the_others_scenarios():
    with pytest.raises(ValueError, match="evaluate_plan needs a PoolScenario"):
        g.evaluate_plan("mm1", 1)
    with pytest.raises(ValueError, match="its environment is GOLiQ-GG1-v0"):
        gym.make(POOL, scenario="mm1")
    assert not g.PRESETS.keys() & g.POOL_PRESETS.keys()


@pytest.mark.parametrize("scenario", [*g.POOL_PRESETS.values(), OWN], ids=[*g.POOL_PRESETS, "own"])
def test_a_scenario_and_every_fact_of_it_survive_storage(scenario, tmp_path):
    g.save_scenario(scenario, tmp_path / "pool.toml")
    loaded = g.load_scenario(tmp_path / "pool.toml")
    assert loaded == scenario == pickle.loads(pickle.dumps(scenario)) and hash(loaded) == hash(scenario)
    view = View.of(scenario, PoolWorld.knowledge)
    assert build_view(describe_view(view)) == view


def test_the_stored_file_opens():
    assert g.load_scenario(ROOT / "tests/stored/v2/pool.toml") == OWN


def test_a_day_is_the_profile_unless_it_is_given():
    assert g.load_scenario("calls", profile=(1, 2, 3)).periods_per_day == 3
    assert dataclasses.replace(OWN, profile=(1, 2), plan=None).periods_per_day == 6


def test_the_price_response_does_not_give_the_level_away():
    small, large = (
        View.of(g.load_scenario(OWN, demand=g.ExponentialDemand(size, 4)), ["price_response"]) for size in (2, 8)
    )
    assert small == large
    assert np.interp(5, np.linspace(1, 20, len(small.price_response)), small.price_response) == pytest.approx(
        1 / math.e, 1e-4
    )
    for hidden in ("demand", "profile", "arrival_rates", "plan", "mean_service"):
        assert not hasattr(small, hidden)


def test_actions_round_to_the_nearest_server():
    assert OWN.from_action(OWN.to_action(servers=[3.4, 3.6, 99], price=5))[0].tolist() == [3, 4, 20]
    assert started(0, POOL, scenario=OWN).step(OWN.to_action(3.6, 5))[4]["servers"] == 4
    with pytest.raises(ValueError, match="give a price too"):
        OWN.to_action(servers=3)


def test_a_runs_measures_match_the_exact_ones():
    class Steady(Agent):
        worlds = ("pool",)

        def learn(self, observations, rewards):
            """It keeps its start."""

    world, value = PoolWorld(g.POOL_PRESETS["clinic"]), g.evaluate_plan("clinic", 14)
    history = play(Steady("clinic", 100, start=(14, 200)), "clinic", 2400)
    measures = world.measures(history.totals, history.member)
    for name in ("service_level", "abandoned", "mean_wait"):
        assert measures[name].mean() == pytest.approx(getattr(value, name), rel=0.02)
    assert measures["yardstick_profit"].mean() == pytest.approx(2400 * world.optimum.profit, rel=0.02)
    for regret in (history.regret, history.raw_regret):
        assert regret[:, -1].mean() == pytest.approx(2400 * (world.optimum.profit - value.profit), rel=0.05)


def test_the_picture_shows_servers_against_load():
    def heights(frame, colour):
        return np.nonzero((frame[57:196, 57:700] == ImageColor.getrgb(colour)).all(axis=-1))[0]

    env = started(0, POOL, render_mode="rgb_array")
    assert not heights(env.render(), BLUE).size
    for _ in range(30):
        env.step(env.unwrapped.scenario.to_action(30))
    servers, load = heights(env.render(), BLUE), heights(env.render(), ORANGE)
    assert np.ptp(servers) <= 2 and np.ptp(load) > 50 and servers.max() < load.min()
