"""The time and memory of ``goliq plan``, as a command, on made-up logs of a fortnight and of a year.

``python benchmarks/speed_plan.py FOLDER`` sets the fortnight against an earlier release, checked out in that folder.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

from timing import Row, race

sys.path.append(str(Path(__file__).parents[1] / "tests" / "support"))
from call_logs import FLAGS, Centre
from helpers import GOLIQ

# A child's peak memory starts at its parent's, so a small process stands between.
_LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""
_SHAPE = dict(zip(range(7, 24), [4, 9, 11, 12, 11, 10, 11, 11, 11, 11, 9, 7, 6, 6, 5, 4, 3], strict=True))


def write_log(path: Path, days: int, scale: float) -> int:
    """Saturdays are short and Sundays quiet, so that the plan is for a week. Returns the number of calls."""
    calls = {hour: scale * count for hour, count in _SHAPE.items()}
    weekend = {5: {hour: calls[hour] for hour in range(7, 14)}, 6: {hour: calls[hour] / 2 for hour in calls}}
    other_days = {day: weekend[day % 7] for day in range(days) if day % 7 in weekend}
    log = Centre(calls, other_days, agents=round(0.65 * scale), day_cv=0.12).log(days)
    log.assign(called=log.called.dt.round("s")).round({"queued": 0, "talked": 0}).to_csv(path, index=False)
    return len(log)


def measure(log: Path) -> tuple[float, float]:
    """The command's seconds and its peak memory in GB."""
    start = time.perf_counter()
    command = [sys.executable, "-c", _LAUNCHER, *GOLIQ, "plan", log.name, *FLAGS, "--left=outcome=gone"]
    peak = int(subprocess.run(command, cwd=log.parent, capture_output=True, check=True).stdout)
    return time.perf_counter() - start, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def rows() -> list[Row]:
    found = []
    with tempfile.TemporaryDirectory() as folder:
        for name, days, scale, target in ("fortnight", 14, 10, "under 20 s"), ("year", 365, 23, "under 120 s and 2 GB"):
            calls = write_log(log := Path(folder, f"{name}.csv"), days, scale)
            seconds, memory = measure(log)
            found.append((f"`goliq plan` on a {name} of {calls:,} calls", f"{seconds:.1f} s, {memory:.2f} GB", target))
    return found


def against(release: Path) -> str:
    """The fortnight's time and hours, here and in another checkout."""
    packages = (release.resolve() / name for name in ("", "agents", "baselines", "experiments"))
    with tempfile.TemporaryDirectory() as folder:
        write_log(Path(folder, "fortnight.csv"), 14, 10)

        def command(out: str, **variables: str) -> partial:
            arguments = [*GOLIQ, "plan", "fortnight.csv", *FLAGS, "--left=outcome=gone", f"--out={out}"]
            return partial(
                subprocess.run, arguments, cwd=folder, env=os.environ | variables, capture_output=True, check=True
            )

        ours, theirs = race(
            command("ours"), command("theirs", PYTHONPATH=os.pathsep.join(map(str, packages))), rounds=5
        )
        plans = [json.loads(Path(folder, out, "plan.json").read_text())["plan"] for out in ("ours", "theirs")]
    found = " against ".join(f"{plan['server_hours']} h at {plan['service_level']:.1%}" for plan in plans)
    return f"{ours:.1f} s against {theirs:.1f} s: {ours / theirs:.2f} times (target: at most 0.6); {found}"


if __name__ == "__main__":
    print(against(Path(sys.argv[1])))
