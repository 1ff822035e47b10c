"""The pool's kernel against a plain simulation and Ciw, and its books."""

import math
import pickle

import ciw
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import goliq_gym as g
from goliq_gym.pool.kernel import simulator
from goliq_gym.pool.visitors import Visitors
from helpers import POOL, assert_mean, started, started_vector
from pool_events import simulate

PERIODS = 60
BASE = {
    "demand": g.LinearDemand(12, 1),
    "period": 1.0,
    "profile": (1, 0, 2, 0.5, 0, 0, 1.5),
    "periods_per_day": 5,
    "mean_patience": 1.5,
    "wage": 2,
    "holding_cost": 0.7,
    "abandonment_cost": 1.3,
    "answer_within": 0.25,
    "server_bounds": (0, 12),
    "price_bounds": (1, 12),
    "plan": (12, 5),
}
CASES = {
    "exponential": {},
    "nobody leaves": {"mean_patience": math.inf, "mean_service": 1.5},
    "variable": {"service": g.Lognormal(3), "patience": g.Hyperexponential(4), "day_cv": 0.8, "period": 0.7},
    "zeros": {"service": g.Empirical([0, 0, 1, 5]), "patience": g.Empirical([0, 0, 1, 3])},
    "ties at the edges": {"service": g.Deterministic(), "patience": g.Deterministic(), "mean_patience": 2},
    "registers and tree": {"demand": g.LinearDemand(120, 10), "server_bounds": (0, 130), "period": 0.5},
}


def play_roster(arrivals, services, patiences, servers, edges):
    return Visitors.of(arrivals, services, patiences, edges).play(servers)


def scenario_of(**changes):
    return g.PoolScenario(**BASE | changes)


def jagged(scenario, seed=0):
    rng = np.random.default_rng(seed)
    servers = rng.integers(0, scenario.server_bounds[1] + 1, PERIODS) * (rng.random(PERIODS) > 0.25)
    return servers, rng.choice([1, 2.5, 4, 7, 12], PERIODS)


def played(scenario, servers, prices, seed=3):
    """The decoded observations, the infos by field, and everyone whose wait ended, in order of arrival."""
    env = started(seed, POOL, scenario=scenario, record=True)
    steps = [env.step(action) for action in scenario.to_action(servers, prices)]
    traces = [step[4].pop("trace") for step in steps]
    trace = {name: np.concatenate([each[name] for each in traces]) for name in traces[0]}
    info = {name: np.array([step[4][name] for step in steps]) for name in steps[0][4]}
    order = np.argsort(trace["arrival"])
    return scenario.decode([step[0] for step in steps]), info, {name: column[order] for name, column in trace.items()}


def everyone(scenario, prices, seed=3):
    """With servers to spare nobody waits, so the trace holds all who joined."""
    return played(g.load_scenario(scenario, server_bounds=(0, 2000)), 2000, prices, seed)[2]


@pytest.mark.parametrize("case", CASES)
def test_the_environment_equals_a_plain_simulation(case):
    scenario = scenario_of(**CASES[case])
    servers, prices = jagged(scenario)
    seen, info, trace = played(scenario, servers, prices)
    people, edges = everyone(scenario, prices), scenario.period * np.arange(PERIODS + 1)
    times = people["arrival"], people["service"], people["patience"]
    waits, left, books = simulate(*times, servers, edges, info["price"], scenario.answer_within)
    ended = np.isfinite(waits)
    assert ended.sum() > 100 and (waits > 0).sum() > 30 and books["overtime"].sum() > 5

    for name in ("arrival", "service", "patience", "price"):
        np.testing.assert_array_equal(trace[name], people[name][ended])
    np.testing.assert_array_equal(trace["wait"], waits[ended])
    np.testing.assert_array_equal(trace["left"], left[ended])
    wages = scenario.wage * (servers * scenario.period + scenario.overtime * books["overtime"])
    losses = scenario.holding_cost * books["waiting_time"] + scenario.abandonment_cost * books["abandoned"]
    books["profit"], books["customers"] = books["revenue"] - wages - losses, books["started"] + books["abandoned"]
    for name in info.keys() - {"period", "servers", "price", "regret"}:
        np.testing.assert_allclose(info[name], books[name], atol=1e-9, err_msg=name)

    steps, ends = np.arange(1, PERIODS + 1), np.maximum(books["customers"], 1)
    ending = np.searchsorted(edges, (people["arrival"] + waits)[ended] + 1e-12) - 1
    expected = {
        "period": steps % 7,
        "period_of_day": steps % 5,
        "arrivals_today": [books["arrivals"][step - step % 5 : step].sum() for step in steps],
        "mean_busy": books["busy_time"] / scenario.period,
        "mean_queue": books["waiting_time"] / scenario.period,
        "mean_wait": np.bincount(ending, waits[ended], PERIODS) / ends,
        "mean_service": books["completed_service"] / np.maximum(books["completed"], 1),
        "service_level": np.where(books["customers"], books["answered"] / ends, books["queue_length"] == 0),
        "share_left": books["abandoned"] / ends,
        "utilisation": (books["busy_time"] - books["overtime"]) / np.maximum(servers, 1) / scenario.period,
        "servers": servers,
        "price": prices,
    }
    for name, values in seen._asdict().items():
        np.testing.assert_allclose(values, expected.get(name, books[name]), rtol=1e-5, atol=1e-6, err_msg=name)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(
    people=st.lists(st.tuples(st.integers(0, 15), st.integers(0, 5), st.sampled_from([0, 1, 2, 4, math.inf]))),
    servers=st.lists(st.integers(0, 3), min_size=6, max_size=6),
)
def test_exact_ties(people, servers):
    times, edges = np.array(sorted(people), float).reshape(-1, 3).T, [0, 2, 3, 7, 12, 16, 20]
    waits, left, books = simulate(*times, servers, edges)
    outcome = play_roster(*times, servers, edges)
    np.testing.assert_array_equal(outcome.waits, waits)
    np.testing.assert_array_equal(outcome.left, left)
    for name in ("overtime", "busy_time", "arrivals"):
        np.testing.assert_array_equal(getattr(outcome, name), books[name])


