"""A pool whose visitors are a log's own customers."""

import math
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from scipy import stats

import goliq_gym as g
from goliq_agents import play
from goliq_baselines import DynamicOptimum, StaticOptimum
from goliq_gym.pool.replay import ReplayScenario
from helpers import POOL, ROOT, assert_mean, started, started_vector
from pool_events import simulate

STORED = ROOT / "tests" / "stored" / "v3" / "replay.toml"
DAY, WEEK, DAYS = 4, 3, 6  # Periods in a day, days in the profile, and days in the log.
ROSTER = [2, 3, 1, 2, 3, 4, 2, 2, 1, 1, 2, 3]
POOL_FIELDS = {
    "demand": 3,
    "period": 1,
    "profile": [1, 1, 1, 0] * WEEK,
    "periods_per_day": DAY,
    "mean_service": 0.8,
    "mean_patience": 0.6,
    "wage": 2,
    "holding_cost": 1,
    "server_bounds": (0, 60),
    "price_bounds": (4, 4),
    "plan": (ROSTER, 4),
}


def logged():
    """What a pool under the roster would log, by the plain simulation."""
    rng = np.random.default_rng(0)
    arrivals = np.sort(DAY * rng.integers(0, DAYS, 60) + rng.uniform(0, 2, 60))
    services, patiences = rng.exponential(0.8, 60), rng.exponential(0.6, 60)
    waits, left, _ = simulate(arrivals, services, patiences, ROSTER * 2, np.arange(DAY * DAYS + 1))
    return {"arrivals": arrivals, "services": np.where(left, -1, services), "waits": waits}


LOG = logged()
REPLAY = ReplayScenario(**POOL_FIELDS, customers=LOG)


def episode(scenario, servers, seed=0):
    """The first day, the observations from the reset's on, and everyone whose wait ended, in order of arrival."""
    env = gym.make(POOL, scenario=scenario, record=True)
    observation, info = env.reset(seed=seed)
    steps = [env.step(action) for action in scenario.to_action(servers)]
    trace = {name: np.concatenate([step[4]["trace"][name] for step in steps]) for name in steps[0][4]["trace"]}
    seen, order = scenario.decode([observation, *(step[0] for step in steps)]), np.argsort(trace["arrival"])
    return int(info["first_day"]), seen, {name: column[order] for name, column in trace.items()}


