"""The pool's rules, against textbook formulas and published figures."""

import json
import math

import numpy as np
import pytest

import goliq_gym as g
from goliq_agents import Agent, GOLiQAdaptive, play
from goliq_baselines import Autoscaler, DynamicOptimum, ErlangA, ErlangC, StaticOptimum
from goliq_gym.interface.vector import WorldVectorEnv
from goliq_gym.pool.solver.dynamic import best_policy
from helpers import ROOT, assert_mean
from random_pools import SHOP

STORED = ROOT / "tests" / "stored" / "v2" / "pool-agents"
KINDS = GOLiQAdaptive, ErlangC, ErlangA, Autoscaler, StaticOptimum, DynamicOptimum


def erlang_c_service_level(load, servers, within):
    """Times are in mean services."""
    if servers <= load:
        return 0.0
    blocked = 1.0
    for count in range(1, servers + 1):
        blocked = load * blocked / (count + load * blocked)
    waits = servers * blocked / (servers - load * (1 - blocked))
    return 1 - waits * math.exp(-(servers - load) * within)


def erlang_a_profit(pool, rate, servers, price):
    """By a sum over the states of the birth and death chain."""
    present = np.arange(1, 600)
    waiting = np.maximum(present - servers, 0)
    weights = np.cumprod(rate / ((present - waiting) / pool.mean_service + waiting / pool.mean_patience))
    queue = weights @ waiting / (1 + weights.sum())
    waiting_cost = pool.holding_cost + (price + pool.abandonment_cost) / pool.mean_patience
    return price * rate - pool.wage * servers - waiting_cost * queue


@pytest.mark.parametrize("scenario", ["calls", "clinic", "surge", SHOP, g.load_scenario(SHOP, server_bounds=(2, 6))])
def test_erlang_c_plays_the_fewest_servers_that_answer_80_percent(scenario):
    pool, rule = g.load_scenario(scenario), ErlangC(scenario)
    prices = pool.plan[1] if pool.plan else g.optimum(pool).prices
    (low, high), within = pool.server_bounds, pool.answer_within / pool.mean_service
    expected = [
        next((n for n in range(low, high) if not load or erlang_c_service_level(load, n, within) >= 0.8), high)
        for load in pool.arrival_rates(prices) * pool.mean_service
    ]
    history = play(rule, pool, pool.periods)
    assert history.mu[0].tolist() == expected
    np.testing.assert_allclose(history.price[0], prices, rtol=1e-6)


def test_erlang_c_gives_pyworkforces_14_servers():
    fields = {"demand": 100 / 30, "mean_service": 3, "answer_within": 1 / 3, "profile": [1], "plan": (20, 15)}
    assert ErlangC(g.load_scenario(SHOP, **fields)).planned_servers.tolist() == [14]


