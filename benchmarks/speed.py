"""Measure goliq-gym and its peers in one run, and print the ratios. Run it on an idle machine: make bench

The contenders of each comparison take turns, and each reports its median, so that drift hits them alike.
"""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import gymnasium as gym
import numpy as np
import peers

import goliq_gym as g
from goliq_agents import GOLiQ, GOLiQAuto, GOLiQBlind, GOLiQFeedback, play
from goliq_baselines.pretraining import pretrain
from goliq_baselines.sb3_adapter import QueueVecEnv

ENV = "GOLiQ-GG1-v0"
LENGTH = 70
ACTION = g.PRESETS["mm1"].to_action(7.1, 4.02)


def race(*contenders: Callable[[], object], rounds: int = 15) -> list[float]:
    seconds = [[] for _ in contenders]
    for _ in range(rounds + 1):
        for contender, times in zip(contenders, seconds, strict=True):
            start = time.perf_counter()
            contender()
            times.append(time.perf_counter() - start)
    return [statistics.median(times[1:]) for times in seconds]  # The first round compiles.


def show(what: str, measured: str, target: str = "", met: bool | None = None) -> None:
    verdict = "" if met is None else "met" if met else "MISSED"
    print(f"| {what} | {measured} | {target} | {verdict} |", flush=True)


def vector_steps(lanes: int, steps: int, **keywords) -> Callable[[], None]:
    envs = gym.make_vec(ENV, lanes, max_episode_steps=None, **{"cycle_length": LENGTH} | keywords)
    envs.reset(seed=0)
    actions = np.tile(ACTION, (lanes, 1))

    def run() -> None:
        for _ in range(steps):
            envs.step(actions)

    return run


