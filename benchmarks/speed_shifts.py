"""What choosing shifts with the target saves, and how long it takes.

With no arguments it times made-up logs. For the savings on a log of your own, give its path and its reading flags:

    python benchmarks/speed_shifts.py calls.csv --arrival called --wait queued --service talked
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from speed_plan import FLAGS, GOLIQ, Centre, write_log
from timing import Row

SHIFTS = ["--shifts=8h,4h", "--break=30min"]
OVER_THE_DAY = ["--target-over=day", "--floor=60%"]


def planned(log: Path, *flags: str) -> tuple[dict, str]:
    """The command's JSON document, and its time."""
    start, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as folder:
        command = [*GOLIQ, "plan", str(log), *flags, "--json", "--out", folder]
        document = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    processor = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return document, f"{time.perf_counter() - start:.0f} s ({processor:.0f} s of processor time)"


def savings(log: Path, flags: list[str]) -> None:
    print("| target | roster | paid hours | service level | worst period | missed |\n|---|---|--:|--:|--:|---|")
    for target, more in ("over the day", OVER_THE_DAY), ("in every period", []):
        result, seconds = planned(log, *flags, *SHIFTS, *more)
        for name in "plan", "erlang_c", "erlang_c_lowered":
            if roster := result[name]:
                title = f"Erlang C at {result[f'{name}_target']:.0%}" if name == "erlang_c_lowered" else name
                figures = f"{roster['service_level']:.1%} | {roster['worst_service_level']:.1%}"
                print(f"| {target} | {title} | {roster['paid_hours']:g} | {figures} | {'; '.join(roster['missed'])} |")
        saving = 1 - result["plan"]["paid_hours"] / result["erlang_c"]["paid_hours"]
        print(f"| {target} | {saving:.1%} fewer paid hours than Erlang C's cover, in {seconds} |", flush=True)
    from known_models import cheapest_cover

    days = np.reshape([period["servers"] for period in planned(log, *flags)[0]["plan"]["periods"]], (-1, 48))
    print(f"| in every period | the plan without shifts, each day covered | {sum(map(cheapest_cover, days))} |")


def write_large_log(path: Path) -> None:
    """Two weeks round the clock, with quiet weekends and about 300 servers at the peak."""
    hours = np.arange(24)
    shape = 0.08 + 0.92 * np.exp(-(((hours - 11) / 3) ** 2)) + 0.6 * np.exp(-(((hours - 17) / 3) ** 2))
    calls = dict(enumerate(4200 * shape))
    weekend = {day: dict(enumerate(2400 * shape)) for day in range(14) if day % 7 > 4}
    log = Centre(calls, weekend, agents=285, talk=240, day_cv=0.05).log(14)
    log.assign(called=log.called.dt.round("s")).round({"queued": 0, "talked": 0}).to_csv(path, index=False)


def rows() -> list[Row]:
    flags = [*FLAGS, "--left=outcome=gone", *SHIFTS, *OVER_THE_DAY]
    with tempfile.TemporaryDirectory() as folder:
        calls = write_log(log := Path(folder, "calls.csv"), 14, 10)
        found = [(f"`goliq plan` with shifts on a fortnight of {calls:,} calls", planned(log, *flags)[1], "under 30 s")]
        write_large_log(log)
        result, seconds = planned(log, *flags, "--period=15min")
    peak = max(period["servers"] for period in result["plan"]["periods"])
    return [*found, (f"The same for a week of quarter hours, round the clock, {peak} servers", seconds, "under 120 s")]


if __name__ == "__main__":
    if sys.argv[1:]:
        savings(Path(sys.argv[1]), sys.argv[2:])
    else:
        print(*(" | ".join(row) for row in rows()), sep="\n")
