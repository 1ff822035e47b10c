import pickle
from collections import Counter

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import goliq_gym as g
from goliq_agents import View, play
from goliq_baselines import NoLearning
from goliq_gym.family.presets import NAMES, stored_optimum
from goliq_gym.scenario_file import world_of
from helpers import ENV, ROOT, SHAPES, assert_mean, started, started_vector

MIXED = g.Family(
    "mm1-unstable",
    [{"interarrival": shape, "holding_cost": 1 + index} for index, shape in enumerate(SHAPES[:2])]
    + [{"service": shape, "demand": g.LogisticDemand(8 + index, 4)} for index, shape in enumerate(SHAPES)]
    + [{"demand": g.LinearDemand(9, 1), "staffing_cost": g.LinearCost(1)}],
)


@pytest.mark.parametrize("family", [MIXED, g.Family("mm1", [{"demand": g.LogisticDemand(n, 4)} for n in (8, 9)])])
@pytest.mark.usefixtures("threads_at_any_size")
def test_each_lane_equals_its_member_alone_to_the_last_bit(family):
    envs = gym.make_vec(ENV, 70, scenario=family, threads=2, cycle_length=100)
    members = envs.reset(seed=0)[1]["member"].astype(int)
    assert set(members) == set(range(len(family.members)))
    alone = [started(lane, scenario=family.members[member], cycle_length=100) for lane, member in enumerate(members)]
    single = started(3, scenario=family, cycle_length=100)
    for actions in np.random.default_rng(0).uniform(-1, 0.3, (8, 70, 2)):
        observations, _, _, _, infos = envs.step(actions)
        assert single.step(actions[3])[4] == {name: values[3] for name, values in infos.items() if name[0] != "_"}
        for lane, env in enumerate(alone):
            observation, _, _, _, info = env.step(actions[lane])
            assert observations[lane].tolist() == observation.tolist()
            assert {name: infos[name][lane] for name in info} == info
        assert (infos["member"] == members).all()


def test_every_reset_draws_a_member_uniformly():
    env = started(scenario=MIXED)
    counts = Counter(env.reset()[1]["member"] for _ in range(1000))
    assert len(counts) == len(MIXED.members)
    assert stats.chisquare(list(counts.values())).pvalue > 1e-3


def test_a_view_shows_the_told_scenario_alone():
    family, knows = g.FAMILIES["hidden-demand"], ("demand", "costs", "schedule", "moments")
    view = View.of(family, knows)
    assert view == View.of(family.told, knows)
    assert b"Family" not in pickle.dumps(view)

    class Curious(NoLearning):
        def reveal(self, facts):
            raise AssertionError("only an oracle is told")

    assert play(Curious(family, runs=2), family, 2).member.size == 2


def test_the_shipped_families_follow_their_definition():
    assert {name: len(family.members) for name, family in g.FAMILIES.items()} == {
        "hidden-pools": 64,
        "hidden-pools-train": 256,
        "hidden-shapes": 64,
        "hidden-shapes-train": 256,
        "hidden-demand": 64,
        "hidden-demand-train": 256,
    }
    assert len({member for family in g.FAMILIES.values() for member in family.members}) == 960
    assert not set(g.FAMILIES) & set(g.PRESETS)
    for name in NAMES:
        family = g.FAMILIES[name]
        assert family.told == g.load_scenario(staffing_cost=g.LinearCost(1), mu_bounds=(4, 20), price_bounds=(3, 7))
        shapes = [shape for member in family.members for shape in (member.interarrival, member.service)]
        assert {type(shape) for shape in shapes} == {g.Gamma, g.Lognormal, g.Hyperexponential}
        uniforms = [np.log10([shape.scv for shape in shapes])]
        if "demand" in name:
            market, midpoint, scale = np.array([list(vars(member.demand).values()) for member in family.members]).T
            uniforms += [np.log(market / 10) / 0.4, (midpoint - 4.1) / 0.5, np.log(scale) / 0.3]
        else:
            assert {member.demand for member in family.members} == {family.told.demand}
        for values in uniforms:
            assert np.abs(values).max() < 1.001
            assert stats.kstest(values, stats.uniform(-1, 2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("name", NAMES)
def test_the_stored_optima_are_the_solvers(name):
    for member in g.FAMILIES[name].members[5::50]:
        assert vars(stored_optimum(member)) == pytest.approx(vars(g.optimum(member)), rel=1e-4)


def test_a_changed_family_is_solved_again():
    changed = g.load_scenario("hidden-shapes", holding_cost=2)
    assert {member.holding_cost for member in (changed.told, *changed.members)} == {2}
    assert world_of(changed).members[0].optimum == g.optimum(changed.members[0])


def test_regret_is_against_each_members_own_optimum():
    family = g.Family("mm1", [{}, {"service": g.Gamma(3)}])
    history, told = play(NoLearning(family, runs=200), family, 600), g.optimum("mm1")
    assert np.abs(history.regret[history.member == 0, -1]).max() < 0.5
    runs, member = history.member == 1, family.members[1]
    late = history.cycles.searchsorted(100)
    lost = (history.regret[runs, -1] - history.regret[runs, late]) / np.ptp(history.customers[late:])
    shortfall = g.optimum(member).profit - g.steady_profit(member, told.mu, told.price)
    assert_mean(lost, shortfall / member.demand(told.price))
    gaps = world_of(family).judge(history.final_mu, history.final_price, history.member)["gap"]
    np.testing.assert_allclose(gaps, runs * shortfall / g.optimum(member).profit, atol=1e-6)  # Actions are float32.


def test_files(tmp_path):
    long = [{"service": g.Empirical(np.arange(n, 999) / 7)} for n in (1, 2)]
    family = g.Family(g.load_scenario(service=g.Empirical(np.arange(999) / 7)), [{}, *long, "mm1"])
    g.save_scenario(family, tmp_path / "family.toml")
    assert g.load_scenario(tmp_path / "family.toml") == family
    stored = g.load_scenario(ROOT / "tests" / "stored" / "v2" / "family.toml")
    assert stored == g.Family("mm1", [{"service": g.Gamma(2)}, {"demand": g.LogisticDemand(12, 4.1)}])
    with pytest.raises(ValueError, match="demand is a Python function"):
        g.save_scenario(g.Family("mm1", [{"demand": lambda price: 1.0}]), tmp_path / "family.toml")


@pytest.mark.parametrize(
    ("told", "members", "message"),
    [
        ("mm1", [], "at least one"),
        ("mm1", "mm1", "a list"),
        ("mm1", ["mm1", "mm1-unstable"], "member 1 has another mu_bounds"),
        ("mm1", [{"cycle_length": 5}], "member 0 has another cycle_length"),
        ("mm1", [{"servise": g.Erlang(2)}], "member 0.*did you mean 'service'"),
        ("hidden-shapes", ["mm1"], "must be one queue or one pool"),
        ("mm1", ["mm1"] * 10_001, "limit of 10,000"),
    ],
)
def test_bad_families(told, members, message):
    with pytest.raises(ValueError, match=message):
        g.Family(told, members)


def test_a_members_function_is_checked_in_its_own_lanes():
    family = g.Family("mm1", [{}, {"demand": lambda price: 0.0 if 4.0001 < price < 4.0003 else 1.0}])
    with pytest.raises(ValueError, match=r"demand\(4.0002\) is 0"):
        started_vector(8, scenario=family).step(np.tile(family.to_action(8, 4.0002), (8, 1)))