def single_step(steps: int = 5000) -> None:
    def stepper(env: gym.Env, actions: list) -> Callable[[], None]:
        env.reset(seed=0)

        def run() -> None:
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                if terminated or truncated:
                    env.reset()

        return run

    ours, cartpole = race(
        stepper(gym.make(ENV), [ACTION] * steps), stepper(gym.make("CartPole-v1"), [0, 1] * (steps // 2)), rounds=41
    )
    measured = f"{ours / steps * 1e6:.1f} µs against {cartpole / steps * 1e6:.1f} µs: {ours / cartpole:.2f} times"
    show("one `step`, against CartPole-v1", measured, "at most 1", ours <= cartpole)


def throughput(steps: int = 100, slow_customers: int = 5000) -> None:
    customers = 512 * LENGTH * steps
    bare_loop = partial(peers.bare_loop, np.random.default_rng(0), customers)
    ours, bare = (customers / seconds for seconds in race(vector_steps(512, steps), bare_loop, rounds=41))
    slow = race(partial(peers.with_ciw, slow_customers), partial(peers.with_simpy, slow_customers), rounds=5)
    ciw, simpy = (slow_customers / seconds for seconds in slow)
    show("512 lanes, one thread, `mm1`", f"{ours / 1e6:.0f} M customers/s")
    show(
        "against the bare numba loop", f"{bare / 1e6:.0f} M/s: {ours / bare:.2f} times", "at least 2", ours >= 2 * bare
    )
    show("against Ciw", f"{ciw / 1e6:.3f} M/s: {ours / ciw:,.0f} times", "at least 4,000", ours >= 4000 * ciw)
    show("against SimPy", f"{simpy / 1e6:.3f} M/s: {ours / simpy:,.0f} times")


def distributions() -> None:
    samples = np.random.default_rng(0).lognormal(size=10_000)
    shapes = [g.Exponential(), g.Deterministic(), g.Erlang(8), g.Gamma(4), g.Hyperexponential(8), g.Lognormal(2)]
    shapes.append(g.Empirical(samples))
    exponential, *others = race(*(vector_steps(512, 50, interarrival=shape, service=shape) for shape in shapes))
    for shape, seconds in zip(shapes[1:], others, strict=True):
        share = exponential / seconds
        show(
            f"`{type(shape).__name__}` on both sides",
            f"{share:.2f} of the exponential rate",
            "at least 1/3",
            share >= 1 / 3,
        )


def threads() -> None:
    # Two queues that share nothing show what the machine's second core gives at this moment.
    halves = [vector_steps(512, 1, cycle_length=400 * LENGTH) for _ in range(2)]
    with ThreadPoolExecutor(2) as pool:
        one, two, in_turn, together = race(
            vector_steps(4096, 100),
            vector_steps(4096, 100, threads=2),
            lambda: [half() for half in halves],
            lambda: list(pool.map(lambda half: half(), halves)),
            rounds=31,
        )
    measured = f"{one / two:.2f} times one thread (two unrelated threads: {in_turn / together:.2f})"
    show("two threads, 4,096 lanes", measured, "at least 1.7", one / two >= 1.7)


def agents() -> None:
    for kind, limit in ((GOLiQ, 0.5), (GOLiQAuto, 10), (GOLiQFeedback, 10), (GOLiQBlind, 10)):
        (seconds,) = race(lambda kind=kind: play(kind("mm1", runs=500), "mm1"), rounds=5 if kind is GOLiQ else 1)
        show(f"`{kind.__name__}`, 500 runs of 1,000 cycles", f"{seconds:.2f} s", f"under {limit} s", seconds < limit)


def adapter_share() -> None:
    step_wait, inside, stamps = QueueVecEnv.step_wait, [], []

    def timed(self: QueueVecEnv):
        start = time.perf_counter()
        result = step_wait(self)
        inside.append(time.perf_counter() - start)
        return result

    QueueVecEnv.step_wait = timed
    pretrain(g.PRESETS["mm1"], "ppo", "regret", 65_536, 0, lambda _: stamps.append(time.perf_counter()))
    QueueVecEnv.step_wait = step_wait
    share = sum(inside) / (stamps[-1] - stamps[0])
    show("the adapter and the environment in PPO's training", f"{share:.1%} of the time", "under 10%", share < 0.1)


def start_up() -> None:
    code = f"import gymnasium, goliq_gym; env = gymnasium.make('{ENV}'); env.reset(); env.step([0, 0])"
    with tempfile.TemporaryDirectory() as cache:
        launch = partial(
            subprocess.run, [sys.executable, "-c", code], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True
        )
        start = time.perf_counter()
        launch()
        cold = time.perf_counter() - start
        (warm,) = race(launch, rounds=5)
    show("Python's start, import, `make` and first step, warm", f"{warm:.2f} s", "under 1.5 s", warm < 1.5)
    show("the same with a cold cache", f"{cold:.1f} s", "under 15 s", cold < 15)


def scaling() -> None:
    larger = {
        "lanes": vector_steps(5120, 50),
        "cycles": vector_steps(512, 500),
        "cycle length": vector_steps(512, 50, cycle_length=10 * LENGTH),
    }
    base, *times = race(vector_steps(512, 50), *larger.values())
    for what, seconds in zip(larger, times, strict=True):
        show(f"10 times the {what}", f"{seconds / base:.1f} times the time", "at most 11", seconds <= 11 * base)


def memory() -> None:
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
    show("10 times the cycles, stable", f"{ratio:.2f} times the memory", "flat", ratio < 1.1)
    early, late = overloaded[1000:2000].max(), overloaded[10_000:].max()
    measured = f"{early:.2f}, then {late:.2f} bytes a waiting customer"
    show("10 times the cycles, in lasting overload", measured, "no growth", late < 1.1 * early)


def main() -> None:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
    print("| what | measured | target | |\n|---|---|---|---|")
    for measure in (single_step, throughput, distributions, threads, agents, adapter_share, start_up, scaling, memory):
        if measure.__name__ in sys.argv or len(sys.argv) == 1:
            measure()


if __name__ == "__main__":
    main()
