import ciw
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import goliq_gym as g
from event_simulation import simulate, unit_draws
from helpers import SHAPES, assert_mean, standard_error, started, started_vector


def check_against_events(scenario, actions, seed):
    env = started(seed, scenario=scenario, record=True)
    steps = [env.step(action) for action in actions]
    infos = [step[4] for step in steps]
    lengths = [int(info["customers"]) for info in infos]
    u, v = unit_draws(scenario, seed, 6 * sum(lengths) + 200)
    best = g.optimum(scenario)
    decisions = [scenario.from_action(action) for action in actions]
    queue = simulate(scenario, decisions, lengths, u, v)
    twin = simulate(scenario, [(best.mu, best.price)] * len(lengths), lengths, u, v)

    def profit(customers, duration, mu):
        holding = scenario.holding_cost * sum(c["wait"] + c["previous_service"] for c in customers)
        return sum(c["price"] for c in customers) - holding - scenario.staffing_cost(mu) * duration

    def weight(mu, price):
        return (scenario.staffing_cost(mu) + best.profit) / scenario.demand(price)

    last_arrival = 0.0
    for step, (mu, price), (customers, duration, length), twin_cycle in zip(steps, decisions, queue, twin, strict=True):
        observation, info = step[0], step[4]
        columns = {name: np.array([c[name] for c in customers]) for name in info["trace"]}
        for name, expected in columns.items():
            np.testing.assert_allclose(info["trace"][name], expected, atol=1e-7, err_msg=name)
        kept = slice(int(scenario.warmup * len(customers) + 1e-9), None)
        raw = best.profit * duration - profit(customers, duration, mu)
        twin_raw = best.profit * twin_cycle[1] - profit(*twin_cycle[:2], best.mu)
        control = sum((c["u"] - 1) * (weight(c["mu"], c["price"]) - weight(best.mu, best.price)) for c in customers)
        measured = {
            "mu": mu,
            "price": price,
            "queue_length": length,
            "mean_wait": columns["wait"][kept].mean(),
            "mean_busy_age": columns["busy_age"][kept].mean(),
        }
        accounts = {
            "duration": duration,
            "revenue": columns["price"].sum(),
            "staffing_cost": scenario.staffing_cost(mu) * duration,
            "profit": profit(customers, duration, mu),
            "raw_regret": raw,
            "regret": raw - twin_raw - control,
        }
        assert {name: info[name] for name in measured | accounts} == pytest.approx(measured | accounts, abs=1e-6)

        gaps, services = np.diff(columns["arrival"], prepend=last_arrival), columns["previous_service"]
        last_arrival = columns["arrival"][-1]
        seen = measured | {"last_wait": columns["wait"][-1], "cycle_length": len(customers)}
        if gaps.sum() > 1e-6 and services.sum() > 1e-6:
            seen |= {"arrival_rate": 1 / gaps.mean(), "utilisation": services.sum() / duration}
            seen |= {"service_scv": services.var() / services.mean() ** 2}
            seen |= {"interarrival_scv": gaps.var() / gaps.mean() ** 2}
        decoded = scenario.decode(observation)._asdict()
        assert {name: decoded[name] for name in seen} == pytest.approx(seen, rel=1e-5, abs=1e-6)
    return infos


@pytest.mark.parametrize("shape", SHAPES, ids=repr)
def test_trace_equals_the_event_simulation_with_leftovers_that_outlast_many_cycles(shape):
    scenario = g.load_scenario("mm1-unstable", interarrival=shape, service=g.Gamma(1.5), cycle_length=7)
    rng = np.random.default_rng(1)
    actions = np.concatenate([rng.uniform(-1, -0.7, (40, 2)), rng.uniform(-0.2, 1, (160, 2))])
    queues = [info["queue_length"] for info in check_against_events(scenario, actions, seed=3)]
    assert max(queues) > 20 * 7
    assert min(queues[100:]) == 1


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 2**70),
    lengths=st.lists(st.sampled_from([1, 2, 5, 87, 88, 89, 200, 500]), min_size=1, max_size=6),
    warmup=st.sampled_from([0, 0.2, 0.5, 0.99]),
    service=st.sampled_from(SHAPES),
)
def test_any_cycle_lengths_equal_the_event_simulation(seed, lengths, warmup, service):
    scenario = g.load_scenario("mm1-unstable", service=service, warmup=warmup, cycle_length=lambda k: lengths[k - 1])
    infos = check_against_events(scenario, np.random.default_rng(seed).uniform(-1, 1, (len(lengths), 2)), seed)
    assert [info["customers"] for info in infos] == lengths


def test_ciw_replays_a_trace_with_the_same_waits():
    env = started(5, scenario="mm1-unstable", record=True)
    traces = [env.step(action)[4]["trace"] for action in np.random.default_rng(0).uniform(-0.6, 0.4, (25, 2))]
    trace = {name: np.concatenate([cycle[name] for cycle in traces]) for name in traces[0]}
    gaps = np.diff(trace["arrival"], prepend=0)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Sequential([0.0, *gaps.tolist(), 1e9])],
        service_distributions=[ciw.dists.Sequential([*trace["previous_service"].tolist(), 1.0])],
        number_of_servers=[1],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(1e8)
    waits = [record.waiting_time for record in sorted(simulation.get_all_records(), key=lambda r: r.id_number)]
    np.testing.assert_allclose(waits[1:], trace["wait"], atol=1e-9)


