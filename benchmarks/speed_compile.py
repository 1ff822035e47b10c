"""The time that a first run spends compiling, here and in another checkout: speed_compile.py ../release

Each case runs with an empty cache and then again with the cache that it filled. The difference is its compile time.
"""

import argparse
import compileall
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

GOLIQ = ["-c", "from goliq_experiments.cli import main; main()"]
FIRST_STEP = "import gymnasium; env = gymnasium.make('goliq_gym:GOLiQ-GG1-v0'); env.reset(); env.step([0, 0])"
DEFAULTS_OF_0_2 = "goliq,goliq-auto,goliq-feedback,goliq-blind,heavy-traffic,ppo"
CASES = {
    "step": ["-c", FIRST_STEP],
    "adaptive": [*GOLIQ, "compare", "--scenario", "mm1,clinic", "--agents", "goliq-adaptive", "--runs", "20"],
    "same-agents": [*GOLIQ, "compare", "--agents", DEFAULTS_OF_0_2],
    "bare": [*GOLIQ, "compare"],  # Each checkout plays its own default agents.
}


def packages(checkout: Path) -> list[Path]:
    return [file.parent for level in ("", "*/") for file in checkout.glob(f"{level}goliq_*/__init__.py")]


def children_seconds() -> float:
    return os.times().children_user + os.times().children_system


def seconds(checkout: Path, arguments: list[str], cache: str) -> np.ndarray:
    """By the clock, and of CPU in the process and its workers."""
    path = os.pathsep.join(str(package.parent) for package in packages(checkout))
    variables = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": cache}
    with tempfile.TemporaryDirectory() as folder:  # A new one, or a comparison would resume.
        start, before = time.perf_counter(), children_seconds()
        result = subprocess.run([sys.executable, *arguments], cwd=folder, env=variables, capture_output=True, text=True)
        clock, cpu = time.perf_counter() - start, children_seconds() - before
    if result.returncode:
        sys.exit(f"it failed in {checkout}:\n{result.stderr}")
    return np.array([clock, cpu])


def cold_and_warm(checkout: Path, arguments: list[str]) -> list[np.ndarray]:
    with tempfile.TemporaryDirectory() as cache:
        return [seconds(checkout, arguments, cache) for _ in range(2)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path, help="the root of another checkout, which runs on this one's libraries")
    parser.add_argument("--only", nargs="+", choices=CASES, default=CASES, help="the cases to measure")
    parser.add_argument("--rounds", type=int, default=1, help="report the median of this many")
    arguments = parser.parse_args()
    checkouts = Path(__file__).resolve().parent.parent, arguments.other.resolve()
    for checkout in checkouts:
        if not packages(checkout):
            parser.error(f"{checkout} holds no package of goliq-gym")
        for package in packages(checkout):  # Python's own compiling must not count.
            compileall.compile_dir(package, quiet=2)

    print("| case | here: first run, second | other | compile time over the other's | the same in CPU time |")
    print("| --- | --- | --- | --- | --- |")
    for case in arguments.only:
        rounds = [[cold_and_warm(checkout, CASES[case]) for checkout in checkouts] for _ in range(arguments.rounds)]
        times = np.median(rounds, axis=0)  # By checkout, cold or warm, and clock or CPU.
        ours, theirs = times[:, 0] - times[:, 1]
        runs = [f"{cold:.1f} s, {warm:.1f} s" for cold, warm in times[:, :, 0]]
        ratios = [f"{own:.1f} / {other:.1f} = {own / other:.2f}" for own, other in zip(ours, theirs, strict=True)]
        print("|", " | ".join([case, *runs, *ratios]), "|", flush=True)


if __name__ == "__main__":
    main()
