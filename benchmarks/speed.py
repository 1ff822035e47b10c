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
from goliq_baselines.pretraining import pretrain
from goliq_baselines.sb3_adapter import QueueVecEnv
from goliq_gym.support.cores import usable_cores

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


def families(steps: int = 100) -> None:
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
    for name, seconds in zip(names, mixed, strict=True):
        show(
            f"512 mixed lanes of `{name}`",
            f"{alone / seconds:.2f} of `mm1`'s rate",
            "at least 1/3",
            seconds <= 3 * alone,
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
    enough = max(0.95, 0.9 * in_turn / together)
    show("two threads, 4,096 lanes", measured, "at least 0.95, and 90% of theirs", one / two >= enough)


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
    what = "Python's start, import, `make` and first step"
    for name, seconds in zip(("mm1", "clinic"), others, strict=False):
        measured = f"{seconds:.2f} s against {cartpole:.2f} s: {seconds / cartpole:.1f} times"
        show(f"{what} on `{name}`, against CartPole-v1", measured, "at most 3", seconds <= 3 * cartpole)
    show("the same on `hidden-demand`", f"{others[-1]:.2f} s", "under 2 s", others[-1] < 2)
    with tempfile.TemporaryDirectory() as cache:
        start = time.perf_counter()
        launcher(ours, "[0, 0]", NUMBA_CACHE_DIR=cache)()
        cold = time.perf_counter() - start
    show("the same on `mm1`, when numba has yet to compile", f"{cold:.1f} s", "under 15 s", cold < 15)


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
    print(f"{platform.machine()}, {usable_cores()} cores, Python {platform.python_version()}\n")
    print("| what | measured | target | |\n|---|---|---|---|")
    for measure in (
        single_step,
        throughput,
        distributions,
        families,
        threads,
        adapter_share,
        start_up,
        scaling,
        memory,
    ):
        if measure.__name__ in sys.argv or len(sys.argv) == 1:
            measure()


if __name__ == "__main__":
    main()
