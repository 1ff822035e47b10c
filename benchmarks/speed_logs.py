"""How long ``goliq fit`` takes for a million rows of timestamps, from the start of its process to the written file."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import Row

ROWS = 1_000_000
GOLIQ = [sys.executable, "-c", "from goliq_experiments.cli import main; main()"]


def write_logs(folder: Path) -> dict[str, Path]:
    """Arrival, start and end of the same customers: in ISO 8601 in order, and month first in no order."""
    rng = np.random.default_rng(0)
    arrival = np.cumsum(rng.exponential(30, ROWS))
    start = arrival + rng.exponential(20, ROWS)
    seconds = np.column_stack([arrival, start, start + rng.exponential(200, ROWS)]).astype(int)
    days, times = np.divmod(seconds, 86_400)
    dates = (np.datetime64("2024-01-01") + np.arange(days.max() + 1)).tolist()
    clock = [(time // 3600, f"{time // 60 % 60:02}:{time % 60:02}") for time in range(86_400)]
    forms = {
        "ISO 8601": ("%Y-%m-%d ", [f"{hour:02}:{rest}" for hour, rest in clock], np.arange(ROWS)),
        "month first with AM/PM, shuffled": (
            "%m/%d/%Y ",
            [f"{(hour - 1) % 12 + 1}:{rest} {'AP'[hour // 12]}M" for hour, rest in clock],
            rng.permutation(ROWS),
        ),
    }
    logs = {}
    for name, (pattern, clock_texts, order) in forms.items():
        cells = np.array([f"{date:{pattern}}" for date in dates], object)[days] + np.array(clock_texts, object)[times]
        logs[name] = folder / f"{len(logs)}.csv"
        logs[name].write_text("\n".join(["arrival,start,end", *map(",".join, cells[order].tolist())]))
    return logs


def rows() -> list[Row]:
    """The median of three runs on each log."""
    with tempfile.TemporaryDirectory() as folder:
        logs = write_logs(Path(folder))
        seconds: dict[str, list[float]] = {name: [] for name in logs}
        for turn in range(3):
            for name, log in logs.items():
                began = time.perf_counter()
                out = log.with_suffix(f".{turn}.toml")
                subprocess.run([*GOLIQ, "fit", log, "--out", out], check=True, capture_output=True)
                seconds[name].append(time.perf_counter() - began)
    return [
        (f"`goliq fit`, a million rows of three timestamps, {name}", f"{statistics.median(times):.1f} s", "under 5 s")
        for name, times in seconds.items()
    ]
