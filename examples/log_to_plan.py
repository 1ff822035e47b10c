"""From a call centre's log to a staffing plan. The log is made up here, and left behind as calls.csv."""

import heapq

import numpy as np
import pandas as pd

from goliq_experiments import plan

rng = np.random.default_rng(0)
CALLS_BY_HOUR = {8: 40, 9: 85, 10: 110, 11: 100, 12: 70, 13: 75, 14: 90, 15: 80, 16: 55, 17: 30}
SATURDAY_CALLS_BY_HOUR = {9: 30, 10: 50, 11: 50, 12: 30}


def one_day(date: pd.Timestamp, calls_by_hour: dict[int, int], agents: int) -> list[tuple]:
    """The same agents work all day. Calls last 4 minutes on average, and callers would wait for 5."""
    busyness = rng.gamma(100, 1 / 100)
    hours = np.concatenate([hour + rng.random(rng.poisson(busyness * calls)) for hour, calls in calls_by_hour.items()])
    free_at, rows = [0.0] * agents, []
    for arrival in np.sort(hours) * 3600:
        wait, patience = max(0.0, free_at[0] - arrival), rng.exponential(300)
        stamp = date + pd.Timedelta(seconds=round(arrival))
        if patience < wait:
            rows.append((stamp, round(patience), None, "hung up"))
        else:
            talk = rng.gamma(2, 120)
            heapq.heapreplace(free_at, arrival + wait + talk)
            rows.append((stamp, round(wait), round(talk), "answered"))
    return rows


rows = []
for date in pd.date_range("2026-03-02", periods=21):
    if date.day_name() == "Saturday":
        rows += one_day(date, SATURDAY_CALLS_BY_HOUR, agents=4)
    elif date.day_name() != "Sunday":
        rows += one_day(date, CALLS_BY_HOUR, agents=7)
pd.DataFrame(rows, columns=["called", "queued", "talked", "outcome"]).to_csv("calls.csv", index=False)

# A tenth of the usual effort is enough for a first look.
result = plan(
    "calls.csv", arrival="called", wait="queued", service="talked", left="outcome=hung up", unit="second", effort=0.1
)
print(f"the model {result.check.verdict}")
for name, roster in (("plan", result.plan), ("Erlang C", result.erlang_c), ("logged", result.logged)):
    print(f"{name}: {roster.server_hours:.1f} hours a {result.cycle}, {roster.service_level:.1%} answered in 20 s")
