import dataclasses
import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import goliq_gym as g
from goliq_gym import scenario_file
from goliq_gym.support import files
from helpers import ENV, SHAPES
from random_scenarios import random_scenario

FILE = """# Café
base = "mm1"
holding_cost = 2
demand = { kind = "logistic", market_size = 10, midpoint = 4.1, scale = 1 }
service = { kind = "lognormal", scv = 2 }
cycle_length = { kind = "linear", a = 10, b = 1 }
"""


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"mu_bounds": (15, 6.7)}, r"mu_bounds is reversed: write \(6.7, 15\)"),
        ({"price_bounds": (3, math.inf)}, "price_bounds must be a finite number"),
        ({"mu_bounds": (math.nan, 3)}, "mu_bounds must be a finite number"),
        ({"mu_bounds": (0, 9)}, "mu_bounds must be greater than 0"),
        ({"mu_bounds": 7}, "mu_bounds must be a pair"),
        ({"demand": g.LinearDemand(8, 1)}, "demand is 0 at price 8.*lower the top of price_bounds"),
        ({"demand": lambda price: -1}, "demand is -1"),
        ({"demand": lambda price: price}, "demand rises"),
        ({"demand": lambda price: math.sqrt(5 - price)}, "demand must give a number.*math domain"),
        ({"staffing_cost": lambda mu: math.nan}, "staffing_cost is not a finite number"),
        ({"demand": 3}, "demand must be a built-in curve or a function"),
        ({"demand": g.ConstantDemand(15)}, "no decision is stable.*raise the top of mu_bounds"),
        ({"mu_bounds": (1e-9, 15)}, "limit of 1,000,000"),
        ({"holding_cost": -1}, "holding_cost must be at least 0"),
        ({"warmup": 1}, "warmup"),
        ({"service": g.Erlang}, "service must be a distribution"),
        ({"cycle_length": 0}, "cycle_length must be at least 1"),
        ({"cycle_length": 10**12}, "limit of 100,000,000"),
        ({"cycle_length": lambda k: 1e12}, "limit of 100,000,000"),
        ({"cycle_length": 10**8, "mu_bounds": (0.01, 15)}, "arrivals a cycle"),
        ({"cycle_length": 10**8, "record": True}, "record=True"),
        ({"scenario": "mm1-pricng"}, "did you mean 'mm1-pricing'"),
        ({"holding_costs": 1}, "did you mean 'holding_cost'"),
        ({"rewards": "profit"}, "did you mean 'reward'"),
        ({"reward": "regrets"}, "did you mean 'regret'"),
    ],
)
def test_bad_input_names_the_field(keywords, message):
    with pytest.raises(ValueError, match=message):
        gym.make(ENV, **keywords)


@pytest.mark.parametrize(
    ("kind", "argument", "message"),
    [
        (g.Hyperexponential, 0.5, "scv must be at least 1.*use Gamma"),
        (g.Gamma, 0, "use Deterministic"),
        (g.Lognormal, 1e9, "at most 1000"),
        (g.Erlang, 2.5, "whole number"),
        (g.Empirical, [], "non-empty"),
        (g.Empirical, ["1"], "numbers"),
        (g.Empirical, [1, -1], "sample 1 is -1"),
        (g.Empirical, [0, 0], "all zero"),
        (g.QuadraticCost, -1, "coefficient"),
    ],
)
def test_impossible_parts(kind, argument, message):
    with pytest.raises(ValueError, match=message):
        kind(argument)


@pytest.mark.parametrize(
    "curve",
    [
        g.LogisticDemand(10, 4, 2),
        g.LinearDemand(10, 1),
        g.ExponentialDemand(10, 3),
        g.ConstantDemand(2),
        g.QuadraticCost(0.1),
        g.LinearCost(0.2),
    ],
    ids=repr,
)
def test_derivatives_match_differences(curve):
    x = np.array([1.0, 5.0])
    np.testing.assert_allclose(curve.derivative(x), (curve(x + 1e-6) - curve(x - 1e-6)) / 2e-6, atol=1e-7)


