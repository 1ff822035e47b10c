"""The pool's goliq-adaptive where its assumptions fail: a wrong curve, lasting changes, bursts and a lead."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm

import goliq_gym as g
from goliq_agents import play
from goliq_agents.pool import PoolAdaptive
from goliq_agents.pool.forecast import Forecast
from goliq_agents.pool.kernel.layout import SITUATION
from goliq_agents.pool.lead import project
from goliq_agents.pool.response import ToldResponse
from goliq_baselines import NoLearning
from goliq_gym.pool.presets import wave
from helpers import assert_mean, standard_error
from random_pools import SHOP

TOLD = g.load_scenario("surge", service=g.Exponential(), day_cv=0, plan=(15, 13))
CALLS = g.load_scenario("calls", profile=wave(12, 0.8), plan=(20, 5))
DAY = np.array([0, 4, 20, 50, 70, 60, 40, 45, 55, 30, 10, 0.0])


class NeverForgets(PoolAdaptive):
    def learn(self, observations, rewards):
        self.forecast.watch.evidence[:] = -np.inf
        super().learn(observations, rewards)
        for rate in (self.completions, self.abandonments):
            rate.events, rate.time = rate.remembered_events[:, -1], rate.remembered_time[:, -1]


class IgnoresTheLead(PoolAdaptive):
    def _decide_with_lead(self, now, outlook, *_):
        return *self._choose(now, outlook), now["rate"] > 0


def profit(agent, scenario, periods, seed=3):
    return play(agent, scenario, periods, seed=seed).totals["profit"].mean()


def taught(days, open_periods, first_day=0):
    """A forecast that has seen these counts, by run, day and period."""
    runs, _, length = days.shape
    forecast = Forecast(runs, open_periods, length)
    for step, counts in enumerate(days.reshape(runs, -1).T):
        forecast.add((np.full(runs, first_day) * length + step) % len(open_periods), counts * 1.0, np.ones(runs))
        if (step + 1) % length == 0:
            forecast.begin_day(np.ones(runs, bool))
    return forecast


@pytest.mark.parametrize("curve", [(40, 9, 2), (40, 16, 4)])
def test_told_a_wrong_curve_it_soon_earns_as_if_told_right(curve):
    true = replace(TOLD, demand=g.LogisticDemand(*curve))
    agents = learner, right, trusting = PoolAdaptive(TOLD, 4), PoolAdaptive(true, 4), PoolAdaptive(TOLD, 4)
    trusting.response = ToldResponse(4, TOLD.price_bounds, trusting.view.price_response)
    for agent in agents:
        play(agent, true, 72)
    own, best, control = (profit(agent, true, 72, seed=50) for agent in agents)
    assert own > 0.97 * best > control
    assert np.median(learner.trust) < 0.5 < np.median(right.trust)


def test_frozen_it_does_not_probe_the_price():
    agent = PoolAdaptive(TOLD)
    play(agent, TOLD, 3)
    observation = np.zeros((1, 18), np.float32)
    best, probe = (agent.view.from_action(decide(observation))[1] for decide in (agent.exploit, agent.act))
    assert abs(probe - best) > 1


def test_with_two_kinds_of_customer_it_finds_the_better_of_two_prices():
    def price(share_who_pay_more):
        curve = lambda price: 20 * np.interp(price, [10, 11, 30, 31], [1, *[share_who_pay_more] * 2, 0])  # noqa: E731
        pool = replace(SHOP, demand=curve, wage=2, price_bounds=(5, 35), plan=(8, 10))
        return play(PoolAdaptive(pool), pool, 60).final_price[0]

    assert (price(0.2), price(0.5)) == pytest.approx((10, 30), abs=0.5)


@pytest.mark.parametrize("change", [{"mean_service": 1.4 / 15}, {"profile": np.roll(CALLS.profile, 2)}], ids=list)
def test_days_after_a_lasting_change_it_earns_as_if_it_had_always_been_so(change):
    def later_profit(kind, before):
        agent = kind(CALLS, 3)
        play(agent, before, 8 * 12)
        play(agent, after, 2 * 12, seed=50)
        return profit(agent, after, 2 * 12, seed=100)

    after = replace(CALLS, **change)
    assert (
        later_profit(PoolAdaptive, CALLS)
        > 0.985 * later_profit(PoolAdaptive, after)
        > later_profit(NeverForgets, CALLS)
    )


def test_it_notices_that_customers_have_become_less_patient():
    short = replace(SHOP, server_bounds=(0, 7), mean_patience=2)
    agent = PoolAdaptive(short, 10)
    play(agent, short, 200)
    play(agent, replace(short, mean_patience=0.5), 120, seed=50)
    never_forgotten = agent.abandonments.remembered_time[:, -1] / agent.abandonments.remembered_events[:, -1]
    assert 0.4 < agent.mean_patience.mean() < 0.7 < never_forgotten.min()


@pytest.mark.parametrize("service", [g.Deterministic(), g.Lognormal(5)], ids=repr)
def test_odd_services_in_a_large_pool_do_not_move_the_estimate(service):
    pool = replace(SHOP, demand=300, mean_service=2, service=service, server_bounds=(0, 1000), plan=(500, 15))
    agent = PoolAdaptive(pool, 4)
    play(agent, pool, 64)
    assert agent.mean_service == pytest.approx(2, rel=0.08)


@pytest.mark.parametrize("week", [[1], [1, 1.2, 1, 0.9, 1, 0.5, 0.4]], ids=["day", "week"])
@pytest.mark.parametrize(("odd_days", "lasts"), [(1, False), (3, True)])
def test_a_new_shape_replaces_the_profile_only_if_it_comes_again(week, odd_days, lasts):
    shapes = np.array([DAY] * 21 + [DAY[::-1]] * odd_days + [DAY] * (3 - odd_days))
    counts = np.random.default_rng(0).poisson(shapes * np.resize(week, 24)[:, None], (10, *shapes.shape))
    forecast = taught(counts, np.tile(DAY > 0, len(week)))
    expected = np.outer(week, DAY[::-1] if lasts else DAY).ravel()
    assert np.abs(forecast.usual.mean(0) - expected).sum() < 0.08 * expected.sum()
    assert np.all((forecast.counts.sum(1) < counts.sum((1, 2))) == lasts)


def test_a_lasting_change_of_size_replaces_the_profile():
    counts = np.random.default_rng(0).poisson([DAY] * 20 + [1.5 * DAY] * 5, (10, 25, len(DAY)))
    assert_mean(taught(counts, DAY > 0).usual.sum(1), 1.5 * DAY.sum())


@pytest.mark.parametrize(("variance", "low", "high"), [(0, 0, 0.003), (0.1, 0.05, 0.12)])
def test_it_measures_bursts_and_does_not_take_them_for_a_change(variance, low, high):
    rng, shape = np.random.default_rng(0), (10, 25, len(DAY))
    counts = rng.poisson(DAY * (rng.gamma(1 / variance, variance, shape) if variance else np.ones(shape)))
    forecast = taught(counts, DAY > 0)
    assert low <= forecast.level.burst_variance().mean() < high
    assert np.mean(forecast.counts.sum(1) == counts.sum((1, 2))) >= 0.9


@pytest.mark.parametrize(("lasting", "low", "high"), [(False, 0, 0.3), (True, 0.6, 1.1)])
def test_a_weekdays_own_shape_counts_only_if_it_comes_again(lasting, low, high):
    rng = np.random.default_rng(0)
    shapes = rng.gamma(10, 0.1, (10, 14, len(DAY)))
    shapes[:, 7:] = shapes[:, :7] if lasting else shapes[:, 7:]
    forecast = taught(rng.poisson(4 * DAY * shapes[:, :13]), np.tile(DAY > 0, 7))
    expected = forecast.usual[:, -len(DAY) :][:, DAY > 0] / (4 * DAY[DAY > 0])
    seen = shapes[:, 6, DAY > 0]
    slope = np.polyfit((seen - seen.mean(1, keepdims=True)).ravel(), expected.ravel(), 1)[0]
    assert low < slope < high


@pytest.mark.parametrize(("empty_periods", "low", "high"), [(1, 0.6, 1), (3, 0, 0.2)])
def test_one_empty_period_is_a_lull_and_several_are_a_fall(empty_periods, low, high):
    rng = np.random.default_rng(0)
    forecast = taught(rng.poisson(DAY * rng.gamma(25, 0.04, (10, 8, 1))), DAY > 0)
    for period, count in enumerate([*DAY[:4], *[0] * empty_periods]):
        forecast.add(np.full(10, period), np.full(10, float(count)), np.ones(10))
    assert low < forecast.level.estimate().mean.mean() < high


def test_each_run_may_start_on_its_own_day_and_a_closed_one_counts_no_strays():
    week, first_days = np.outer([1, 2, 0], DAY), np.arange(3)
    counts = np.random.default_rng(0).poisson(week[(first_days[:, None] + np.arange(7)) % 3] + 0.1)
    together = taught(counts, week.ravel() > 0, first_days)
    for run in first_days:
        alone = taught(counts[run : run + 1], week.ravel() > 0, run)
        np.testing.assert_allclose(together.usual[run], alone.usual[0])
    assert not together.counts[:, week.ravel() == 0].any()
    assert np.abs(together.usual.mean(0) - week.ravel()).sum() < 0.08 * week.sum()


@pytest.mark.parametrize(
    ("service", "leaving", "arrivals", "servers"),
    [
        (0.5, 0.25, [6, 9], [12, 14]),
        (7.5, 5, [150, 100], [18, 16]),
        (1, 4, [30, 30], [20, 25]),
        (2, 0, [50, 20], [20, 20]),
    ],
)
def test_the_projection_over_a_lead_matches_the_markov_chain(service, leaving, arrivals, servers):
    numbers = np.arange(120)
    chances = 1.0 * (numbers == 10)
    for births, rostered in zip(arrivals, servers, strict=True):
        deaths = service * np.minimum(numbers, rostered) + leaving * np.maximum(numbers - rostered, 0)
        rates = np.diag(np.full(119, births), 1) + np.diag(deaths[1:], -1)
        chances = chances @ expm(rates - np.diag(rates.sum(1)))
    mean = chances @ numbers
    deviation = np.sqrt(chances @ (numbers - mean) ** 2)
    now = np.zeros(1, SITUATION)
    now["service"], now["leaving"], now["present"], now["busy"] = service, leaving, 10, 10
    ahead = project(now, np.array([arrivals], float), np.array([servers], float))
    assert ahead.mean == pytest.approx(mean, abs=0.15 * deviation)
    assert np.sqrt(ahead.variance) == pytest.approx(deviation, rel=0.2)


@pytest.mark.parametrize(("lead", "least_gain"), [(1, 0.85 * (7285.4 - 6291.4)), (2, 0)])
def test_with_a_lead_it_beats_the_fixed_plan(lead, least_gain):
    def daily_gains(kind, runs):
        pool = g.load_scenario("clinic", lead=lead)
        regret = play(kind(pool, runs), pool, 264, samples=264).regret
        return (regret[:, 119] - regret[:, -1]) / 6

    own = daily_gains(PoolAdaptive, 30)
    assert own.mean() > max(least_gain, 3 * standard_error(own))
    assert daily_gains(IgnoresTheLead, 4).mean() < least_gain


def test_with_a_lead_it_staffs_the_opening_and_prices_for_the_servers_who_come():
    hours = [0, 0, 0, 0, 1, 1, 1, 0]
    pool = replace(SHOP, demand=g.LinearDemand(40, 2), price_bounds=(0, 20), profile=hours, plan=(4, 12), lead=3)
    agent, infos = PoolAdaptive(pool, 4), []
    play(agent, pool, 104, on_cycle=lambda info: infos.append([info[name].copy() for name in ("servers", "price")]))
    servers, prices = np.array(infos[40:]).reshape(8, 8, 2, 4).mean((0, 3)).T
    assert servers[:4].max() < 1 < 5 < servers[4:7].min()
    at_opening = np.zeros((2, 21), np.float32)
    at_opening[:, :2], at_opening[:, 13], at_opening[:, 18] = 0.5, 1, np.log1p([1, 20]) / 4
    short, ample = pool.from_action(agent.predict(at_opening)[0])[1]
    assert short > prices[4] > ample


def test_on_pools_that_it_is_not_told_it_beats_each_ones_own_plan():
    def shares(kind):
        totals = play(kind("hidden-pools-train", 12), "hidden-pools-train", 300).totals
        return totals["regret"] / (totals["profit"] + totals["regret"])

    assert shares(PoolAdaptive).mean() < 0 < 0.1 < shares(NoLearning).mean()


def test_where_few_come_an_empty_period_is_no_lull():
    forecast = taught(np.random.default_rng(0).poisson(2, (10, 8, 12)), [True] * 12)
    before = forecast.level.lull_rate.copy()
    forecast.add(np.zeros(10, int), np.zeros(10), np.ones(10))
    assert np.all(forecast.level.lull_rate < before)
