"""The floor and the ceiling of the single queue's scale."""

import numpy as np
import pytest

import goliq_gym as g
from goliq_agents import Agent, play
from goliq_baselines import DynamicOptimum, NoLearning, StaticOptimum
from goliq_gym.single.solver.dynamic import DynamicProgramme
from helpers import assert_mean, standard_error


def regrets(agent, scenario, cycles=1000):
    return play(agent, scenario, cycles, samples=1).regret[:, -1]


@pytest.mark.parametrize(
    ("preset", "least", "error"), [("mm1", -623, 3), ("mm1-staffing", -1045, 5), ("mm1-pricing", -15, 0.5)]
)
def test_the_least_possible_regret(preset, least, error):
    assert_mean(regrets(DynamicOptimum(preset, runs=400), preset), least, error)


def test_the_moments_of_a_cycle_equal_those_of_a_plain_chain():
    scenario, rng = g.load_scenario("mm1", service=g.Empirical([0, 1, 1, 2, 11])), np.random.default_rng(0)
    programme = DynamicProgramme(scenario, g.optimum(scenario))
    cycle, row = programme._expect(12), 60
    numbers, total, idles = np.full(100_000, 3), 0, 0
    for _ in range(12):
        total = total + numbers
        numbers = numbers - 1 + rng.poisson(programme._loads[row, 0] * rng.choice([0, 1, 1, 2, 11], numbers.size) / 3)
        idles, numbers = idles + (numbers == 0), np.maximum(numbers, 1)
    for simulated, exact in zip((idles, total, numbers, numbers**2), cycle, strict=True):
        assert_mean(simulated, exact[row, 2])


def test_the_policy_of_the_true_service_beats_that_of_a_wrong_one():
    told = g.load_scenario("mm1", cycle_length=30)
    true = g.load_scenario(told, service=g.Lognormal(4))
    right, wrong = (regrets(DynamicOptimum(each, runs=300), true, 200) for each in (true, told))
    assert right.mean() < -4 * standard_error(right)
    assert (wrong - right).mean() > 4 * standard_error(wrong - right)


def test_other_arrivals_are_refused_before_any_work():
    for scenario in ("lnln", "hidden-shapes"):
        with pytest.raises(ValueError, match="Poisson arrivals"):
            DynamicOptimum.form_for(scenario)


def test_oracles_play_each_runs_own_member():
    family = g.Family(g.load_scenario("mm1", cycle_length=20), [{"service": g.Erlang(4)}, {"holding_cost": 3}])
    history = play(DynamicOptimum(family, runs=8), family, 30)
    assert set(history.member) == {0, 1}
    for number, member in enumerate(family.members):
        alone = play(DynamicOptimum(member, runs=8), member, 30)
        runs = history.member == number
        np.testing.assert_array_equal(history.regret[runs], alone.regret[runs])
    assert np.abs(regrets(StaticOptimum(family, runs=8), family, 100)).max() < 0.05


def test_no_learning_is_right_on_an_mm1_queue_alone():
    assert np.abs(regrets(NoLearning("mm1", runs=4), "mm1", 100)).max() < 0.05
    agent = NoLearning("mh2")
    assert (agent.mu[0], agent.price[0]) == pytest.approx((12.4760, 3.3956), abs=1e-4)


@pytest.mark.parametrize("kind", [DynamicOptimum, NoLearning])
def test_both_save_and_load(kind, tmp_path):
    agent = kind("mm1-staffing")
    play(agent, "mm1-staffing", 3)
    agent.save(tmp_path / "agent.json")
    observation = np.full(11, 0.5, np.float32)
    assert (
        Agent.load(tmp_path / "agent.json").predict(observation)[0].tolist() == agent.predict(observation)[0].tolist()
    )
