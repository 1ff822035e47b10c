"""goliq-adaptive: its parts against independent values, and its behaviour when it is told wrong."""

import json
import math

import gymnasium as gym
import numpy as np
import pytest
from numba import njit
from scipy import integrate, stats

import goliq_gym as g
from goliq_agents import Agent, GOLiQAdaptive, GOLiQFeedback, play
from goliq_agents.integrity import seal
from goliq_agents.single.kernel.layout import ARRIVAL_SCV
from goliq_agents.single.kernel.waits import course
from goliq_baselines import NoLearning
from goliq_gym.scenario_file import world_of
from helpers import ENV, ROOT, standard_error, started

SHOP = g.Scenario(
    demand=g.LinearDemand(40, 2),
    staffing_cost=g.LinearCost(2),
    holding_cost=10,
    mu_bounds=(10, 60),
    price_bounds=(4, 16),
)
WIDE = g.load_scenario("mm1", staffing_cost=g.LinearCost(1), mu_bounds=(1, 60), price_bounds=(1, 8))
BATCHES = g.Empirical([0, 0, 0, 0, 1])


def gaps(scenario, mu, price):
    return world_of(scenario).judge(mu, price, np.zeros(len(mu), int))["gap"]


def shares(kind, family, runs):
    run = play(kind(family, runs=runs), family, seed=500_000)
    return run.regret[:, -1] / np.abs(world_of(family).measures(run.totals, run.member)["yardstick_profit"])


def times(scenario, factor):
    market = factor * scenario.demand.market_size
    if isinstance(scenario.demand, g.LinearDemand):
        return g.load_scenario(scenario, demand=g.LinearDemand(market, factor * scenario.demand.slope))
    return g.load_scenario(scenario, demand=g.LogisticDemand(market, scenario.demand.midpoint))


def live(agent, days, customers, actions=None, seed=0):
    """Each day is one cycle from an empty queue."""
    for day, scenario in enumerate(days):
        envs = gym.make_vec(ENV, agent.runs, scenario=scenario, cycle_length=customers)
        envs.reset(seed=seed + 1000 * day)
        observations = envs.step(agent.held_action() if actions is None else actions[day])[0]
        agent.begin_episode()
        agent.learn(observations, np.full(agent.runs, np.nan))


@njit
def compiled_course(start, fall, spread):
    return course(start, fall, spread)


@pytest.mark.parametrize(("start", "fall"), [(0.5, 3), (4, 0), (4, 1e-3), (1, -2), (60, 50), (0.1, 80)])
def test_the_brownian_moments_are_those_of_its_law(start, fall):
    def moment(power, time):
        def beyond(y):
            free = stats.norm.cdf((start - fall * time - y) / (2 * math.sqrt(time)))
            mirrored = stats.norm.logcdf((fall * time - start - y) / (2 * math.sqrt(time)))
            return power * y ** (power - 1) * (free + np.exp(mirrored - fall * y / 2))

        grid = np.linspace(0, 1, 1001) ** 3 * (start + 20)
        return integrate.simpson(beyond(grid), x=grid)

    average = integrate.fixed_quad(lambda roots: [2 * root * moment(1, root**2) for root in roots], 0, 1, n=40)[0]
    assert compiled_course(float(start), float(fall), 2.0) == pytest.approx(
        (moment(1, 1), moment(2, 1), average), rel=1e-3
    )


@pytest.mark.parametrize(("preset", "least", "target"), [("mm1", -623, -440), ("mm1-staffing", -1045, -980)])
def test_it_comes_near_the_least_possible_regret(preset, least, target):
    agent = GOLiQAdaptive(preset, runs=300)
    run = play(agent, preset)
    regret, later = run.regret[:, -1], run.regret[:, -1] - run.regret[:, 0]
    assert regret.mean() < target
    assert abs(later.mean() - least) < 0.03 * abs(least) + 3 * standard_error(later)
    assert np.median(agent.trust) > 0.99
    assert gaps(g.PRESETS[preset], run.final_mu, run.final_price).mean() < 1e-4


def test_hidden_shapes():
    assert shares(GOLiQAdaptive, "hidden-shapes", 48).mean() < shares(GOLiQFeedback, "hidden-shapes", 48).mean() < 0


def test_hidden_demand_against_an_agent_that_does_not_learn():
    adaptive = shares(GOLiQAdaptive, "hidden-demand", 128)
    assert adaptive.mean() < 0.01
    assert adaptive.max() < 0.15
    assert np.median(shares(NoLearning, "hidden-demand", 128)) > 0.03


