"""Known values of pools: from the solver where it is exact, and from the environment within standard errors."""

import math

import numpy as np
import pytest

import goliq_gym as g
from goliq_gym.pool.solver.dynamic import best_policy
from goliq_gym.pool.solver.erlang import steady_profit, steady_state
from helpers import POOL, assert_mean, standard_error, started_vector

CLINIC_PLAN = [7, 5, 6, 6, 7, 9, 11, 13, 15, 17, 19, 20, 21, 22, 21, 21, 20, 18, 17, 13, 13, 9, 9, 6]


def steady(servers, rate, **fields):
    return g.PoolScenario(
        **{"period": 10} | fields,
        demand=rate,
        wage=1,
        server_bounds=(servers, servers),
        price_bounds=(2, 2),
        plan=(servers, 2),
    )


def totals(scenario, decide, steps, warmup, lanes=40):
    """Each lane's sums of the info. ``decide`` maps a decoded observation to servers and prices."""
    envs = started_vector(lanes, 0, POOL, scenario=scenario, max_episode_steps=None)
    observations, infos = np.zeros(envs.observation_space.shape), []
    for _ in range(warmup + steps):
        actions = scenario.to_action(*decide(scenario.decode(observations)))
        observations, _, _, _, info = envs.step(np.broadcast_to(actions, (lanes, 2)))
        infos.append(info)
    return {name: sum(info[name] for info in infos[warmup:]) for name in info if not name.startswith("_")}


def following(servers, prices):
    return lambda seen: (np.take(servers, seen.period.astype(int)), np.take(prices, seen.period.astype(int)))


def assert_figure(numerators, arrivals, expected):
    """A ratio of long-run sums. The error is small enough for the check to mean something."""
    assert_mean(numerators - expected * arrivals, 0)
    assert standard_error(numerators - expected * arrivals) < 0.04 * expected * arrivals.mean()


# With the default `answer_within` of 0, the service level is the share who do not wait.
MARKOV = {
    "M/M/5 (Groenveld)": (steady(5, 4), {"mean_wait": "0.5541"}),
    "M/M/10 (Groenveld)": (steady(10, 9), {"mean_wait": "0.6687"}),
    "M/M/14 (pyworkforce)": (steady(14, 100 / 30, mean_service=3), {"service_level": "0.82587"}),
    "M/M/14 in 20 s": (steady(14, 100 / 30, mean_service=3, answer_within=1 / 3), {"service_level": "0.88835"}),
    "M/M/50+M (LINE)": (
        steady(50, 48, mean_patience=2),
        {"service_level": "0.53223", "abandoned": "0.030912", "mean_wait": "0.061824"},
    ),
    "M/M/1000+M (LINE)": (
        steady(1000, 1000, mean_patience=0.5, period=0.5),
        {"service_level": "0.58084", "abandoned": "0.014778", "mean_wait": "0.007389"},
    ),
    "erlang-a": (
        g.POOL_PRESETS["erlang-a"],
        {"profit": "73.6817", "abandoned": "0.01718", "mean_wait": "0.034354"},
    ),
}
SUMS = {"mean_wait": "waiting_time", "abandoned": "abandoned", "service_level": "answered"}


@pytest.mark.parametrize("case", MARKOV)
def test_steady_states(case):
    scenario, figures = MARKOV[case]
    plan = scenario.plan or ([35], [3.633])
    value, sums = g.evaluate_plan(scenario, *plan), totals(scenario, following(*plan), 150, 20)
    assert value.error == 0
    for name, text in figures.items():
        assert getattr(value, name) == pytest.approx(float(text), abs=0.6 * 10.0 ** -len(text.partition(".")[2]))
        if name == "profit":
            assert_mean(sums["profit"] / (150 * scenario.period), float(text))
        else:
            assert_figure(sums[SUMS[name]], sums["arrivals"], float(text))


def test_the_best_decision_of_erlang_a():
    scenario = g.load_scenario("erlang-a", answer_within=0, server_bounds=(10, 81))
    best = g.optimum(scenario)
    assert (best.servers, round(best.prices[0], 3), round(best.profit, 4), best.error) == ((35,), 3.633, 73.6817, 0)
    assert round(1 - g.evaluate_plan(scenario, 35, 3.633).service_level, 4) == 0.2747


@pytest.mark.parametrize(
    ("servers", "load", "shape", "wait"),
    [
        (5, 0.8, g.Deterministic(), 0.289060),
        (50, 0.95, g.Deterministic(), 0.130410),
        (2, 0.8, g.Erlang(2), 1.342391),
        (10, 0.9, g.Hyperexponential(4), 1.548955),
    ],
)
def test_other_service_times_against_line_and_phph(servers, load, shape, wait):
    scenario = steady(servers, servers * load, service=shape, period=1000 / servers)
    sums = totals(scenario, following([servers], [2]), 100, 10)
    assert_figure(sums["waiting_time"], sums["arrivals"], wait)
    value = g.evaluate_plan(scenario, servers)
    assert abs(value.mean_wait - wait) < 4 * value.errors["mean_wait"] < 0.1 * wait


