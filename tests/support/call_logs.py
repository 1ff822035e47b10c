"""Made-up call logs from a plain simulation with known rates, staffing and patience. Times are in seconds."""

import heapq
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from goliq_experiments import plan

MONDAY = pd.Timestamp("2026-03-02")
OFFICE = dict(zip(range(8, 18), [40, 85, 110, 100, 70, 75, 90, 80, 55, 30], strict=True))
COLUMNS = {"arrival": "called", "wait": "queued", "service": "talked", "unit": "second"}
FLAGS = [f"--{name}={value}" for name, value in COLUMNS.items()]


@dataclass
class Centre:
    """``calls`` has the mean for each open hour; ``other_days`` replaces it on some days, counted from the first."""

    calls: dict[int, float] = field(default_factory=lambda: OFFICE)
    other_days: dict[int, dict[int, float]] = field(default_factory=dict)
    agents: int = 6
    talk: float = 180.0
    patience: float = 300.0
    day_cv: float = 0.0
    burst: int = 1

    def arrivals(self, days, rng):
        times = []
        for day in range(days):
            factor = rng.gamma(self.day_cv**-2, self.day_cv**2) if self.day_cv else 1.0
            for hour, calls in self.other_days.get(day, self.calls).items():
                leaders = 3600 * (24 * day + hour + rng.random(rng.poisson(factor * calls / self.burst)))
                times.append(np.repeat(leaders, self.burst))
        return np.sort(np.concatenate(times))

    def log(self, days, seed=0):
        rng = np.random.default_rng(seed)
        arrivals = self.arrivals(days, rng)
        talks, patiences = (mean * rng.exponential(size=arrivals.size) for mean in (self.talk, self.patience))
        free_at, waits = [0.0] * self.agents, []
        for arrival, talk, patience in zip(arrivals.tolist(), talks.tolist(), patiences.tolist(), strict=True):
            waits.append(max(0.0, free_at[0] - arrival))
            if waits[-1] <= patience:
                heapq.heapreplace(free_at, arrival + waits[-1] + talk)
        left = patiences < waits
        return pd.DataFrame(
            {
                "called": MONDAY + pd.to_timedelta(arrivals.round(3), "s").round("ms"),
                "queued": np.minimum(waits, patiences).round(3),
                "talked": np.where(left, np.nan, np.maximum(talks.round(3), 0.001)),
                "outcome": np.where(left, "gone", "served"),
            }
        )


def planned(log, columns=COLUMNS, **options):
    """A quick plan from a table."""
    with tempfile.TemporaryDirectory() as folder:
        log.to_csv(path := Path(folder, "calls.csv"), index=False)
        return plan(path, **{"effort": 0.04, **columns, **options})
