"""Draw the members of the shipped families of pools, solve each one, and write goliq_gym/pool/members.json.

The members and their yardsticks are part of the benchmark's definition, so this is the record of how they were made.
Another draw would need other names. `--check` prints what some yardsticks lose against a solve at the usual effort.

    python benchmarks/draw_pool_families.py [--check]
"""

import json
import sys
from collections.abc import Iterator

import numpy as np

import goliq_gym as g
from goliq_gym.pool.presets import MEMBERS_FILE, TOLD_POOL
from goliq_gym.pool.solver.optimum import best_plan
from goliq_gym.support.files import write_atomically

SEEDS_AND_SIZES = {"hidden-pools": (10, 64), "hidden-pools-train": (11, 256)}
EFFORT, TOLD_EFFORT = 0.3, 2
CHECKED = 8
HOURS = np.arange(24) + 0.5


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


def around(centre: float, spread: float, rng: np.random.Generator) -> float:
    return rounded(centre * np.exp(rng.uniform(-spread, spread)))


def draw_shape(rng: np.random.Generator) -> dict:
    scv = around(1, np.log(4), rng)
    return {"kind": str(rng.choice(["gamma", "lognormal", "hyperexponential"][: 2 + (scv > 1)])), "scv": scv}


def draw_profile(rng: np.random.Generator) -> list[float]:
    """One wide peak or two narrow ones above a floor, with a mean of 1."""
    if rng.random() < 0.5:
        peaks = [(rng.uniform(8, 16), rng.uniform(3, 5), 1.0)]
    else:
        peaks = [(rng.uniform(*hours), rng.uniform(1.5, 2.5), rng.uniform(0.6, 1)) for hours in ((7, 11), (15, 20))]
    bumps = sum(
        height * np.exp((np.cos(2 * np.pi * (HOURS - hour) / 24) - 1) * (24 / (2 * np.pi * width)) ** 2)
        for hour, width, height in peaks
    )
    floor = rng.uniform(0.2, 0.5)
    return np.round(floor + (1 - floor) * bumps / bumps.mean(), 3).tolist()


def draw_changes(rng: np.random.Generator) -> dict:
    market, midpoint, scale = around(40, 0.5, rng), rounded(rng.uniform(9, 15)), around(3, 0.5, rng)
    return {
        "demand": {"kind": "logistic", "market_size": market, "midpoint": midpoint, "scale": scale},
        "profile": draw_profile(rng),
        "day_cv": round(rng.uniform(0, 0.3), 3),
        "service": draw_shape(rng),
        "mean_service": around(0.5, 0.5, rng),
        "patience": draw_shape(rng),
        "mean_patience": around(0.25, 1, rng),
    }


def draw_family(name: str) -> Iterator[dict]:
    seed, count = SEEDS_AND_SIZES[name]
    rng = np.random.default_rng(seed)
    for _ in range(count):
        yield draw_changes(rng)


def solved(pool: g.PoolScenario, effort: float) -> dict:
    best = best_plan(pool, effort)
    rough = {"prices": list(map(rounded, best.prices)), "profit": round(best.profit, 3), "error": round(best.error, 3)}
    return {"servers": best.servers} | rough


def write() -> None:
    sections = [f'"told": {json.dumps(solved(TOLD_POOL, TOLD_EFFORT))}']
    for name in SEEDS_AND_SIZES:
        rows = (
            json.dumps({"changes": changes, "optimum": solved(g.load_scenario(TOLD_POOL, **changes), EFFORT)})
            for changes in draw_family(name)
        )
        sections.append(f'"{name}": [\n' + ",\n".join(rows) + "\n]")
    write_atomically(MEMBERS_FILE, "{\n" + ",\n".join(sections) + "\n}\n")


def check() -> None:
    """Both plans are valued on the same fresh visitors."""
    for number, member in enumerate(g.FAMILIES["hidden-pools"].members[:CHECKED]):
        stored, full = (
            g.evaluate_plan(member, best.servers, best.prices).profit for best in (g.optimum(member), best_plan(member))
        )
        print(f"member {number}: {stored:.2f} against {full:.2f}, {1 - stored / full:.2%} less", flush=True)


if __name__ == "__main__":
    check() if "--check" in sys.argv else write()