@pytest.mark.parametrize("factor", [0.7, 1.3])
def test_it_follows_a_market_that_changes_and_changes_back(factor):
    told = g.PRESETS["mm1"]
    agent, changed = GOLiQAdaptive(told, runs=30), times(told, factor)
    play(agent, told, 400)
    assert gaps(changed, agent.mu, agent.price).min() > 0.05
    for seed, scenario in enumerate((changed, told), start=1):
        play(agent, scenario, 200, seed=100 * seed)
        assert gaps(scenario, agent.mu, agent.price).mean() < 0.002


@pytest.mark.parametrize(
    "demand",
    [g.LogisticDemand(50, 4.1), g.LogisticDemand(10, 2.5), g.ExponentialDemand(20, 2), g.LinearDemand(9, 1)],
    ids=["five times the market", "another midpoint", "exponential", "linear"],
)
@pytest.mark.parametrize("swapped", [False, True])
def test_it_learns_a_curve_that_is_far_from_the_told_one(demand, swapped):
    told, true = (WIDE, g.load_scenario(WIDE, demand=demand))[:: -1 if swapped else 1]
    agent = GOLiQAdaptive(told, runs=8)
    play(agent, true, 600)
    assert agent.trust.max() < 0.01
    assert np.median(gaps(true, agent.mu, agent.price)) < 0.01


def test_it_leaves_the_top_price_when_demand_is_not_constant_as_told():
    agent = GOLiQAdaptive(g.load_scenario(WIDE, demand=g.ConstantDemand(4)), runs=8)
    play(agent, WIDE, 400)
    assert np.median(gaps(WIDE, agent.mu, agent.price)) < 0.02


def test_bursts_do_not_contradict_a_right_curve():
    scenario = g.load_scenario("mm1", interarrival=g.Empirical([0] * 19 + [1]))
    agent = GOLiQAdaptive(scenario, runs=30)
    play(agent, scenario)
    assert np.mean(agent.trust > 0.5) > 0.8


def test_one_huge_early_gap_is_not_taken_for_a_change_of_market():
    agent = GOLiQAdaptive("mm1")
    play(agent, "mm1", 6)
    seen = started(cycle_length=30).step(agent.held_action()[0])[0]
    # 29 gaps of the usual length, and one of 400 times that: the load and the gaps' SCV, as they are encoded.
    seen[[4, 6]] = np.log1p([0.73 * 30 / 429, 30 * (29 + 400**2) / 429**2 - 1]) / 4
    agent.learn(seen[None], np.zeros(1))
    assert agent.trust > 0.5
    assert agent.model.scvs()[0, ARRIVAL_SCV] > 1
    play(agent, "mm1", 100, seed=1)
    assert gaps(g.PRESETS["mm1"], agent.mu, agent.price) < 0.01


@pytest.mark.parametrize("arrivals", [g.Empirical([1] * 100 + [50]), BATCHES], ids=["rare pauses", "batches"])
def test_the_observed_waits_correct_what_two_moments_get_wrong(arrivals):
    scenario = g.load_scenario("mm1-linear", holding_cost=3, mu_bounds=(6, 60), interarrival=arrivals)
    corrected, plain = (play(kind(scenario, runs=8), scenario) for kind in (GOLiQAdaptive, GOLiQFeedback))
    assert gaps(scenario, plain.final_mu, plain.final_price).mean() > 0.015
    assert gaps(scenario, corrected.final_mu, corrected.final_price).mean() < 0.003


def test_it_learns_the_slope_where_the_staffing_cost_has_steps():
    told = g.load_scenario(SHOP, staffing_cost=lambda mu: 20 * math.ceil(mu / 10))
    agent, true = GOLiQAdaptive(told, runs=12), g.load_scenario(told, demand=g.LinearDemand(28, 1))
    play(agent, true)
    assert np.median(gaps(true, agent.mu, agent.price)) < 0.01


def test_a_schedule_may_end_with_the_run():
    lengths = [20, 30, 40]
    scenario = g.load_scenario("mm1", cycle_length=lambda cycle: lengths[cycle - 1])
    assert play(GOLiQAdaptive(scenario), scenario, 3).customers[-1] == 90


