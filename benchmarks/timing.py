"""What the speed measurements share."""

import statistics
import time
from collections.abc import Callable

import gymnasium as gym

Row = tuple[str, str, str]  # What was measured, the result, and the project's target if it has one.


def race(*contenders: Callable[[], object], rounds: int = 15) -> list[float]:
    """Each contender's median seconds. They take turns, so that drift hits them alike."""
    seconds = [[] for _ in contenders]
    for _ in range(rounds + 1):
        for contender, times in zip(contenders, seconds, strict=True):
            start = time.perf_counter()
            contender()
            times.append(time.perf_counter() - start)
    return [statistics.median(times[1:]) for times in seconds]  # The first round compiles.


def step_against_cartpole(env: gym.Env, actions: list) -> str:
    """The time of one step, beside CartPole's."""

    def stepper(env: gym.Env, actions: list) -> Callable[[], None]:
        env.reset(seed=0)

        def run() -> None:
            for action in actions:
                _, _, terminated, truncated, _ = env.step(action)
                if terminated or truncated:
                    env.reset()

        return run

    steps = len(actions)
    ours, cartpole = race(stepper(env, actions), stepper(gym.make("CartPole-v1"), [0, 1] * (steps // 2)), rounds=41)
    return f"{ours / steps * 1e6:.1f} µs against {cartpole / steps * 1e6:.1f} µs: {ours / cartpole:.2f} times"
