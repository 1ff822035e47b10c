"""Families whose members are pools."""

import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from scipy import stats

import goliq_gym as g
from goliq_agents import View, play
from goliq_baselines import Autoscaler, DynamicOptimum, ErlangC, NoLearning, StaticOptimum
from goliq_baselines.pool import autoscaler
from goliq_gym.pool import world
from goliq_gym.scenario_file import world_of
from helpers import ENV, POOL, ROOT, assert_mean, started

TOLD = g.PoolScenario(
    demand=g.LinearDemand(12, 1),
    period=1,
    profile=(1, 0, 2),
    mean_patience=1.5,
    wage=2,
    holding_cost=1,
    server_bounds=(0, 12),
    price_bounds=(1, 9),
    plan=([5, 1, 9], 6),
)
MIXED = g.Family(
    TOLD,
    [
        {},
        {"demand": g.LogisticDemand(90, 4), "service": g.Lognormal(2), "mean_service": 0.2, "plan": (7, 5)},
        {"profile": (3, 1, 0), "day_cv": 0.5, "patience": g.Gamma(0.5), "service": g.Lognormal(2), "wage": 1},
        {"mean_patience": float("inf"), "service": g.Empirical([0, 1, 5]), "plan": ([12, 11, 10], [7, 8, 9])},
    ],
)


@pytest.mark.parametrize(("family", "lead"), [(MIXED, 0), (MIXED, 2), (g.FAMILIES["hidden-pools-train"], 0)])
def test_each_lane_equals_its_member_alone_to_the_last_bit(family, lead):
    envs = gym.make_vec(POOL, 16, scenario=family, lead=lead)
    members = envs.reset(seed=0)[1]["member"].astype(int)
    assert len(set(members)) >= 4
    alone = [started(lane, POOL, scenario=family.members[member], lead=lead) for lane, member in enumerate(members)]
    single = started(3, POOL, scenario=family, lead=lead)
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (8, 16, 2))):
        envs = pickle.loads(pickle.dumps(envs)) if step == 4 else envs
        observations, _, _, _, infos = envs.step(actions)
        assert single.step(actions[3])[4] == {name: values[3] for name, values in infos.items() if name[0] != "_"}
        for lane, env in enumerate(alone):
            observation, _, _, _, info = env.step(actions[lane])
            assert observations[lane].tolist() == observation.tolist()
            assert {name: infos[name][lane] for name in info} == info


def test_every_reset_draws_a_member_uniformly_and_runs_it():
    env, action, members = started(0, POOL, scenario=MIXED), TOLD.to_action(12, 2), []
    arrivals = [[] for _ in MIXED.members]
    for _ in range(600):
        members.append(int(env.reset()[1]["member"]))
        arrivals[members[-1]].append(env.step(action)[4]["arrivals"])
    assert stats.chisquare(np.bincount(members, minlength=4)).pvalue > 1e-3
    for member, counts in zip(MIXED.members, arrivals, strict=True):
        assert_mean(counts, member.arrival_rates(2)[0])


def test_the_shipped_pools_follow_their_definition():
    for name in ("hidden-pools", "hidden-pools-train"):
        told, members = g.FAMILIES[name].told, g.FAMILIES[name].members
        assert told == g.load_scenario("surge", mean_service=0.5, wage=8, server_bounds=(1, 60))
        drawn = [
            (
                *(np.log(pool.demand.market_size / 40) / 0.5, (pool.demand.midpoint - 12) / 3),
                *(np.log(pool.demand.scale / 3) / 0.5, pool.day_cv / 0.15 - 1),
                *(np.log(pool.mean_service / 0.5) / 0.5, np.log(pool.mean_patience / 0.25)),
                *np.log([pool.service.scv, pool.patience.scv]) / np.log(4),
            )
            for pool in members
        ]
        assert all(stats.kstest(column, stats.uniform(-1, 2).cdf).pvalue > 1e-3 for column in np.transpose(drawn))
        profiles = np.array([pool.profile for pool in members])
        peaks = ((profiles > np.roll(profiles, 1, 1)) & (profiles >= np.roll(profiles, -1, 1)) & (profiles > 1)).sum(1)
        assert set(peaks) == {1, 2}
        np.testing.assert_allclose(profiles.mean(axis=1), 1, atol=1e-3)
        assert all(best.profit > 0 for best in map(g.optimum, members))