@pytest.mark.parametrize("servers", [1, 7, 8, 9, 16, 17, 63, 64, 65, 100])
def test_every_size_of_pool_starts_the_same_customers(servers):
    rng = np.random.default_rng(servers)
    times = np.cumsum(rng.exponential(0.8 / servers, 400)), rng.exponential(1, 400), rng.exponential(1, 400)
    waits = simulate(*times, [servers], [0, 1000])[0]
    assert (waits > 0).any()
    np.testing.assert_array_equal(play_roster(*times, [servers], [0, math.inf]).waits, waits)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 0], 1, 1, [1], [0, 2]), "sorted"),
        (([0, 2], 1, 1, [1], [0, 2]), "before the last"),
        (([0], -1, 1, [1], [0, 2]), "negative"),
        (([0], 1, math.nan, [1], [0, 2]), "NaN"),
        (([0], 1, 1, [-1], [0, 2]), "negative number of servers"),
        (([0], 1, 1, [1], [0, 0]), "rising"),
    ],
)
def test_given_visitors_are_checked_for_what_the_kernel_relies_on(arguments, message):
    with pytest.raises(ValueError, match=message):
        play_roster(*arguments)


def test_ciw_gives_the_same_waits_and_departures():
    scenario, prices = scenario_of(service=g.Lognormal(2), profile=(1, 0.4)), np.full(150, 4.0)
    people, trace = everyone(scenario, prices), played(scenario, 5, prices)[2]

    class Own(ciw.dists.Distribution):
        def __init__(self, times):
            self.times = times

        def sample(self, t=None, ind=None):
            return float(self.times[ind.id_number - 1])

    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([*np.diff(people["arrival"], prepend=0).tolist(), 1e9])],
        service_distributions=[Own(people["service"])],
        reneging_time_distributions=[Own(people["patience"])],
        number_of_servers=[5],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1e6)
    records = sorted(simulation.get_all_records(), key=lambda record: record.id_number)
    records = [records[number] for number in np.searchsorted(people["arrival"], trace["arrival"])]
    assert len(records) > 700 and trace["left"].sum() > 50
    departures = trace["arrival"] + trace["wait"] + trace["service"] * (1 - trace["left"])
    np.testing.assert_array_equal([record.record_type == "renege" for record in records], trace["left"])
    np.testing.assert_allclose([record.waiting_time for record in records], trace["wait"], atol=1e-9)
    np.testing.assert_allclose([record.exit_date for record in records], departures, atol=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_the_books_add_up_and_regret_is_against_the_plan(case):
    scenario = scenario_of(**CASES[case])
    _, info, trace = played(scenario, *jagged(scenario, seed=1))
    balance = np.cumsum(info["arrivals"] - info["started"] - info["abandoned"])
    np.testing.assert_array_equal(balance, info["queue_length"])
    assert len(trace["wait"]) == info["customers"].sum()
    twin = played(scenario, np.full(PERIODS, 12), 5)[1]
    np.testing.assert_allclose(info["regret"], twin["profit"] - info["profit"], atol=1e-9)
    assert info["regret"].any() and not twin["regret"].any()


@pytest.mark.parametrize("name", g.POOL_PRESETS)
def test_the_yardstick_has_no_regret(name):
    scenario, best = g.POOL_PRESETS[name], g.optimum(name)
    envs = started_vector(4, 0, POOL, scenario=name)
    for action in np.resize(scenario.to_action(np.roll(best.servers, -scenario.lead), best.prices), (100, 2)):
        _, rewards, _, _, info = envs.step(np.tile(action, (4, 1)))
        assert not rewards.any()
    assert info["profit"].any()


def test_a_higher_price_keeps_some_of_the_same_people():
    cheap, dear = (everyone(scenario_of(), np.full(PERIODS, price)) for price in (2.0, 8.0))
    kept = np.isin(cheap["arrival"], dear["arrival"])
    assert_mean(kept, 4 / 10)
    for name in ("arrival", "service", "patience"):
        np.testing.assert_array_equal(cheap[name][kept], dear[name])


def test_arrivals_are_poisson_around_a_gamma_factor_for_each_day():
    scenario = scenario_of(day_cv=0.5, profile=(1, 3), periods_per_day=2)
    envs = started_vector(20_000, 0, POOL, scenario=scenario)
    first, second, third = (envs.step(np.tile(scenario.to_action(12, 4), (20_000, 1)))[4]["arrivals"] for _ in range(3))
    assert_mean(first, 8), assert_mean(second, 24)
    assert_mean((first - 8) ** 2, 8 + 0.25 * 8**2)
    assert_mean((first - 8) * (second - 24), 0.25 * 8 * 24)
    assert_mean((second - 24) * (third - 8), 0)


def test_lanes_that_outgrow_their_room_equal_single_environments():
    scenario = scenario_of(day_cv=2, mean_patience=math.inf, demand=g.LinearDemand(60, 5), plan=(12, 10))
    envs = started_vector(12, 5, POOL, scenario=scenario, record=True)
    singles = [started(5 + lane, POOL, scenario=scenario, record=True) for lane in range(12)]
    for actions in np.random.default_rng(0).uniform(-1, 0.3, (40, 12, 2)):
        observations, _, _, _, info = envs.step(actions)
        for lane, env in enumerate(singles):
            observation, _, _, _, own = env.step(actions[lane])
            np.testing.assert_array_equal(observation, observations[lane])
            np.testing.assert_array_equal(own["trace"]["wait"], info["trace"]["wait"][lane, : int(own["customers"])])
            assert own["regret"] == pytest.approx(info["regret"][lane])
    assert info["queue_length"].max() > 500


def test_memory_follows_the_queue_and_not_the_run():
    def sizes(scenario, servers):
        env, action, found = (
            started(0, POOL, scenario=scenario, max_episode_steps=-1),
            scenario.to_action(servers, 2),
            [],
        )
        for steps in (1000, 9000):
            waiting = [env.step(action)[4]["queue_length"] for _ in range(steps)][-1]
            found.append((len(pickle.dumps(env)), waiting))
        return found

    (early, _), (late, _) = sizes(scenario_of(), 6)
    assert late < 1.5 * early
    assert all(size < 800 * waiting for size, waiting in sizes(scenario_of(mean_patience=math.inf), 3))


def test_a_queue_past_the_limit_is_refused_until_a_reset(monkeypatch):
    monkeypatch.setattr(simulator, "MAX_WAITING_IN_ALL_LANES", 300)
    env = started(0, POOL, scenario=scenario_of(mean_patience=math.inf))
    with pytest.raises(ValueError, match="are waiting in all lanes, above the limit of 300; reset"):
        for _ in range(100):
            env.step([-1, -1])
    env.reset(seed=0)
    assert env.step([-1, -1])[4]["period"] == 1


def test_a_function_that_misbehaves_between_its_checks_changes_nothing():
    scenario = scenario_of(demand=lambda price: math.nan if 6.51 < price < 6.515 else 12 - price)
    env, envs = started(0, POOL, scenario=scenario), started_vector(1, 0, POOL, scenario=scenario)
    for each, shape in ((env, (2,)), (envs, (1, 2))):
        with pytest.raises(ValueError, match=r"demand\(6.512\) must be a number"):
            each.step(scenario.to_action(3, 6.512).reshape(shape))
        assert each.step(np.zeros(shape))[4]["period"] == 1