def times_of(days):
    """The arrivals of these days of the log, laid end to end."""
    times = LOG["arrivals"]
    return np.concatenate([times[times // DAY == day] + DAY * (place - day) for place, day in enumerate(days)])


def test_under_the_logs_own_staffing_everyone_fares_as_logged():
    seed = next(seed for seed in range(50) if episode(REPLAY, [1], seed)[0] == 0)
    trace, left = episode(REPLAY, ROSTER * 2, seed)[2], LOG["services"] == -1
    assert 10 < left.sum() < 40 and (LOG["waits"][~left] > 0).sum() > 5
    np.testing.assert_array_equal(trace["left"], left)
    np.testing.assert_allclose(trace["arrival"], LOG["arrivals"], atol=1e-12)
    np.testing.assert_allclose(trace["wait"], LOG["waits"], atol=1e-9)
    np.testing.assert_array_equal(trace["service"][~left], LOG["services"][~left])


@pytest.mark.parametrize("seed", range(4))
def test_the_days_follow_on_from_the_first_with_the_calendar_in_step(seed):
    first, seen, trace = episode(REPLAY, np.full(8 * DAY, 60), seed)
    np.testing.assert_allclose(trace["arrival"], times_of((first + np.arange(8)) % DAYS), atol=1e-12)
    periods = first * DAY + np.arange(8 * DAY + 1)
    np.testing.assert_array_equal([seen.period, seen.period_of_day], [periods % (WEEK * DAY), periods % DAY])


@pytest.mark.parametrize(
    ("days", "lap"),
    [("earlier", [0, 1, 2]), ("later", [3, 4, 5]), ([0, 1, 2, 3, 5], [0, 1, 2, 3, 1, 5]), ([2, 3, 4], [3, 4, 2] * 2)],
)
def test_only_the_chosen_days_are_played(days, lap):
    scenario = g.load_scenario(REPLAY, days=days)
    firsts = gym.make_vec(POOL, 600, scenario=scenario).reset(seed=0)[1]["first_day"]
    drawn, counts = np.unique(firsts, return_counts=True)
    assert set(drawn) == set(lap) and stats.chisquare(counts).pvalue > 1e-3
    first, _, trace = episode(scenario, np.full(7 * DAY, 60))
    np.testing.assert_allclose(trace["arrival"], times_of(np.resize(np.roll(lap, -lap.index(first)), 7)), atol=1e-12)


def test_a_closed_weekday_needs_no_day_of_the_log():
    scenario = g.load_scenario(REPLAY, profile=[1] * 8 + [0] * 4, days=[0, 1])
    first, seen, _ = episode(scenario, np.full(3 * DAY, 60))
    by_day = np.roll(seen.arrivals[1:].reshape(3, DAY).sum(axis=1), first)
    assert by_day.tolist() == [times_of([0]).size, times_of([1]).size, 0]


@pytest.mark.parametrize("patience", [g.Exponential(), g.Hyperexponential(3), g.Empirical(np.arange(2000))])
def test_only_what_the_log_lacks_is_drawn(patience):
    customers = {"arrivals": [0.5, 0.6], "services": [0.25, -1], "waits": [0.3, 0.2]}
    fields = POOL_FIELDS | {"profile": [1], "periods_per_day": 1, "plan": (2, 4), "patience": patience}
    envs = started_vector(3000, 0, POOL, scenario=ReplayScenario(**fields, customers=customers), record=True)
    trace = envs.step(np.ones((3000, 2)))[4]["trace"]
    assert (trace["service"][:, 0] == 0.25).all() and (trace["patience"][:, 1] == 0.2).all()
    assert stats.kstest(trace["service"][:, 1], stats.expon(scale=0.8).cdf).pvalue > 1e-3

    # What an ordinary pool draws, among those who would have lasted the logged wait.
    envs = started_vector(3000, 0, POOL, scenario=g.PoolScenario(**fields), record=True)
    usual = envs.step(np.ones((3000, 2)))[4]["trace"]["patience"]
    assert stats.ks_2samp(trace["patience"][:, 0], usual[usual >= 0.3]).pvalue > 1e-3


def test_without_waits_patience_is_drawn_and_with_none_nobody_leaves():
    unwaited = g.load_scenario(REPLAY, customers={"arrivals": LOG["arrivals"], "services": LOG["services"]})
    assert_mean(episode(unwaited, np.full(200, 60))[2]["patience"], 0.6)
    assert not episode(g.load_scenario(REPLAY, mean_patience=math.inf), np.full(24, 1))[2]["left"].any()


def test_one_who_comes_on_the_edge_of_a_period_belongs_to_it():
    customers = {"arrivals": 360 * np.arange(240), "services": [1] * 240, "per_unit": 3600}
    fields = POOL_FIELDS | {"period": 0.1, "profile": [1] * 240, "periods_per_day": 240, "plan": (2, 4)}
    assert (episode(ReplayScenario(**fields, customers=customers), np.full(300, 2))[1].arrivals[1:] == 1).all()


@pytest.mark.parametrize("lead", [0, 2])
def test_the_plan_has_no_regret_and_earns_its_long_run_value(lead):
    scenario, value = g.load_scenario(REPLAY, lead=lead), g.evaluate_plan(REPLAY, ROSTER)
    history = play(StaticOptimum(scenario, 40), scenario, 30 * DAY * DAYS)
    assert not history.regret.any()
    assert value.arrivals == pytest.approx(60 / (DAY * DAYS))
    assert_mean(history.totals["profit"] / (30 * DAY * DAYS), value.profit, value.error)
    assert g.optimum(scenario).servers == tuple(ROSTER)


def test_lanes_equal_single_environments_also_in_a_family():
    family = g.Family(REPLAY.fitted(), [REPLAY, {"wage": 3}, g.load_scenario(REPLAY, days="later")])
    envs = gym.make_vec(POOL, 12, scenario=family)
    members = envs.reset(seed=0)[1]["member"].astype(int)
    singles = [started(lane, POOL, scenario=family.members[member]) for lane, member in enumerate(members)]
    assert set(members) == {0, 1, 2}
    for actions in np.random.default_rng(0).uniform(-1, -0.8, (10, 12, 2)):
        expected = [env.step(action)[0] for env, action in zip(singles, actions, strict=True)]
        np.testing.assert_array_equal(envs.step(actions)[0], expected)
    assert gym.make(EnvSpec.from_json(gym.make(POOL, scenario=family).spec.to_json())).unwrapped.scenario == family


def test_it_is_a_sound_environment_that_files_and_pickles_keep(tmp_path):
    check_env(gym.make(POOL, scenario=REPLAY).unwrapped, skip_render_check=True)
    g.save_scenario(REPLAY, tmp_path / "replay.toml")
    assert g.load_scenario(tmp_path / "replay.toml") == REPLAY == pickle.loads(pickle.dumps(REPLAY))
    assert g.load_scenario(f"{tmp_path / 'replay.toml'}:later") == g.load_scenario(REPLAY, days="later") != REPLAY
    with pytest.raises(ValueError, match="later days needs a ReplayScenario"):
        g.load_scenario(f"{STORED.with_name('clinic-ahead.toml')}:later")
    with pytest.raises(ValueError, match="Poisson arrivals"):
        DynamicOptimum(REPLAY)


def test_a_stored_replay():
    first, seen, trace = episode(g.load_scenario(STORED), [3] * 4)
    assert (first, seen.period.tolist()) == (1, [0, 1, 0, 1, 0])
    assert trace["arrival"].tolist() == [0.25, 6, 24.5, 36] and trace["service"][[0, 1, 2]].tolist() == [0.5, 1, 0.25]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"plan": None}, "yardstick is its plan"),
        ({"periods_per_day": 5}, "whole days"),
        ({"days": "late"}, "did you mean 'later'"),
        ({"days": [0, 1, 2, 9]}, "no day 9"),
        ({"days": [0, 1, 3]}, "none for day 2"),
        ({"days": []}, "at least one"),
        ({"days": [0.5]}, "whole numbers"),
        ({"customers": [1, 2]}, "table with arrivals and services"),
        ({"customers": LOG | {"names": []}}, "unknown key of customers"),
        ({"customers": LOG | {"arrivals": LOG["arrivals"][::-1]}}, "in order"),
        ({"customers": LOG | {"arrivals": LOG["arrivals"] + 1.7e9}}, "above the limit"),
        ({"customers": LOG | {"services": [1]}}, "60 arrivals and 1 services"),
        ({"customers": LOG | {"services": [math.nan] * 60}}, "services must be finite"),
        ({"customers": LOG | {"waits": [-1] * 60}}, "waits must be finite and not negative"),
        ({"customers": LOG | {"waits": ["1"] * 60}}, "flat list"),
        ({"customers": LOG | {"per_unit": 0}}, "per_unit"),
        ({"customers": LOG | {"days": [6, 7, 8]}}, "has 0 customers"),
    ],
)
def test_a_bad_replay_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        g.load_scenario(REPLAY, **changes)
