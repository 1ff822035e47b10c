"""Measure goliq-gym and its peers in one run. Run it on an idle machine: make bench"""

import argparse
import importlib
import platform
import re
from pathlib import Path

from timing import Row

from goliq_gym.support.cores import usable_cores
from goliq_gym.support.files import write_atomically

PAGE = Path(__file__).parent.parent / "docs" / "performance.md"
# Each part is a file speed_NAME.py, with a function `rows`.
PARTS = {
    "queue": "The single queue",
    "pool": "The many-server world",
    "adaptive": "The single queue's agents",
    "pool_agents": "The pool's agents",
    "training": "Stable-Baselines3",
    "logs": "Reading logs",
    "plan": "Staffing plans",
    "shifts": "Shifts",
}


def processor() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.machine())
    flags = next((line.split() for line in lines if line.startswith("flags")), [])
    return name + (" with AVX-512" if "avx512f" in flags else " with AVX2" if "avx2" in flags else "")


def table(rows: list[Row], columns: int) -> str:
    lines = [("what", "measured", "target"), ("---",) * 3, *rows]
    return "".join(f"| {' | '.join(line[:columns])} |\n" for line in lines)


def update_page(heading: str, rows: list[Row]) -> None:
    """Replace the table that follows this heading in the manual."""
    pattern = rf"(## {re.escape(heading)}\n\n)(?:\|.*\n)+"
    text, found = re.subn(pattern, lambda match: match[1] + table(rows, 2), PAGE.read_text(encoding="utf-8"))
    if found != 1:
        raise SystemExit(f"{PAGE} needs one heading {heading!r} with a table right below it")
    write_atomically(PAGE, text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=PARTS, help="the parts to measure")
    parser.add_argument("--targets", action="store_true", help="add a column with the project's targets")
    parser.add_argument("--update", action="store_true", help="also write the tables into docs/performance.md")
    arguments = parser.parse_args()
    print(f"{processor()}, {usable_cores()} cores, Python {platform.python_version()}")
    for part in arguments.only:
        print(f"\n## {PARTS[part]}\n", flush=True)
        rows = importlib.import_module(f"speed_{part}").rows()
        print(table(rows, 3 if arguments.targets else 2), end="", flush=True)
        if arguments.update:
            update_page(PARTS[part], rows)


if __name__ == "__main__":
    main()
