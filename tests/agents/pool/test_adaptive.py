"""The pool's form of goliq-adaptive: its targets, what it learns, and what it may know."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import goliq_gym as g
from goliq_agents import Agent, GOLiQAdaptive, play
from goliq_agents.pool import PoolAdaptive
from goliq_baselines import Autoscaler, DynamicOptimum, ErlangA, ErlangC
from goliq_baselines.sb3 import pretraining
from goliq_experiments import plan
from goliq_gym.interface.vector import WorldVectorEnv
from helpers import assert_mean, standard_error
from random_pools import SHOP, random_pool


class StopsLearning(PoolAdaptive):
    """The control: it plans as well as ever, but from its first period alone."""

    def learn(self, observations, rewards):
        if not self.training_steps:
            super().learn(observations, rewards)


def regrets(kind, scenario, runs=10, periods=1000):
    return play(kind(scenario, runs), scenario, periods, seed=3).regret[:, -1]


def profit(kind, scenario, runs=4, periods=300):
    return play(kind(scenario, runs), scenario, periods, seed=3).totals["profit"].mean()


def assert_below(values, limit):
    assert np.mean(values) + 3 * standard_error(values) < limit


def test_on_clinic_it_nears_the_limit_and_must_learn_to():
    assert_below(regrets(GOLiQAdaptive, "clinic"), -85_000)
    assert regrets(StopsLearning, "clinic").mean() > -70_000


def test_on_calls_it_beats_erlang_c():
    assert_below(regrets(GOLiQAdaptive, "calls") - regrets(ErlangC, "calls"), 0)


@pytest.mark.parametrize("name", ["calls-volatile", "surge"])
def test_where_days_differ_it_beats_the_yardstick_and_every_rule(name):
    own = regrets(GOLiQAdaptive, name, periods=500)
    assert_below(own, 0)
    for rule in (ErlangC, ErlangA, Autoscaler):
        assert_below(own - regrets(rule, name, periods=500), 0)


def test_its_final_decision_on_erlang_a_is_within_half_a_percent():
    def worst_share(kind):
        history = play(kind("erlang-a", 10), "erlang-a", 200)
        decisions = zip(history.final_mu, history.final_price, strict=True)
        return min(g.evaluate_plan("erlang-a", servers, price).profit for servers, price in decisions) / 73.6817

    assert worst_share(GOLiQAdaptive) > 0.995 > worst_share(StopsLearning)


@pytest.mark.parametrize(("seed", "size"), [(100 + k, size) for k, size in enumerate(np.geomspace(2, 500, 10))])
def test_on_a_random_pool_it_beats_erlang_a_once_it_has_seen_the_calendar(seed, size):
    pool = random_pool(seed, size)
    history = play(GOLiQAdaptive(pool, 4), pool, 400, samples=400)
    assert (history.regret[:, -1] - history.regret[:, 199]).mean() < 0


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"mean_patience": math.inf, "plan": (12, 15)},
        {"server_bounds": (0, 6)},
        {"mean_patience": 0.1},
        {"price_bounds": (0, 0), "abandonment_cost": 15, "plan": (8, 0)},
        {"demand": g.LinearDemand(40, 2), "price_bounds": (0, 20), "server_bounds": (0, 12)},
    ],
    ids=["closing", "nobody leaves", "too few servers", "impatient", "free of charge", "free price"],
)
def test_it_comes_within_3_percent_of_the_best_policy(changes):
    pool = replace(SHOP, **changes)
    best = profit(DynamicOptimum, pool)
    assert profit(GOLiQAdaptive, pool) > best - 0.03 * abs(best) > profit(StopsLearning, pool)


def test_it_all_but_closes_a_pool_that_loses_money():
    pool = replace(SHOP, price_bounds=(2, 2), holding_cost=0, plan=(0, 2))
    assert play(GOLiQAdaptive(pool, 4), pool, 300, samples=300).mu[:, 150:].mean() < 0.3


def test_it_learns_the_profile_the_service_and_the_patience():
    pool = replace(SHOP, service=g.Lognormal(2), demand=g.LinearDemand(40, 1.5), price_bounds=(4, 24))
    agent = GOLiQAdaptive(pool, 20)
    history = play(agent, pool, 600)
    assert_mean(agent.mean_service, 0.5)
    assert_mean(agent.mean_patience, 1)
    waits = history.totals["waiting_time"] / history.totals["customers"]
    assert waits.max() < 0.3 * agent.mean_patience.min()  # So most patience was censored.
    np.testing.assert_allclose(agent.forecast.usual.mean(0), 34 * np.array(pool.profile), rtol=0.03)


@pytest.mark.parametrize(("day_cv", "low", "high"), [(0, 0, 0.03), (0.3, 0.2, 0.4)])
def test_todays_level_moves_only_if_days_differ(day_cv, low, high):
    pool = replace(SHOP, day_cv=day_cv)
    agent = GOLiQAdaptive(pool, 60)
    play(agent, pool, 40 * pool.periods + 4)
    assert low <= agent.forecast.level.estimate().mean.std() < high


def test_it_is_told_nothing_that_it_must_learn():
    fields = {"demand": 7, "profile": [3, 2, 1, 1, 2, 0], "day_cv": 0.2, "mean_service": 2, "mean_patience": 9}
    other = replace(SHOP, **fields, service=g.Gamma(3), plan=(1, 15))
    assert GOLiQAdaptive(other).view == GOLiQAdaptive(SHOP).view
    with pytest.raises(AttributeError, match="may not read"):
        _ = GOLiQAdaptive(SHOP).view.mean_service
    by_reward = [play(GOLiQAdaptive(other), SHOP, 60, reward=reward).mu for reward in ("regret", "profit")]
    assert all(np.array_equal(servers, play(GOLiQAdaptive(SHOP), SHOP, 60).mu) for servers in by_reward)


@pytest.mark.parametrize(("time", "money"), [(3600, 100), (1 / 24, 1e-3)])
def test_units_change_no_decision(time, money):
    def played(time, money):
        pool = replace(
            SHOP,
            demand=g.LogisticDemand(40 / time, 15 * money, 3 * money),
            **{name: getattr(SHOP, name) * time for name in ("period", "mean_service", "mean_patience")},
            **{name: getattr(SHOP, name) * money / time for name in ("wage", "holding_cost")},
            abandonment_cost=2 * money,
            day_cv=0.2,
            price_bounds=(5 * money, 25 * money),
            plan=(8, 15 * money),
        )
        return play(GOLiQAdaptive(pool, 2), pool, 100)

    plain, scaled = played(1, 1), played(time, money)
    np.testing.assert_array_equal(scaled.mu, plain.mu)
    np.testing.assert_allclose(scaled.price / money, plain.price, rtol=1e-5)


def test_a_run_does_not_depend_on_its_batch():
    together = play(GOLiQAdaptive("surge", 3), "surge", 80, seed=[5, 6, 7])
    alone = play(GOLiQAdaptive("surge"), "surge", 80, seed=[7])
    np.testing.assert_array_equal(together.regret[2], alone.regret[0])


@pytest.mark.parametrize("saved_after", [0, 9, 61])
def test_saved_in_the_middle_of_a_day_it_goes_on_as_if_it_had_not_been(saved_after, tmp_path):
    def actions(interrupted):
        env, agent, taken = WorldVectorEnv(2, "surge"), GOLiQAdaptive("surge", 2), []
        observations, _ = env.reset(seed=0)
        for step in range(90):
            if interrupted and step == saved_after:
                agent.save(tmp_path / "agent.json")
                agent = Agent.load(tmp_path / "agent.json")
            taken.append(agent.act(observations))
            observations, rewards, *_ = env.step(taken[-1])
            agent.learn(observations, rewards)
        return taken

    np.testing.assert_array_equal(actions(True), actions(False))


def test_frozen_it_still_answers_the_day_and_the_queue():
    agent = GOLiQAdaptive("surge", 10)
    play(agent, "surge", 240)
    env, total = WorldVectorEnv(10, "surge"), 0.0
    observations, _ = env.reset(seed=9)
    for _ in range(240):
        observations, rewards, *_ = env.step(agent.predict(observations)[0])
        total -= rewards
    assert_below(total, 0)


def test_on_the_scenario_of_a_plan_it_costs_less_than_erlang_c(tmp_path):
    rng = np.random.default_rng(0)
    counts = rng.poisson(np.tile([0] * 8 + [20, 50, 70, 40, 30, 60, 40, 15] + [0] * 8, 14))
    hours = np.sort(np.repeat(np.arange(len(counts)), counts) + rng.random(counts.sum()))
    arrivals = pd.Timestamp("2026-03-02") + pd.to_timedelta(np.rint(3600 * hours), "s")
    pd.DataFrame({"came": arrivals, "took": rng.gamma(2, 10, len(hours))}).to_csv(tmp_path / "log.csv", index=False)
    reading = {"arrival": "came", "service": "took", "unit": "minute", "patience": "15min", "period": "1h"}
    plan(
        tmp_path / "log.csv",
        **reading,
        wage=20,
        holding_cost=30,
        abandonment_cost=15,
        effort=0.02,
        out=tmp_path / "plan",
    )
    pool = g.load_scenario(tmp_path / "plan" / "scenario.toml")
    assert_below(regrets(GOLiQAdaptive, pool, periods=336) - regrets(ErlangC, pool, periods=336), 0)


def test_pretrained_ppo_keeps_exploring_a_pool(monkeypatch):
    settings = pretraining.pretraining_settings("ppo", SHOP) | {"lanes": 8, "batch_size": 256, "log_std_init": -5}
    monkeypatch.setattr(pretraining, "pretraining_settings", lambda *_: dict(settings))
    model = pretraining.pretrain(SHOP, "ppo", "regret", 256, 0, lambda _: None)
    assert model.policy.log_std.tolist() == pytest.approx([settings["log_std_min"]] * 2, abs=0.02)