@pytest.mark.parametrize(("factor", "customers"), [(1, 140), (1.6, 230), (0.5, 70), (0.5, 3000)])
def test_twenty_daily_logs(factor, customers):
    agent, true = GOLiQAdaptive(SHOP, runs=100), times(SHOP, factor)
    live(agent, [true] * 20, customers)
    assert np.mean(gaps(true, *agent.view.from_action(agent.held_action())) < 0.02) > 0.9
    assert np.median(gaps(true, agent.mu, agent.price)) < 0.003


def test_it_learns_from_the_decisions_that_were_really_used():
    agent, true = GOLiQAdaptive(SHOP, runs=20), g.load_scenario(SHOP, demand=g.LinearDemand(40, 2.4))
    live(agent, [true] * 20, 1000, [np.tile(SHOP.to_action(40, price), (20, 1)) for price in (7, 12) * 10])
    assert gaps(true, agent.mu, agent.price).mean() < 0.005


def test_days_that_differ_are_not_taken_for_a_slope_but_a_lasting_change_is_followed():
    agent = GOLiQAdaptive(SHOP, runs=40)
    factors = np.exp(0.15 * stats.norm.ppf(np.arange(0.1, 1, 0.2)))
    usual, halved = (g.Family(SHOP, [times(SHOP, level * factor) for factor in factors]) for level in (1, 0.5))
    live(agent, [usual] * 25, 1000)
    assert np.percentile(gaps(SHOP, agent.mu, agent.price), 90) < 0.01
    live(agent, [halved] * 15, 500, seed=100_000)
    assert np.median(gaps(times(SHOP, 0.5), agent.mu, agent.price)) < 0.02


@pytest.mark.parametrize(("money", "rate"), [(100, 1 / 3600), (1e-3, 3600)])
def test_units_change_nothing_when_it_is_told_wrong(money, rate):
    def outcome(money, rate):
        told = g.Scenario(
            demand=g.LogisticDemand(10 * rate, 4.1 * money, money),
            staffing_cost=g.LinearCost(money),
            holding_cost=money * rate,
            mu_bounds=(4 * rate, 20 * rate),
            price_bounds=(3 * money, 7 * money),
        )
        true = g.load_scenario(told, demand=g.LogisticDemand(14 * rate, 3.8 * money, 0.8 * money))
        run = play(GOLiQAdaptive(told, runs=4), true, 100)
        return run.mu / rate, run.price / money

    np.testing.assert_allclose(outcome(money, rate), outcome(1, 1), rtol=1e-4)


def test_saving_between_all_cycles_changes_nothing(tmp_path):
    kept, reloaded = GOLiQAdaptive(SHOP), GOLiQAdaptive(SHOP)
    for day, factor in enumerate([1.6] * 4 + [0.5] * 4):
        for agent in (kept, reloaded):
            live(agent, [times(SHOP, factor)], 300, seed=day)
        reloaded.save(tmp_path / "agent.json")
        reloaded = Agent.load(tmp_path / "agent.json")
        np.testing.assert_array_equal(reloaded.held_action(), kept.held_action())
    assert kept.trust < 0.01


def test_the_stored_sample_acts_as_it_did():
    agent = Agent.load(ROOT / "tests" / "stored" / "v2" / "goliq-adaptive.json")
    assert agent.trust < 0.01
    np.testing.assert_allclose(agent.predict(np.full(11, 0.3, np.float32))[0], [-1, -0.88197], atol=1e-4)
    np.testing.assert_allclose(agent.held_action(), [[-1, -0.80561]], atol=1e-4)
    true = g.load_scenario(times(g.PRESETS["mm1"], 0.7), interarrival=BATCHES)
    play(agent, true, 20)
    assert gaps(true, agent.mu, agent.price) < 0.02


@pytest.mark.parametrize(
    ("part", "field", "value"), [("plans", "backlogs", [[1.0]]), ("beliefs", "trust", [math.nan]), ("state", "mu", [])]
)
def test_a_damaged_file_is_refused_even_with_fresh_checksums(tmp_path, part, field, value):
    GOLiQAdaptive("mm1").save(path := tmp_path / "agent.json")
    record = json.loads(path.read_text())
    record[part][field] = value
    path.write_text(json.dumps(seal(record)))
    with pytest.raises(ValueError, match=f"{field} .*shape"):
        Agent.load(path)


@pytest.mark.parametrize("value", [0.0, np.nan])
def test_an_observation_of_no_cycle_is_refused_and_changes_nothing(value):
    agent = GOLiQAdaptive("mm1")
    with pytest.raises(ValueError, match="served someone"):
        agent.learn(np.full((1, 11), value), np.zeros(1))
    assert agent.model.cycle == 0
