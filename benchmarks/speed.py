"""Measure goliq-gym and its peers in one run. Run it on an idle machine: make bench"""

import argparse
import importlib
import platform
from pathlib import Path

from goliq_gym.support.cores import usable_cores

# Each part is a file speed_NAME.py, with a function `rows`.
PARTS = {
    "queue": "The single queue",
    "pool": "The many-server world",
    "adaptive": "The single queue's agents",
    "pool_agents": "The pool's agents",
    "training": "Stable-Baselines3",
    "logs": "Reading logs",
    "plan": "Staffing plans",
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    return next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to measure")
    parser.add_argument("--targets", action="store_true", help="add a column with the project's targets")
    arguments = parser.parse_args()
    columns = 3 if arguments.targets else 2
    print(f"{processor()}, {usable_cores()} cores, Python {platform.python_version()}")
    for part in arguments.only:
        print(f"\n## {PARTS[part]}\n", flush=True)
        rows = importlib.import_module(f"speed_{part}").rows()
        for row in [("what", "measured", "target"), ("---",) * 3, *rows]:
            print("|", " | ".join(row[:columns]), "|", flush=True)


if __name__ == "__main__":
    main()
