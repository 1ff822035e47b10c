"""The speed and memory of the single queue's environments."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gymnasium as gym
import numpy as np
import peers
from timing import Row, race, step_against_cartpole

import goliq_gym as g

ENV = "GOLiQ-GG1-v0"
LENGTH = 70
ACTION = g.PRESETS["mm1"].to_action(7.1, 4.02)


def vector_steps(lanes: int, steps: int, **keywords) -> Callable[[], None]:
    envs = gym.make_vec(ENV, lanes, max_episode_steps=None, **{"cycle_length": LENGTH} | keywords)
    envs.reset(seed=0)
    actions = np.tile(ACTION, (lanes, 1))

    def run() -> None:
        for _ in range(steps):
            envs.step(actions)

    return run


def single_step() -> Iterator[Row]:
    yield "one `step`, against CartPole-v1", step_against_cartpole(gym.make(ENV), [ACTION] * 5000), "at most 1"


def throughput(steps: int = 100, slow_customers: int = 5000) -> Iterator[Row]:
    customers = 512 * LENGTH * steps
    bare_loop = partial(peers.bare_loop, np.random.default_rng(0), customers)
    ours, bare = (customers / seconds for seconds in race(vector_steps(512, steps), bare_loop, rounds=41))
    slow = race(partial(peers.with_ciw, slow_customers), partial(peers.with_simpy, slow_customers), rounds=5)
    ciw, simpy = (slow_customers / seconds for seconds in slow)
    yield "512 lanes of `mm1`, one thread", f"{ours / 1e6:.0f} M customers/s", ""
    yield "over the bare loop", f"{ours / bare:.2f} times", "at least 2"
    yield "over Ciw; SimPy", f"{ours / ciw:,.0f}; {ours / simpy:,.0f} times", "at least 4,000 over Ciw"


def distributions() -> Iterator[Row]:
    samples = np.random.default_rng(0).lognormal(size=10_000)
    shapes = [g.Exponential(), g.Deterministic(), g.Erlang(8), g.Gamma(4), g.Hyperexponential(8), g.Lognormal(2)]
    shapes.append(g.Empirical(samples))
    exponential, *others = race(*(vector_steps(512, 50, interarrival=shape, service=shape) for shape in shapes))
    shares = (
        f"{type(shape).__name__} {exponential / each:.2f}" for shape, each in zip(shapes[1:], others, strict=True)
    )
    yield "other shapes, over `mm1`", ", ".join(shares), "at least 1/3"


def families(steps: int = 100) -> Iterator[Row]:
    def stepper(name: str) -> Callable[[], None]:
        envs = gym.make_vec(ENV, 512, scenario=name)
        actions = np.tile(envs.scenario.to_action(12, 5), (512, 1))

        def run() -> None:
            envs.reset(seed=0)
            for _ in range(10 * steps):
                envs.step(actions)

        return run

    names = ("hidden-shapes", "hidden-demand")
    alone, *mixed = race(*map(stepper, ("mm1", *names)), rounds=5)
    shares = (f"`{name}` {alone / seconds:.2f}" for name, seconds in zip(names, mixed, strict=True))
    yield "families, over `mm1`", ", ".join(shares), "at least 1/3"


def threads() -> Iterator[Row]:
    # Two queues that share nothing show what the machine's second core gives at this moment.
    halves = [vector_steps(512, 1, cycle_length=400 * LENGTH) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        one, two, in_turn, together = race(
            vector_steps(4096, 100),
            vector_steps(4096, 100, threads=2),
            lambda: [half() for half in halves],
            lambda: list(pool.map(lambda half: half(), halves)),
            rounds=15,
        )
    measured = f"{one / two:.2f} times one (unrelated threads: {in_turn / together:.2f})"
    yield "two threads, 4,096 lanes", measured, "at least 0.95, and 90% of theirs"


def start_up() -> Iterator[Row]:
    def launcher(make: str, action: str, **variables: str) -> Callable[[], object]:
        code = f"import gymnasium; env = gymnasium.make({make}); env.reset(); env.step({action})"
        return partial(subprocess.run, [sys.executable, "-c", code], env=os.environ | variables, check=True)

    ours = f"'goliq_gym:{ENV}'"
    cartpole, *others = race(
        launcher("'CartPole-v1'", "0"),
        launcher(ours, "[0, 0]"),
        launcher("'goliq_gym:GOLiQ-MGc-v0'", "[0, 0]"),
        launcher(f"{ours}, scenario='hidden-demand'", "[0, 0]"),
        rounds=5,
    )
    mm1, clinic, family = others
    measured = f"`mm1` {mm1:.2f} s, `clinic` {clinic:.2f} s, `hidden-demand` {family:.2f} s, CartPole {cartpole:.2f} s"
    yield "Python's start to first step", measured, "presets at most 3 times CartPole, the family under 2 s"
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        launcher(ours, "[0, 0]", NUMBA_CACHE_DIR=cache)()
        cold = time.perf_counter() - start
    yield "the same, compiling `mm1`", f"{cold:.1f} s", "under 15 s"


def scaling() -> Iterator[Row]:
    larger = {
        "lanes": vector_steps(5120, 50),
        "cycles": vector_steps(512, 500),
        "cycle length": vector_steps(512, 50, cycle_length=10 * LENGTH),
    }
    base, *times = race(vector_steps(512, 50), *larger.values())
    ratios = "; ".join(f"{seconds / base:.1f}" for seconds in times)
    yield f"10 times the {'; '.join(larger)}", f"{ratios} times the time", "at most 11"


def memory() -> Iterator[Row]:
    def sizes(**keywords) -> np.ndarray:
        """Bytes held, and customers in the system, after each of 20,000 cycles."""
        log = np.zeros((20_000, 2))
        tracemalloc.start()
        envs = gym.make_vec(ENV, 64, max_episode_steps=None, cycle_length=LENGTH, **keywords)
        envs.reset(seed=0)
        for row in log:
            row[1] = envs.step(np.tile(ACTION, (64, 1)))[4]["queue_length"].sum()
            row[0] = tracemalloc.get_traced_memory()[0]
        tracemalloc.stop()
        return log

    # Buffers grow by doubling, so each figure is the highest over a doubling of the cycles.
    vector_steps(64, 1)()
    stable, overloaded = sizes()[:, 0], np.divide(*sizes(demand=g.ConstantDemand(14)).T)
    ratio = stable[10_000:].max() / stable[1000:2000].max()
    yield "10 times the cycles", f"{ratio:.2f} times the memory", "flat"
    early, late = overloaded[1000:2000].max(), overloaded[10_000:].max()
    measured = f"{early:.2f}, then {late:.2f} bytes a waiting customer"
    yield "the same in overload", measured, "no growth"


def solving() -> Iterator[Row]:
    def seconds(scv: float) -> float:
        scenario = g.load_scenario("lnln", interarrival=g.Lognormal(scv), service=g.Lognormal(scv))
        with warnings.catch_warnings(action="ignore", category=g.AccuracyWarning):
            start = time.perf_counter()
            g.optimum(scenario)  # Only once, since its results are kept.
        return time.perf_counter() - start

    yield "`optimum`, lognormal SCVs of 10; 1,000", f"{seconds(10):.1f}; {seconds(1000):.1f} s", ""


def rows() -> list[Row]:
    measures = single_step, throughput, distributions, families, threads, start_up, scaling, memory, solving
    return [row for measure in measures for row in measure()]