def test_customers_do_not_depend_on_actions_or_cycle_lengths():
    def services(length, action):
        env = started(0, record=True, cycle_length=length)
        infos = [env.step(action)[4] for _ in range(600 // length)]
        return np.concatenate([info["trace"]["previous_service"] * info["mu"] for info in infos])

    np.testing.assert_allclose(services(3, [0, 0]), services(200, [-1, 1]), rtol=1e-14)


def test_regret_and_raw_regret_agree_in_the_mean_for_an_agent_that_reads_the_queue():
    # Short cycles and a hard reaction: weighting the control variate by the current mu would be far off here.
    envs = started_vector(4000, cycle_length=3)
    actions, differences = np.full((4000, 2), -0.9), np.zeros(4000)
    at_optimum, start_up = started_vector(4000, seed=10_000, cycle_length=3), np.zeros(4000)
    best = g.optimum("mm1")
    for _ in range(200):
        info = envs.step(actions)[4]
        differences += info["regret"] - info["raw_regret"]
        actions[:, 0] = np.where(info["queue_length"] > 2, 1, -1)
        actions[:, 1] = np.where(info["queue_length"] > 4, -0.5, -1)
        start_up -= at_optimum.step(envs.scenario.to_action(np.full(4000, best.mu), best.price))[4]["raw_regret"]
    assert_mean(differences, start_up.mean(), standard_error(start_up))
    assert abs(differences.mean()) < 15


def test_the_optimum_has_no_regret_and_little_noise():
    envs = started_vector(50)
    best = g.optimum("mm1")
    actions = envs.scenario.to_action(np.full(50, best.mu), best.price)
    infos = [envs.step(actions)[4] for _ in range(1000)]
    assert sum(info["customers"][0] for info in infos) == 69_612
    assert np.abs(sum(info["regret"] for info in infos)).max() < 0.01
    assert sum(info["raw_regret"] for info in infos).std() > 500


@pytest.mark.parametrize(("mu", "wait", "queue"), [(4, 0.0, 1), (2, 2.0, 9)])
def test_exact_ties_find_the_server_free_and_count_in_the_queue(mu, wait, queue):
    deterministic = {"interarrival": g.Deterministic(), "service": g.Deterministic()}
    env = started(demand=g.ConstantDemand(4), mu_bounds=(2, 6), cycle_length=8, record=True, **deterministic)
    info = env.step(env.unwrapped.scenario.to_action(mu, 5))[4]
    assert (info["trace"]["wait"][-1], info["queue_length"]) == (wait, queue)
    assert info["trace"]["busy_age"][-1] == wait


def test_a_cycle_of_no_duration_is_observed_within_the_space():
    zeros = g.Empirical([0] * 9 + [1])
    env = started(interarrival=zeros, service=zeros, cycle_length=1)
    steps = [env.step([0, 0]) for _ in range(200)]
    assert any(step[4]["duration"] == 0 for step in steps)
    assert all(step[0] in env.observation_space and np.isfinite(step[1]) for step in steps)


def test_a_million_cycles_of_overload_keep_the_wait_exact_and_the_observation_in_its_space():
    deterministic = {"interarrival": g.Deterministic(), "service": g.Deterministic()}
    env = started(demand=g.ConstantDemand(7), mu_bounds=(3, 9), cycle_length=2, warmup=0.5, **deterministic).unwrapped
    action, highest = np.array([-1.0, 0.0]), 0
    for _ in range(1_000_000):
        observation, _, _, _, info = env.step(action)
        highest = np.maximum(highest, observation)
    assert highest.astype(np.float32) in env.observation_space
    assert highest.max() < 4
    assert info["mean_wait"] == pytest.approx(2e6 * (1 / 3 - 1 / 7), rel=1e-9)
    assert info["queue_length"] == pytest.approx(2e6 * (7 / 3 - 1), abs=1.5)
    assert info["duration"] == pytest.approx(2 / 3, rel=1e-14)


def test_waits_lose_no_precision_after_a_million_cycles_of_the_lowest_demand():
    def final_waits(early_price, cycles):
        env = started(price_bounds=(3.7, 30), cycle_length=lambda k: 10**6 // cycles if k <= cycles else 100).unwrapped
        action, lowest = np.array([0.0, early_price]), 1
        for _ in range(cycles):
            lowest = np.minimum(lowest, env.step(action)[0])
        assert lowest.astype(np.float32) in env.observation_space
        return [env.step([-1, -1])[4]["mean_wait"] for _ in range(5)][1:]

    # The first clock has passed 1e16, where a float cannot tell one second from the next.
    late = final_waits(1.0, cycles=10**6)
    assert late == final_waits(0.0, cycles=100)
    assert min(late) > 0