def test_the_call_centre_of_ssj():
    agents = [4, 6, 8, 8, 8, 7, 8, 8, 6, 6, 4, 4, 4, 4]  # In a last, closed hour the last shift clears the queue.
    calls = [100, 150, 150, 180, 200, 150, 150, 150, 120, 100, 80, 70, 60, 0]
    patience = np.append(np.zeros(1000), -np.log((np.arange(9000) + 0.5) / 9000))
    scenario = g.PoolScenario(
        demand=1 / 3600,
        profile=calls,
        period=3600,
        day_cv=10**-0.5,
        mean_service=100,
        patience=g.Empirical(patience),
        mean_patience=900,
        wage=0,
        server_bounds=(4, 8),
        price_bounds=(0, 0),
        plan=(agents, 0),
    )
    sums = totals(scenario, following(*scenario.plan), 14, 0, lanes=6000)
    assert 10.06 < sums["waiting_time"].sum() / sums["arrivals"].sum() < 13.61
    assert 0.031 < sums["abandoned"].sum() / sums["arrivals"].sum() < 0.037


def rosters(scenario):
    servers = np.arange(1, scenario.server_bounds[1] + 1)
    price = scenario.price_bounds[0]
    rates = scenario.arrival_rates(price)[:, None]
    level = steady_state(rates, servers, scenario.mean_service, within=scenario.answer_within).service_level
    profit = steady_profit(scenario, rates, servers, price, scenario.mean_service, scenario.mean_patience)
    return servers[(level >= 0.8).argmax(axis=1)], servers[profit.argmax(axis=1)], g.optimum(scenario).servers


@pytest.mark.parametrize(
    ("name", "fixed", "dynamic"),
    [("calls", (10824.0, 11053.4, 11055.0), 11095.9), ("clinic", (4385.3, 4277.0, 6291.4), 8707.4)],
)
def test_profit_a_day(name, fixed, dynamic):
    scenario = g.POOL_PRESETS[name]
    prices, days = np.full(scenario.periods, scenario.price_bounds[0]), 5 if name == "calls" else 15

    def assert_played(decide, profit):
        sums = totals(scenario, decide, days * scenario.periods, 2 * scenario.periods, 40 if name == "calls" else 600)
        assert_mean(sums["profit"] / days, profit)
        assert standard_error(sums["profit"] / days) < 35
        return sums["regret"] / days

    for roster, profit in zip(rosters(scenario), fixed, strict=True):
        value = g.evaluate_plan(name, roster)
        assert (round(24 * value.profit, 1), value.error) == (profit, 0)
        assert_played(following(roster, prices), profit)
    policy = best_policy(scenario)
    assert round(24 * policy.profit, 1) == dynamic
    regret = assert_played(lambda seen: policy.decide(seen.period, seen.busy, seen.queue_length), dynamic)
    assert_mean(regret, fixed[-1] - dynamic)


def test_the_clinic_plan():
    assert list(g.optimum("clinic").servers) == CLINIC_PLAN


@pytest.mark.parametrize("name", ["calls-volatile", "surge"])
def test_the_stored_profit_of_a_simulated_preset(name):
    scenario, best = g.POOL_PRESETS[name], g.optimum(name)
    sums = totals(scenario, following(best.servers, best.prices), 2 * scenario.periods, scenario.periods, lanes=1000)
    assert 0 < best.error < 0.001 * best.profit
    assert_mean(sums["profit"] / 48, best.profit, best.error)


@pytest.mark.parametrize("patience", [0.01, 1, 50, 1e6])
@pytest.mark.parametrize(
    ("rate", "servers"), [(0, 3), (2, 0), (0.01, 40), (3, 4), (9, 4), (900, 2), (190, 200), (199.99, 200)]
)
def test_erlang_a_against_a_sum_over_the_states(rate, servers, patience):
    if rate >= servers and rate * patience > 1e5:
        assert steady_state(rate, servers, 1, patience).abandoned == pytest.approx(1 - servers / rate)
        return
    present = np.arange(150_000)
    waiting = np.maximum(present - servers, 0)
    with np.errstate(divide="ignore"):
        logs = np.append(0, np.cumsum(np.log(rate / (np.minimum(present, servers) + waiting / patience)[1:])))
    chances = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    found = steady_state(rate, servers, 1, patience)
    assert found.wait_share == pytest.approx(chances[servers:].sum(), rel=1e-6, abs=1e-12)
    assert found.mean_wait * rate == pytest.approx(chances @ waiting, rel=1e-6, abs=1e-12)


def test_erlang_c_when_unstable():
    assert tuple(steady_state(5, 5, 1, within=3)) == (1, math.inf, 0, 0)
    assert steady_profit(g.POOL_PRESETS["calls"], 5, 5, 1, 1) == -math.inf