def test_plain_functions_act_as_the_built_in_curves_and_are_not_called_outside_their_bounds():
    def demand(price):
        assert 3.7 <= price <= 8
        return 10 / (1 + math.exp(price - 4.1))

    own = g.load_scenario(demand=demand, staffing_cost=lambda mu: 0.1 * mu**2)
    assert dataclasses.astuple(g.optimum(own)) == pytest.approx(dataclasses.astuple(g.optimum("mm1")))
    prices = np.array([3.7, 5, 8])
    np.testing.assert_allclose(own.demand.derivative(prices), g.PRESETS["mm1"].demand.derivative(prices), rtol=1e-5)
    demand.derivative = lambda price: -7.0
    assert own.demand.derivative(5.0) == -7


def test_a_scenario_is_frozen_hashable_and_picklable():
    scenario = g.load_scenario("lnln", service=g.Empirical([3, 1, 2]))
    assert {pickle.loads(pickle.dumps(scenario)): 1}[scenario] == 1
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.warmup = 0


@settings(deadline=None, derandomize=True)
@given(st.floats(6.7, 15), st.floats(3.7, 8))
def test_actions_map_back_to_their_decisions(mu, price):
    scenario = g.PRESETS["mm1"]
    assert scenario.from_action(scenario.to_action(mu, price)) == pytest.approx((mu, price), abs=1e-6)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_a_file_as_windows_saves_it(tmp_path, encoding):
    path = tmp_path / "shop.toml"
    path.write_bytes(FILE.replace("\n", "\r\n").encode(encoding))
    expected = g.load_scenario(holding_cost=2, service=g.Lognormal(2), cycle_length=g.LinearSchedule(10, 1))
    assert gym.make(ENV, scenario=path).unwrapped.scenario == expected


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("holding_cost", "holding_cots", "did you mean 'holding_cost'"),
        ('"lognormal"', '"lognorm"', "did you mean 'lognormal'"),
        ("midpoint", "mid_point", "did you mean 'midpoint'"),
        (", scv = 2", "", "service of kind 'lognormal' needs scv"),
        ("scv = 2", "scv = -2", "service: Lognormal scv"),
        ('base = "mm1"', "", "missing staffing_cost, mu_bounds, price_bounds"),
        ('base = "mm1"', "format_version = 2", "Upgrade"),
        ("= 2\n", "= 2,5\n", "not valid TOML.*line 3"),
        ("= 2\n", '= "2"\n', "holding_cost must be a finite number"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, old, new, message):
    path = tmp_path / "shop.toml"
    path.write_text(FILE.replace(old, new, 1), "utf-8")
    with pytest.raises(ValueError, match=f"shop.toml.*{message}"):
        g.load_scenario(path)


def test_every_kind_survives_saving(tmp_path):
    scenarios = [*g.PRESETS.values(), *map(random_scenario, range(10))]
    scenarios += [
        g.load_scenario(service=shape, cycle_length=5) for shape in [*SHAPES, g.Empirical(np.arange(300) / 7)]
    ]
    for scenario in scenarios:
        g.save_scenario(scenario, tmp_path / "s.toml", comment="two\nlines \x07")
        assert g.load_scenario(tmp_path / "s.toml") == scenario


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    path = tmp_path / "s.toml"
    path.write_text("old")
    with pytest.raises(ValueError, match="demand is a Python function"):
        g.save_scenario(g.load_scenario(demand=lambda price: 1.0), path)
    monkeypatch.setattr(files.os, "fsync", lambda _: (_ for _ in ()).throw(OSError("disk full")))
    with pytest.raises(OSError, match="disk full"):
        g.save_scenario(g.PRESETS["mm1"], path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.toml").open("wb") as stream:
        stream.truncate(scenario_file.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 250 MB"):
        g.load_scenario(tmp_path / "big.toml")
