"""Servers who take time to come."""

import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import goliq_gym as g
from goliq_gym.pool.solver.dynamic import best_policy, why_unsolvable
from helpers import POOL, ROOT, started, started_vector
from pool_events import simulate

STEPS = 40
PLAN = [3, 9, 1, 6, 4]
POOL_WITHOUT_LEAD = g.PoolScenario(
    demand=g.LinearDemand(12, 1),
    period=1,
    profile=(1, 0.2, 2, 0.5, 1.5),
    mean_patience=1.5,
    wage=2,
    holding_cost=0.7,
    abandonment_cost=1.3,
    server_bounds=(0, 12),
    price_bounds=(1, 9),
    plan=(PLAN, 1),
)


def infos_of(steps):
    return {name: np.array([step[4][name] for step in steps]) for name in steps[0][4] if name != "trace"}


def everyone(prices):
    """With servers to spare nobody waits, so the trace holds all who joined."""
    env = started(3, POOL, scenario=POOL_WITHOUT_LEAD, server_bounds=(0, 500), record=True)
    traces = [env.step(action)[4]["trace"] for action in env.unwrapped.scenario.to_action(500, prices)]
    return [np.concatenate([trace[name] for trace in traces]) for name in ("arrival", "service", "patience")]


def plain_profits(servers, prices):
    pool, books = POOL_WITHOUT_LEAD, simulate(*everyone(prices), servers, np.arange(STEPS + 1), prices)[2]
    losses = pool.holding_cost * books["waiting_time"] + pool.abandonment_cost * books["abandoned"]
    return books["revenue"] - pool.wage * (servers + pool.overtime * books["overtime"]) - losses


@pytest.mark.parametrize("lead", [1, 2, 7])
def test_the_pool_and_its_twin_equal_a_plain_simulation_of_the_delayed_orders(lead):
    scenario, rng = g.load_scenario(POOL_WITHOUT_LEAD, lead=lead), np.random.default_rng(lead)
    orders, prices = rng.integers(1, 13, STEPS), rng.choice([1.0, 3, 5, 9], STEPS)
    env = started(3, POOL, scenario=scenario)
    steps = [env.step(action) for action in scenario.to_action(orders, prices)]
    info, seen = infos_of(steps), scenario.decode([step[0] for step in steps])

    working = np.append([orders[0]] * lead, orders)
    planned = np.array([PLAN[max(period, lead) % len(PLAN)] for period in range(STEPS)])
    np.testing.assert_array_equal([info["servers"], seen.servers], [working[:STEPS]] * 2)
    np.testing.assert_array_equal(seen.ordered, [working[step + 1 : step + 1 + lead] for step in range(STEPS)])
    np.testing.assert_allclose(info["profit"], plain_profits(working[:STEPS], prices), atol=1e-9)
    np.testing.assert_allclose(info["profit"] + info["regret"], plain_profits(planned, np.ones(STEPS)), atol=1e-9)
    assert all(step[0] in env.observation_space for step in steps)


def test_no_observation_shows_the_yardstick():
    def observations(plan):
        env = gym.make(POOL, scenario=POOL_WITHOUT_LEAD, lead=3, plan=(plan, 1))
        return [env.reset(seed=0)[0], *(env.step([0.1 * step, 0])[0] for step in range(6))]

    np.testing.assert_array_equal(observations(PLAN), observations(12))
    assert not observations(PLAN)[0].any()


def test_lanes_that_restart_at_their_own_times_equal_single_environments():
    keywords = {"scenario": POOL_WITHOUT_LEAD, "lead": 2}
    envs, singles = started_vector(3, 5, POOL, **keywords), [started(5 + lane, POOL, **keywords) for lane in range(3)]
    for step, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (12, 3, 2))):
        if step == 5:
            envs.reset(options={"reset_mask": np.array([False, True, False])}), singles[1].reset()
            envs = copy.deepcopy(envs)
        with pytest.raises(ValueError, match="finite"):
            envs.step(actions * np.nan)
        expected = [env.step(action)[0] for env, action in zip(singles, actions, strict=True)]
        np.testing.assert_array_equal(envs.step(actions)[0], expected)


def test_a_new_episode_forgets_the_orders():
    envs = started_vector(2, 0, POOL, scenario=POOL_WITHOUT_LEAD, lead=2, max_episode_steps=3)
    servers = [envs.step(POOL_WITHOUT_LEAD.to_action([n, n], 1))[4]["servers"][0] for n in range(1, 8)]
    assert servers == [1, 1, 1, 0, 5, 5, 5]


def test_the_decoded_observation_is_as_long_with_any_lead():
    plain, ahead = (g.load_scenario("clinic", lead=lead).decode(np.full((4, 18 + lead), 0.5)) for lead in (0, 2))
    assert len(plain) == len(ahead) == 18 and isinstance(ahead, g.PoolObservation)
    assert plain.ordered.shape == (4, 0)
    assert ahead._replace(busy=0).ordered.tolist() == copy.deepcopy(ahead).ordered.tolist() == [[6, 6]] * 4
    with pytest.raises(ValueError, match="has 19 fields"):
        g.POOL_PRESETS["clinic-ahead"].decode(np.zeros(18))


@pytest.mark.parametrize("lead", [-1, 0.5, True, "1", 1001])
def test_a_bad_lead_is_refused(lead):
    with pytest.raises(ValueError, match="lead"):
        g.load_scenario("clinic", lead=lead)


def test_the_preset_is_a_sound_environment_with_the_clinics_plan():
    check_env(gym.make(POOL, scenario="clinic-ahead").unwrapped, skip_render_check=True)
    assert g.optimum("clinic-ahead") == g.optimum("clinic")
    assert g.load_scenario(ROOT / "tests" / "stored" / "v3" / "clinic-ahead.toml") == g.POOL_PRESETS["clinic-ahead"]


def test_the_best_policy_for_a_lead_of_one_earns_the_reference_value():
    assert 24 * best_policy("clinic-ahead").profit == pytest.approx(7285.4, abs=0.1)
    assert "lead of 0 or 1" in why_unsolvable(g.load_scenario("clinic", lead=2))
