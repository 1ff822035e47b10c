"""Each rule of the reproduction passes a right case and fails a wrong one."""

from types import SimpleNamespace

import numpy as np
import pytest

import goliq_gym as g
from goliq_agents import GOLiQ, play
from goliq_experiments.reproduction import rules
from goliq_experiments.reproduction.heavy_traffic import _crossing


def test_goliq_frozen_at_cycle_200_is_not_logarithmic():
    def ruling(last):
        agent = GOLiQ("mm1", runs=300, start=(12, 7.5), step=lambda k: (k <= last) / k)
        history = play(agent, "mm1")
        return [rule(history.customers, history.regret).holds for rule in (rules.logarithmic, rules.linear)]

    assert (ruling(1000), ruling(200)) == ([True, False], [False, True])


def test_known_orders_of_growth():
    customers, runs = np.arange(1, 100_001.0), np.array([[0.99], [1], [1.01]])
    for regret, ratio, holds in (
        (np.log(customers) ** 2, 1.07, True),
        (customers**0.5, 1.41, False),
        (-customers, 2, False),
    ):
        ruling = rules.logarithmic(customers, runs * regret)
        assert (ruling.measured, ruling.holds) == (f"growth ratio {ratio:.2f} ± 0.00", holds)
    assert rules.logarithmic(customers, np.array([np.log(customers), customers / 1e4])).holds is None
    assert rules.logarithmic(customers, np.log(customers)[None]).holds is None


class FixedCapacity(GOLiQ):
    def learn(self, observations, rewards):
        mu = self.mu
        super().learn(observations, rewards)
        self.mu = mu


@pytest.mark.parametrize(("preset", "start"), [("lnln", (14, 4)), ("me8", (12, 4)), ("mm1-linear", (12, 4))])
def test_a_capacity_that_never_moves_does_not_converge(preset, start):
    agents = (kind(preset, runs=100, start=start, step=4) for kind in (GOLiQ, FixedCapacity))
    assert [rules.converges(g.PRESETS[preset], play(agent, preset)).holds for agent in agents] == [True, False]


def test_a_decision_that_is_still_far_off_does_not_converge():
    history = play(GOLiQ("mm1", runs=20, step=0.25), "mm1", 20)
    assert not rules.converges(g.PRESETS["mm1"], history).holds


CYCLES = np.arange(1, 1001.0)


@pytest.mark.parametrize(
    ("rule", "right", "wrong"),
    [
        (lambda price: rules.printed_as("7.10, 4.02", [7.103, price]), 4.023, 4.04),
        (lambda values: rules.near(np.array(values), np.array([1, -8]), 0.1, ""), [1.05, -8.7], [1.05, -7]),
        (lambda values: rules.falling(values, "", ""), [np.inf, 2, 1], [3, 2, 2]),
        (lambda loads: rules.rises_towards_one(np.array(loads)), [0.5, 0.8, 0.95], [0.5, 0.7, 0.8]),
        (lambda loads: rules.rises_towards_one(np.array(loads)), [0.5, 0.8, 0.95], [0.96, 0.8, 0.95]),
        (lambda stuck: rules.stabilises(np.array([[2.0, 2.0]] * stuck + [[2.0, 0.9]] * 9), 2), 1, 2),
        (lambda power: rules.error_falls_like_one_over_k(CYCLES, CYCLES**power), -1, -0.5),
    ],
)
def test_the_other_rules(rule, right, wrong):
    assert [rule(case).on("", "").verdict for case in (right, wrong)] == ["agrees", "differs"]


def test_a_learner_that_ends_behind_has_not_overtaken():
    def history(*regret):
        return SimpleNamespace(customers=np.array([10, 20, 30]), regret=np.array([regret]))

    assert [_crossing(history(5, 3, last), history(2, 4, 6)) for last in (5, 7)] == [20, np.inf]
    assert rules.falling([np.inf, np.inf, 1], "", "").holds is None