@pytest.mark.parametrize("name", ["calls", "clinic", "surge"])
def test_no_decision_earns_more_in_a_steady_state_than_erlang_as(name):
    pool, rule = g.load_scenario(name), ErlangA(name)
    low, high = pool.server_bounds
    for period in range(0, pool.periods // 2, 3):

        def profit(servers, price, share=pool.profile[period]):
            return erlang_a_profit(pool, pool.demand(price) * share, servers, price)

        prices = np.unique(np.linspace(*pool.price_bounds, 41))
        best = max(profit(servers, price) for servers in range(low, high + 1) for price in prices)
        assert profit(rule.planned_servers[period], rule.planned_prices[period]) >= best - 1e-6 * abs(best)


@pytest.mark.parametrize(
    ("kind", "name", "profit"),
    [(ErlangC, "calls", 10824.0), (ErlangC, "clinic", 4385.3), (ErlangA, "calls", 11053.4), (ErlangA, "clinic", 4277)],
)
def test_the_exact_profit_a_day_of_the_erlang_rosters(kind, name, profit):
    assert 24 * g.evaluate_plan(name, kind(name).planned_servers).profit == pytest.approx(profit, abs=0.06)


@pytest.mark.parametrize(("kind", "profit"), [(ErlangC, 4385.3), (DynamicOptimum, 8707.4)])
def test_played_regret_on_clinic_is_the_difference_of_exact_profits(kind, profit):
    history = play(kind("clinic", 40), "clinic", 264, samples=264)
    assert_mean((history.regret[:, -1] - history.regret[:, 23]) / 10, 6291.4 - profit)


def test_the_yardstick_has_no_regret():
    assert np.abs(play(StaticOptimum("surge", 3), "surge", 100).regret).max() < 0.01


@pytest.mark.parametrize("kind", [ErlangC, ErlangA, StaticOptimum])
def test_with_a_lead_a_roster_is_ordered_in_time(kind):
    ahead = g.load_scenario("surge", lead=2)
    plain, early = (play(kind(scenario), scenario, 30) for scenario in ("surge", ahead))
    assert early.mu[0].tolist() == [plain.mu[0, 2]] * 2 + plain.mu[0, 2:].tolist()
    np.testing.assert_array_equal(early.price, plain.price)


def test_the_best_policy_with_a_lead_earns_what_it_says():
    pool = g.load_scenario("clinic-ahead", demand=2, profile=[2, 1.5, 0.3, 0.2], server_bounds=(1, 10))
    policy, history = best_policy(pool), play(DynamicOptimum(pool, 400), pool, 120, samples=120)
    gain = policy.profit - g.optimum(pool).profit
    assert 0 < gain < best_policy(g.load_scenario(pool, lead=0)).profit - g.optimum(pool).profit
    assert_mean((history.regret[:, 19] - history.regret[:, -1]) / 100, gain)
    assert history.mu[0, 0] == history.mu[0, 1] == policy.first[0]


def test_with_a_lead_the_autoscaler_adds_the_yardsticks_change():
    infos, plan = [], np.array(g.optimum("clinic").servers)
    play(Autoscaler("clinic-ahead", target=0.75), "clinic-ahead", 24, on_cycle=infos.append)
    present = np.ravel([info["busy"] + info["queue_length"] for info in infos[:-2]])
    expected = np.clip(np.ceil(present / 0.75) + np.diff(plan)[1:], 1, 35)
    assert np.array_equal(np.ravel([info["servers"] for info in infos[2:]]), expected)


def test_the_autoscaler_plays_those_present_over_its_target():
    infos = []
    play(Autoscaler("clinic", target=0.75), "clinic", 100, on_cycle=infos.append)
    present = np.array([info["busy"] + info["queue_length"] for info in infos[:-1]])
    assert np.array_equal([info["servers"] for info in infos[1:]], np.clip(np.ceil(present / 0.75), 1, 35))


def test_the_autoscalers_tuned_target_beats_others_on_fresh_visitors():
    def regret(rule):
        return play(rule, "clinic", 240, seed=1).regret[:, -1].mean()

    tuned = Autoscaler("clinic", 40)
    for factor in (0.85, 1.2):
        assert regret(tuned) < regret(Autoscaler("clinic", 40, target=factor * tuned.options()["target"]))


@pytest.mark.parametrize("keywords", [{"target": 0}, {"target": math.nan}, {"averaged": "yes"}])
def test_the_autoscaler_refuses_bad_settings(keywords):
    with pytest.raises(ValueError, match=next(iter(keywords))):
        Autoscaler("clinic", **keywords)


@pytest.mark.parametrize("kind", [ErlangC, ErlangA, Autoscaler])
def test_a_rule_refuses_the_single_queue(kind):
    with pytest.raises(ValueError, match="plays pool scenarios"):
        kind("mm1")


def observations():
    """What a pool that is short of servers shows in its first two days."""
    env = WorldVectorEnv(1, SHOP)
    env.reset(seed=0)
    return np.concatenate([env.step(SHOP.to_action([4]))[0] for _ in range(2 * SHOP.periods)])


@pytest.mark.parametrize("kind", [ErlangA, DynamicOptimum])
def test_a_table_answers_one_observation_or_any_number(kind):
    rule, seen = kind(SHOP, runs=3), observations()
    np.testing.assert_array_equal(rule.act(seen), [rule.act(row) for row in seen])


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_agent_decides_as_it_did(kind, tmp_path):
    agent = kind(SHOP)
    play(agent, SHOP, 40)
    agent.save(tmp_path / "agent.json")
    loaded, seen = kind.load(tmp_path / "agent.json"), observations()
    assert type(loaded) is type(agent)
    np.testing.assert_array_equal(loaded.predict(seen)[0], agent.predict(seen)[0])


@pytest.mark.parametrize("kind", KINDS)
def test_a_stored_agent_decides_as_it_did_and_plays_on(kind):
    stored = json.loads((STORED / "decisions.json").read_text())
    agent = Agent.load(STORED / f"{kind.__name__}.json")
    servers, _ = agent.view.from_action(agent.predict(np.float32(stored["observations"]))[0])
    assert servers.tolist() == stored["servers"][kind.__name__]
    assert np.isfinite(play(agent, SHOP, 5).regret).all()
