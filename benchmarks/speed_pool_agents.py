"""The speed target of the pool's form of goliq-adaptive."""

import time

from timing import Row

from goliq_agents import GOLiQAdaptive, play
from goliq_gym import POOL_PRESETS


def seconds(name: str, runs: int, periods: int) -> float:
    """The CPU time of building the agent and playing."""
    start = time.process_time()
    play(GOLiQAdaptive(name, runs), name, periods)
    return time.process_time() - start


def rows() -> list[Row]:
    """A row for each preset."""
    seconds("surge", 1, 30)  # Compiles.
    return [
        (f"`goliq-adaptive` on `{name}`, 200 runs of 1,000 periods", f"{seconds(name, 200, 1000):.1f} s", "under 60 s")
        for name in POOL_PRESETS
    ]
