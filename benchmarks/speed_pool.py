"""The speed targets of the many-server world."""

import math
import time
from collections.abc import Callable
from functools import partial

import gymnasium as gym
import numpy as np
from numba import njit
from timing import Row, race, step_against_cartpole

import goliq_gym as g
from goliq_gym.pool.solver.optimum import best_plan

ENV = "GOLiQ-MGc-v0"


@njit
def bare_loop(rng: np.random.Generator, customers: int, servers: int, rate: float, patience: float) -> float:
    """M/M/c+M as one would write it for speed alone: a heap of finishing times, and no price, twin or accounts."""
    heap, clock, total_wait = np.zeros(servers), 0.0, 0.0
    for _ in range(customers):
        clock += rng.standard_exponential() / rate
        wait, limit = max(heap[0] - clock, 0.0), patience * rng.standard_exponential()
        total_wait += min(wait, limit)
        if wait > limit:
            continue
        finish, hole = clock + wait + rng.standard_exponential(), 0
        while 2 * hole + 1 < servers:
            child = 2 * hole + 1
            if child + 1 < servers and heap[child + 1] < heap[child]:
                child += 1
            if heap[child] >= finish:
                break
            heap[hole], hole = heap[child], child
        heap[hole] = finish
    return total_wait / customers


def yardstick_steps(scenario: g.PoolScenario, lanes: int, steps: int) -> tuple[Callable[[], None], float]:
    """Plays a flat scenario's yardstick. Also returns the customers of one call, without the twin's."""
    best = g.optimum(scenario) if scenario.plan is None else None
    (servers,), (price,) = scenario.plan or (best.servers, best.prices)
    envs = gym.make_vec(ENV, lanes, scenario=scenario, max_episode_steps=None)
    envs.reset(seed=0)
    actions = np.tile(scenario.to_action(servers, price), (lanes, 1))

    def run() -> None:
        for _ in range(steps):
            envs.step(actions)

    return run, lanes * steps * scenario.period * scenario.demand(price)


def throughput() -> list[Row]:
    scenario, best = g.POOL_PRESETS["erlang-a"], g.optimum("erlang-a")
    run, customers = yardstick_steps(scenario, 512, 8)
    queue = best.servers[0], float(scenario.demand(best.prices[0])), scenario.mean_patience
    bare = partial(bare_loop, np.random.default_rng(0), round(customers), *queue)
    ours, theirs = (customers / seconds / 1e6 for seconds in race(run, bare, rounds=21))
    measured = f"{ours:.0f} M customers/s against {theirs:.0f} M: {ours / theirs:.2f} times"
    return [("512 lanes of `erlang-a` on one thread, against a bare numba loop", measured, "at least 1.5")]


def single_step() -> list[Row]:
    day = list(g.POOL_PRESETS["clinic"].to_action(g.optimum("clinic").servers))
    measured = step_against_cartpole(gym.make(ENV, max_episode_steps=960), day * 200)
    return [("one `step` of `clinic`, against CartPole-v1", measured, "at most 1.5")]


def scaling(sizes: tuple[int, ...] = (10, 100, 1000, 10_000)) -> list[Row]:
    def steps(servers: int) -> tuple[Callable[[], None], float]:
        changes = {"demand": servers, "server_bounds": (1, servers), "price_bounds": (1, 1), "plan": (servers, 1)}
        return yardstick_steps(g.load_scenario("erlang-a", **changes), 4 * sizes[-1] // servers, 1)

    runs, customers = zip(*map(steps, sizes), strict=True)
    costs = np.array(race(*runs, rounds=9)) / customers * 1e9
    measured = ", ".join(f"{cost:.0f}" for cost in costs) + f" ns: {costs[-1] / costs[0]:.1f} times"
    growth = math.log(sizes[-1]) / math.log(sizes[0])
    return [(f"a customer with {sizes[0]}, 100, 1,000 and {sizes[-1]:,} servers", measured, f"at most {growth:.0f}")]


def solving() -> list[Row]:
    def seconds(scenario: g.PoolScenario) -> float:
        start = time.perf_counter()
        best_plan(scenario)
        return time.perf_counter() - start

    g.evaluate_plan("clinic", 15), g.evaluate_plan("surge", 25, 12)  # These compile.
    slowest, name = max((seconds(scenario), name) for name, scenario in g.POOL_PRESETS.items())
    calls = g.POOL_PRESETS["calls-volatile"]
    week = np.outer([1.2, 1.1, 1, 1, 1, 0.7, 0.5], calls.profile).ravel()
    for_a_week = seconds(g.load_scenario(calls, profile=week, periods_per_day=48))
    return [
        ("solving a pool preset afresh", f"{slowest:.1f} s for the slowest, `{name}`", "under 10 s"),
        ("solving a week of `calls-volatile`, 336 periods", f"{for_a_week:.0f} s", "under 60 s"),
    ]


def rows() -> list[Row]:
    return throughput() + single_step() + scaling() + solving()
