"""Evaluating plans, and searching for the best."""

import itertools
import json
import math

import numpy as np
import pytest
from typer.testing import CliRunner

import goliq_gym as g
from goliq_experiments.cli import app, solving
from goliq_gym.pool.plans import FIGURES
from goliq_gym.pool.solver import evaluation
from goliq_gym.pool.solver import optimum as solver
from goliq_gym.pool.solver.dynamic import best_policy, why_unsolvable
from goliq_gym.pool.solver.markov import Chain
from goliq_gym.pool.solver.sample import Sample
from goliq_gym.scenario_file import world_of
from helpers import POOL, assert_mean, started_vector

SMALL = g.PoolScenario(
    demand=g.LinearDemand(8, 0.5),
    profile=(0.5, 2, 0, 1),
    period=0.8,
    mean_patience=1.5,
    wage=2,
    holding_cost=1,
    abandonment_cost=2,
    answer_within=0.3,
    server_bounds=(0, 9),
    price_bounds=(2, 14),
)
SERVERS, PRICES = np.array([5, 7, 0, 3]), np.array([3.0, 12, 2, 7])


def simulated(scenario, servers, prices):
    """A gamma shape this close to the exponential one is simulated, and the same within any error."""
    return g.evaluate_plan(g.load_scenario(scenario, service=g.Gamma(1 + 1e-9)), servers, prices)


@pytest.mark.parametrize(
    "changes", [{}, {"answer_within": 1.9}, {"answer_within": 0}, {"mean_patience": math.inf, "answer_within": 0.8}]
)
def test_the_chain_and_the_simulation_agree_in_every_period(changes):
    scenario = g.load_scenario(SMALL, **changes)
    exact, sampled = g.evaluate_plan(scenario, SERVERS, PRICES), simulated(scenario, SERVERS, PRICES)
    assert exact.error == 0 < sampled.error < 0.03
    for name in FIGURES:
        assert abs(getattr(exact, name) - getattr(sampled, name)) <= 4 * sampled.errors[name] + 1e-12, name
        assert np.array_equal(np.isnan(exact.by_period[name]), np.isnan(sampled.by_period[name]))
        distance = np.abs(exact.by_period[name] - sampled.by_period[name]) - 4.5 * sampled.errors_by_period[name]
        assert np.nanmax(distance) <= 1e-9, name
    profits = Chain(scenario, 1e-10, 1e10).profits(SERVERS, PRICES)
    np.testing.assert_allclose(profits / scenario.period, exact.by_period["profit"], atol=1e-7)


def test_the_chain_equals_the_closed_form():
    scenario = g.load_scenario("erlang-a", period=0.3)
    closed, chain = (
        g.evaluate_plan(scenario, 33, 3.5),
        Chain(scenario, 1e-11, 1e10).sums(np.array([33]), np.array([3.5])),
    )
    for name in FIGURES:
        assert getattr(chain.value(), name) == pytest.approx(getattr(closed, name), rel=1e-8)


def test_a_chain_past_its_limit_is_simulated(monkeypatch):
    exact = g.evaluate_plan(SMALL, SERVERS, PRICES)
    monkeypatch.setattr(evaluation, "_MOST_UPDATES", 1000)
    sampled = g.evaluate_plan(SMALL, SERVERS, PRICES)
    assert 0 < abs(sampled.profit - exact.profit) < 4 * sampled.error


@pytest.mark.parametrize("name", [name for name, pool in g.POOL_PRESETS.items() if not pool.lead])
def test_the_solver_finds_nothing_better_than_a_stored_yardstick(name):
    scenario, stored = g.POOL_PRESETS[name], g.optimum(name)
    found = solver.best_plan(scenario)
    if scenario.is_markov:
        assert g.evaluate_plan(name, stored.servers, stored.prices).profit == pytest.approx(stored.profit, rel=1e-9)
        ratio = found.profit / stored.profit
    else:
        sample = Sample(scenario, 3e6, seed=99)
        ratio = np.divide(*(sample.profits(np.array(p.servers), np.array(p.prices)).sum() for p in (found, stored)))
    assert 0.997 < ratio < 1.001


def test_the_search_finds_the_best_of_all_rosters():
    scenario = g.load_scenario(SMALL, profile=(0.3, 1.5, 0), price_bounds=(8, 8), server_bounds=(0, 7))
    chain, prices = Chain(scenario, 1e-9, 1e10), np.full(3, 8.0)
    best = max(itertools.product(range(8), repeat=3), key=lambda roster: chain.profits(np.array(roster), prices).sum())
    assert g.optimum(scenario).servers == best


def test_no_single_change_of_price_or_servers_helps_the_optimum():
    best, chain = g.optimum(SMALL), Chain(SMALL, 1e-10, 1e10)
    for change, (servers, price) in itertools.product(np.eye(4), [(1, 0), (-1, 0), (0, 0.1), (0, -0.1)]):
        profits = chain.profits(np.clip(best.servers + servers * change, 0, 9), best.prices + price * change)
        assert profits.mean() / SMALL.period < best.profit * (1 + 1e-5)


def test_where_nobody_leaves_the_optimum_keeps_up():
    scenario = g.load_scenario("clinic", mean_patience=math.inf, server_bounds=(1, 15))
    best = g.optimum(scenario)
    assert np.mean(best.servers) > 12 and best.error == 0
    assert best.profit > g.evaluate_plan(scenario, 15).profit


