"""The targets of goliq-auto, goliq-feedback and goliq-blind, and those that goliq-adaptive shares with them."""

from functools import cache

import numpy as np
import pytest

import goliq_gym as g
from goliq_agents import GOLiQ, GOLiQAdaptive, GOLiQAuto, GOLiQBlind, GOLiQFeedback, play
from goliq_agents.single.kernel.layout import ARRIVAL_SCV, FULL_ARRIVAL_SCV
from goliq_gym.scenario_file import world_of
from helpers import started
from random_scenarios import random_scenario

AGENTS = [GOLiQAuto, GOLiQFeedback, GOLiQBlind, GOLiQAdaptive]


def final_gaps(scenario, run):
    return world_of(scenario).judge(run.final_mu, run.final_price, run.member)["gap"]


@cache
def history(kind, preset, **keywords):
    return play(kind(preset, runs=200, **keywords), preset, samples=1000)


def regret(*arguments, **keywords):
    return history(*arguments, **keywords).regret[:, -1]


def test_the_targets_on_mm1():
    auto = regret(GOLiQAuto, "mm1")
    assert auto.mean() <= 150
    assert np.percentile(auto, 99) < 3 * np.median(auto)
    assert regret(GOLiQFeedback, "mm1").mean() <= -250
    assert regret(GOLiQBlind, "mm1").mean() <= 3000


@pytest.mark.parametrize("preset", g.PRESETS)
def test_the_targets_on_every_preset(preset):
    best_step = min(regret(GOLiQ, preset, step=step).mean() for step in (0.25, 0.5, 1, 2, 4))
    auto = history(GOLiQAuto, preset).regret.mean(axis=0)
    assert auto[-1] <= max(best_step / 5, 1.5 * auto[0])
    assert regret(GOLiQFeedback, preset).mean() <= auto[-1]
    assert play(GOLiQAdaptive(preset, runs=40), preset).regret[:, -1].mean() <= auto[-1]
    assert final_gaps(g.PRESETS[preset], history(GOLiQAuto, preset)).mean() < 0.002
    assert final_gaps(g.PRESETS[preset], history(GOLiQBlind, preset)).mean() < 0.01


def test_blind_regret_grows_sublinearly():
    run = play(GOLiQBlind("mm1", runs=40), "mm1", 5000)
    early, late = np.interp(run.customers[-1] / np.array([10, 1]), run.customers, run.regret.mean(axis=0))
    assert np.log10(late / early) < 0.6


def test_the_gradient_corrects_the_model_to_the_true_optimum():
    # The two-moment formula is far off for bursty gamma arrivals; goliq-feedback's static decision shows by how much.
    scenario = g.load_scenario("mm1-linear", interarrival=g.Gamma(8), service=g.Erlang(4), cycle_length=20_000)
    corrected, plain = (play(kind(scenario, runs=8), scenario, 300) for kind in (GOLiQAuto, GOLiQFeedback))
    assert final_gaps(scenario, plain).mean() > 1e-3
    assert final_gaps(scenario, corrected).mean() < 1e-5


@pytest.mark.parametrize(("kind", "limit"), [(GOLiQAuto, 2500), (GOLiQBlind, 5000)])
def test_one_rare_long_service_does_not_throw_the_correction(kind, limit):
    scenario = g.load_scenario("mm1-linear", mu_bounds=(8, 40), service=g.Lognormal(30))
    agent = kind(scenario, runs=300)
    assert play(agent, scenario).regret[:, -1].mean() < limit
    assert agent.model.correction().max() < 1.5  # With Poisson arrivals the model needs none.


def test_the_correction_still_ends_an_overload_that_the_told_curve_hides():
    true = g.load_scenario("mm1", demand=g.LogisticDemand(15, 4.1))
    assert np.median(play(GOLiQAuto("mm1", runs=20), true, 500).overloaded) < 0.2