def test_a_shipped_member_is_never_solved_and_earns_its_stored_profit(monkeypatch):
    monkeypatch.setattr(world, "remembered_best_plan", None)
    family = g.load_scenario("hidden-pools", lead=1)
    assert g.optimum(family).profit > 0
    for member in family.members[5::40]:
        best = g.optimum(member)
        totals = play(StaticOptimum(member, 60), member, 240).totals
        assert_mean(totals["profit"] / 240, best.profit, best.error)


def test_agents_are_shown_the_told_pool_and_only_oracles_their_own():
    knows = ("demand", "costs", "moments", "optimum")
    assert View.of(MIXED, knows) == View.of(TOLD, knows)
    oracle, floor = (play(kind(MIXED, 12), MIXED, 6) for kind in (StaticOptimum, NoLearning))
    assert set(oracle.member) == {0, 1, 2, 3} and not oracle.regret.any()
    assert (floor.mu == [5, 1, 9] * 2).all()
    np.testing.assert_array_equal(floor.regret[:, -1] != 0, np.isin(floor.member, [1, 3]))


def test_the_floor_loses_to_the_members_own_plans():
    history = play(NoLearning("hidden-pools", 12), "hidden-pools", 240)
    assert (history.regret[:, -1] > 0).all()


def test_each_run_is_scored_and_played_by_oracles_as_its_member_alone(monkeypatch):
    monkeypatch.setattr(autoscaler, "_TUNING_PERIODS", (50, 100))
    small = g.load_scenario(TOLD, demand=3, price_bounds=(6, 6), server_bounds=(0, 9))
    family = g.Family(small, [{"mean_service": 0.5, "plan": (3, 6)}, {"demand": 5}])
    for kind in (DynamicOptimum, Autoscaler):
        history = play(kind(family, 4), family, 20)
        for member in (0, 1):
            runs = np.flatnonzero(history.member == member)
            alone = play(kind(family.members[member], len(runs)), family.members[member], 20, runs.tolist())
            assert history.totals[runs].tolist() == alone.totals.tolist()
    assert np.isfinite(play(ErlangC(MIXED, 4), MIXED, 6).regret).all()
    with pytest.raises(ValueError, match="exponential service"):
        DynamicOptimum(MIXED)


@pytest.mark.parametrize("family", [MIXED, g.Family(TOLD, [{"plan": None}]), g.Family("clinic-ahead", [{"wage": 50}])])
def test_files_and_specs_rebuild_a_family(family, tmp_path):
    g.save_scenario(family, tmp_path / "family.toml")
    assert g.load_scenario(tmp_path / "family.toml") == family == pickle.loads(pickle.dumps(family))
    spec = EnvSpec.from_json(gym.make(POOL, scenario=family).spec.to_json())
    assert gym.make(spec).unwrapped.scenario == family


def test_a_stored_family():
    assert g.load_scenario(ROOT / "tests" / "stored" / "v3" / "pool-family.toml") == MIXED


def test_the_picture_shows_the_members_load():
    env = started(2, POOL, scenario=MIXED, render_mode="rgb_array")
    member = MIXED.members[int(env.step([0, 0])[4]["member"])]
    alone = started(2, POOL, scenario=member, render_mode="rgb_array")
    alone.step([0, 0])
    assert member != TOLD and np.array_equal(env.render(), alone.render())


@pytest.mark.parametrize(
    ("member", "message"),
    [
        ({"server_bounds": (0, 13)}, "another server_bounds"),
        ({"lead": 1}, "another lead"),
        ({"period": 2}, "another period"),
        ({"profile": (1, 2), "plan": None}, "another length of profile"),
        ({"periods_per_day": 1}, "another periods_per_day"),
        ("mm1", "needs a PoolScenario"),
    ],
)
def test_members_must_share_what_agents_always_know(member, message):
    with pytest.raises(ValueError, match=f"member 1.*{message}"):
        g.Family(TOLD, [{}, member])


def test_a_family_names_its_own_environment():
    assert world_of(MIXED).env_id == POOL
    with pytest.raises(ValueError, match=f"its environment is {POOL}"):
        gym.make(ENV, scenario="hidden-pools")