def test_an_unstable_plan_has_no_long_run():
    scenario = g.load_scenario(SMALL, mean_patience=math.inf, profile=(1, 1), period=0.05, price_bounds=(4, 4))
    for servers in (6, (7, 0), (0, 0)):
        with pytest.raises(ValueError, match="the plan is not stable"):
            g.evaluate_plan(g.load_scenario(scenario, period=5), servers)
    # Services outlast these short periods, so nine servers in every other one do nearly the work of nine.
    assert 0 < g.evaluate_plan(scenario, (9, 0)).mean_wait < 1


@pytest.mark.parametrize("changes", [{"demand": 6.49, "mean_patience": math.inf}, {"demand": 7, "mean_patience": 1e6}])
def test_a_long_run_that_is_out_of_reach_is_refused(changes):
    with pytest.raises(ValueError, match="so close to unstable"):
        g.evaluate_plan(g.load_scenario("clinic", service=g.Erlang(2), **changes), 13)


def test_heavy_traffic_is_simulated_for_long_enough():
    scenario = g.load_scenario(
        "clinic", demand=0.49, profile=(1,), period=100, mean_patience=math.inf, service=g.Erlang(2)
    )
    value = g.evaluate_plan(scenario, 1)
    assert abs(value.mean_wait - 2 * 0.75 * 0.98 / 0.02) < 4 * value.errors["mean_wait"] < 0.15 * value.mean_wait


def test_a_dynamic_policy_with_prices_earns_what_it_says():
    scenario = g.load_scenario(SMALL, mean_patience=math.inf, profile=(0.5, 1.5))
    policy, envs = best_policy(scenario), started_vector(200, 0, POOL, scenario=scenario)
    observations, profits = np.zeros(envs.observation_space.shape), []
    for _ in range(220):
        seen = scenario.decode(observations)
        observations, _, _, _, info = envs.step(
            scenario.to_action(*policy.decide(seen.period, seen.busy, seen.queue_length))
        )
        profits.append(info["profit"] / scenario.period)
    assert_mean(np.mean(profits[20:], axis=0), policy.profit)
    assert policy.profit > 1.02 * g.optimum(scenario).profit


def test_a_dynamic_policy_is_refused_where_it_cannot_be_exact():
    assert [name for name, pool in g.POOL_PRESETS.items() if why_unsolvable(pool)] == ["calls-volatile", "surge"]
    with pytest.raises(ValueError, match="needs exponential service and patience"):
        best_policy(g.POOL_PRESETS["surge"])
    with pytest.raises(ValueError, match="narrow server_bounds"):
        best_policy(g.load_scenario("calls", server_bounds=(1, 5000)))


def test_a_changed_preset_is_solved_anew_and_a_users_plan_is_kept():
    stored = g.optimum("calls")
    assert g.optimum(g.load_scenario("calls", answer_within=1)) is stored
    assert sum(world_of(g.load_scenario("calls", wage=60)).yardstick.servers) < sum(stored.servers) - 20
    own = world_of(g.load_scenario(g.load_scenario("calls", plan=(20, None)), wage=60))
    assert own.yardstick == ((20,) * 48, (5,) * 48)
    assert own.describe_optimum()["plan_profit"] < own.optimum.profit


def test_a_function_is_asked_again_by_each_scenario():
    market = [50]

    def demand(price):
        return market[0] / (1 + math.exp(price - 4.1))

    assert g.optimum(g.load_scenario("erlang-a", demand=demand)).servers == (35,)
    market[0] = 25
    assert g.optimum(g.load_scenario("erlang-a", demand=demand)).servers < (20,)


@pytest.mark.parametrize("changes", [{}, {"service": g.Erlang(3)}])
def test_a_final_decision_is_judged_under_a_flat_profile(changes):
    scenario = g.load_scenario("erlang-a", mean_patience=math.inf, **changes)
    world, prices = world_of(scenario), np.linspace(3.7, 5, 30)
    best = world.optimum
    judged = world.judge(np.array([*best.servers, 10, *[40.2] * 30]), np.array([*best.prices, 3, *prices]), None)
    assert judged["gap"][:2].tolist() == [pytest.approx(0, abs=1e-12), math.inf]
    assert judged["unstable"].tolist() == [False, True] + [False] * 30
    expected = 1 - g.evaluate_plan(scenario, 40, prices[16]).profit / best.profit
    assert judged["gap"][18] == pytest.approx(expected, rel=0.05) and expected > 0.1
    assert np.isnan(world_of("clinic").judge(np.array([15.0]), np.array([200.0]), None)["gap"]).all()


def test_the_command_prints_the_plan_and_what_it_predicts(tmp_path, monkeypatch):
    def optimum(*arguments):
        return CliRunner().invoke(app, ["optimum", "--scenario", *map(str, arguments)], catch_exceptions=False)

    figures, value = (
        json.loads(optimum("clinic", "--json").stdout),
        g.evaluate_plan("clinic", g.optimum("clinic").servers),
    )
    assert figures["servers"] == list(g.optimum("clinic").servers)
    for name in ("profit", "mean_wait", "utilisation", "service_level", "abandoned"):
        assert figures[name] == pytest.approx(getattr(value, name))
    lines = [line.split() for line in optimum("clinic").stdout.splitlines()]
    assert ["service_level", "84.48%"] in lines and ["13", "22"] in lines
    assert "utilisation" in optimum("hidden-demand").stdout

    monkeypatch.setattr(solving, "_QUIET_SECONDS", 0)
    g.save_scenario(g.load_scenario(SMALL, wage=2.5), tmp_path / "pool.toml")
    result = optimum(tmp_path / "pool.toml", "--json")
    assert len(json.loads(result.stdout)["prices"]) == 4 and "100/100" in result.stderr
