"""Draw the members of the shipped families, solve each one, and write goliq_gym/family/members.json.

The members are part of the benchmark's definition, so this is the record of how they were made. Another draw would
need other names.

    python benchmarks/draw_families.py
"""

import dataclasses
import json
from pathlib import Path

import numpy as np

import goliq_gym
from goliq_gym.family.presets import NAMES, told_scenario
from goliq_gym.support.files import write_atomically

TEST_MEMBERS, TRAINING_MEMBERS = 64, 256


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


def draw_shape(rng: np.random.Generator) -> dict:
    scv = rounded(10 ** rng.uniform(-1, 1))
    return {"kind": str(rng.choice(["gamma", "lognormal", "hyperexponential"][: 2 + (scv > 1)])), "scv": scv}


def draw_demand(rng: np.random.Generator) -> dict:
    market, midpoint, scale = rng.uniform(-1, 1, 3) * (0.4, 0.5, 0.3)
    values = {"market_size": 10 * np.exp(market), "midpoint": 4.1 + midpoint, "scale": np.exp(scale)}
    return {"kind": "logistic"} | {name: rounded(value) for name, value in values.items()}


def draw_member(name: str, rng: np.random.Generator) -> dict:
    changes = {"interarrival": draw_shape(rng), "service": draw_shape(rng)}
    if "demand" in name:
        changes["demand"] = draw_demand(rng)
    best = goliq_gym.optimum(goliq_gym.load_scenario(told_scenario(), **changes))
    return {"changes": changes, "optimum": dataclasses.astuple(best)}


def main() -> None:
    sections = []
    for seed, name in enumerate(NAMES):
        rng, count = np.random.default_rng(seed), TRAINING_MEMBERS if name.endswith("-train") else TEST_MEMBERS
        rows = ",\n".join(json.dumps(draw_member(name, rng)) for _ in range(count))
        sections.append(f'"{name}": [\n{rows}\n]')
        print(name, flush=True)
    write_atomically(
        Path(goliq_gym.__file__).parent / "family" / "members.json", "{\n" + ",\n".join(sections) + "\n}\n"
    )


if __name__ == "__main__":
    main()
