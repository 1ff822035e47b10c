"""Whole processes: ``goliq fit`` on a million rows of timestamps beside pandas, and the calculator."""

import functools
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
from timing import Row, race

ROWS = 1_000_000
GOLIQ = [sys.executable, "-c", "from goliq_experiments.cli import main; main()"]
PANDAS = [sys.executable, "-c", "import sys, pandas; pandas.read_csv(sys.argv[1], parse_dates=[0, 1, 2])"]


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


def process(*command: object) -> Callable[[], object]:
    """A function that runs the command."""
    return functools.partial(subprocess.run, command, check=True, capture_output=True)


def rows() -> list[Row]:
    """Medians of three runs, taken in turns."""
    with tempfile.TemporaryDirectory() as folder:
        (iso, iso_log), (other, other_log) = write_logs(Path(folder)).items()
        fits = [process(*GOLIQ, "fit", log, "--out", log.with_suffix(".toml")) for log in (iso_log, other_log)]
        calculator = process(*GOLIQ, "plan", "--arrivals", "200/h", "--service", "3min", "--patience", "2min")
        ours, shuffled, pandas, answer = race(*fits, process(*PANDAS, iso_log), calculator, rounds=3)
    title = "`goliq fit`, a million rows of three timestamps"
    beside = f"{ours:.1f} s against {pandas:.1f} s for pandas to read them: {ours / pandas:.2f} times"
    return [
        (f"{title}, {iso}", beside, "at most 2.5 times"),
        (f"{title}, {other}", f"{shuffled:.1f} s", "under 5 s"),
        ("`goliq plan --arrivals 200/h --service 3min --patience 2min`", f"{answer:.1f} s", "under 2 s"),
    ]