@pytest.mark.parametrize("kind", [GOLiQAuto, GOLiQAdaptive])
def test_one_rare_long_gap_does_not_pass_for_bursts(kind):
    agent = kind("mm1")
    play(agent, "mm1", 300)
    before, seen = agent.mu, started(cycle_length=70).step(agent.view.to_action(agent.mu[0], agent.price[0]))[0]
    # 69 gaps of the usual length, and one of 500 times that: the load and the gaps' SCV, as they are encoded.
    seen[[4, 6]] = np.log1p([0.73 * 70 / 569, 70 * (69 + 500**2) / 569**2 - 1]) / 4
    agent.learn(seen[None], np.zeros(1))
    assert agent.model.scvs()[0, ARRIVAL_SCV] < 1.1
    assert agent.model.scvs()[0, FULL_ARRIVAL_SCV] > 10
    assert agent.mu == pytest.approx(before, rel=0.02)


@pytest.mark.parametrize("kind", AGENTS)
@pytest.mark.parametrize(("money", "rate"), [(100, 1 / 3600), (1e-3, 3600)])
def test_a_change_of_units_rescales_regret_and_nothing_else(kind, money, rate):
    def outcome(money, rate):
        scenario = g.Scenario(
            demand=g.LogisticDemand(10 * rate, 4.1 * money, money),
            staffing_cost=g.QuadraticCost(0.1 * money / rate),
            holding_cost=money * rate,
            service=g.Hyperexponential(3),
            mu_bounds=(2 * rate, 15 * rate),
            price_bounds=(1 * money, 8 * money),
        )
        run = play(kind(scenario, runs=8), scenario, 300)
        return run.regret / money, run.mu / rate, run.price / money

    for changed, original in zip(outcome(money, rate), outcome(1, 1), strict=True):
        np.testing.assert_allclose(changed, original, rtol=1e-4, atol=1e-4)


def check_holds_up(kind, scenario):
    """Regret as a share of the optimal revenue over the same customers, and the gap in the same terms."""
    run, best = play(kind(scenario, runs=16), scenario), g.optimum(scenario)
    revenue = best.price * scenario.demand(best.price)
    regret_limit, gap_limit = (0.1, 0.03) if kind is GOLiQBlind else (0.015, 0.015)
    assert (run.regret[:, -1] - run.regret[:, 0]).mean() < regret_limit * best.price * run.customers[-1]
    assert final_gaps(scenario, run).mean() * abs(best.profit) < gap_limit * revenue


@pytest.mark.parametrize("kind", AGENTS)
@pytest.mark.parametrize("seed", range(1000, 1012))
def test_random_scenarios_that_the_agents_were_not_developed_on(kind, seed):
    check_holds_up(kind, random_scenario(seed))


@pytest.mark.parametrize("kind", AGENTS)
@pytest.mark.parametrize(
    "fields",
    [
        pytest.param({"mu_bounds": (0.2, 3), "price_bounds": (0.5, 6)}, id="mostly unstable, overloaded start"),
        pytest.param({"mu_bounds": (12, 15), "price_bounds": (5, 8)}, id="optimum in a corner"),
        pytest.param({"demand": g.ConstantDemand(6)}, id="flat demand"),
        pytest.param({"mu_bounds": (9, 9), "price_bounds": (4, 4)}, id="nothing to decide"),
        pytest.param({"demand": lambda price: 9 - price, "staffing_cost": lambda mu: mu**1.5 / 9}, id="functions"),
        pytest.param({"service": g.Deterministic(), "interarrival": g.Deterministic()}, id="no variability"),
        pytest.param({"service": g.Empirical([0, 1, 8]), "interarrival": g.Empirical([0, 0, 1, 3])}, id="samples"),
        pytest.param({"service": g.Gamma(10), "interarrival": g.Hyperexponential(10)}, id="SCV 10"),
        pytest.param({"demand": g.LogisticDemand(1, 4.1), "mu_bounds": (0.1, 4)}, id="market of 1"),
        pytest.param(
            {"demand": g.LogisticDemand(1000, 4.1), "staffing_cost": g.LinearCost(1), "mu_bounds": (100, 1500)},
            id="market of 1,000",
        ),
    ],
)
def test_hard_scenarios(kind, fields):
    check_holds_up(kind, g.load_scenario(**fields))
