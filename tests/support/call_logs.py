"""Made-up call logs from a plain simulation, which shares no code with the package. Times are in seconds."""

import heapq
import math
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from goliq_experiments import plan

HOUR, DAY = 3600, 86_400
MONDAY = pd.Timestamp("2026-03-02")
OFFICE = dict(zip(range(8, 18), [40, 85, 110, 100, 70, 75, 90, 80, 55, 30], strict=True))
COLUMNS = {"arrival": "called", "wait": "queued", "service": "talked", "unit": "second"}
FLAGS = [f"--{name}={value}" for name, value in COLUMNS.items()]


def _always(*_):
    return 1.0


@dataclass
class Centre:
    """A system whose truth is known. With its defaults it obeys the planner's model.

    Attributes:
        calls: The mean for each hour. ``other_days`` replaces it on some days, counted from the first.
        agents: A number, or one for each of equal steps of the day. ``absent`` of them are away in each step.
        talk_cv: The coefficient of variation of lognormal talk times. Without it they are exponential.
        level: A factor on each day's calls. ``hour_cv`` is the variation of each hour's rate, as ``day_cv`` a day's.
        minutes: Where in their hour calls come, from uniform numbers.
        slower, more_patient: Factors for calls on these days and at these hours, given as arrays.
        wrap_up, ring: The mean work after a call, and the range of the ringing before it.
        retry: The share of leavers who call again ten minutes later.
        slow_when_full: A factor on the talk time of one who had to wait.
        slow_agents: A factor on the talk times of every second agent.
        stays: Whether the last shift stays for those in line. If not, they wait for the next opening.
    """

    calls: dict[int, float] = field(default_factory=lambda: OFFICE)
    other_days: dict[int, dict[int, float]] = field(default_factory=dict)
    agents: int | list[int] = 6
    talk: float = 180.0
    patience: float = 300.0
    day_cv: float = 0.0
    burst: int = 1
    absent: float = 0.0
    talk_cv: float | None = None
    level: Callable = _always
    hour_cv: float = 0.0
    minutes: Callable = np.asarray
    slower: Callable = _always
    more_patient: Callable = _always
    wrap_up: float = 0.0
    ring: tuple[float, float] = (0.0, 0.0)
    retry: float = 0.0
    slow_when_full: float = 1.0
    slow_agents: float = 1.0
    stays: bool = True

    def arrivals(self, days, rng, dates=None):
        """``dates`` says which date's demand each day has; by default its own."""
        times = []
        for day, date in enumerate(range(days) if dates is None else dates):
            factor = self.level(date) * _gamma(self.day_cv, rng)
            for hour, calls in self.other_days.get(date, self.calls).items():
                count = rng.poisson(factor * _gamma(self.hour_cv, rng) * calls / self.burst)
                times.append(np.repeat(HOUR * (24 * day + hour + self.minutes(rng.random(count))), self.burst))
        return np.sort(np.concatenate(times))

    def log(self, days, seed=0, extra=()):
        """``extra`` names further columns to keep: "wrapup" and "agent"."""
        rng, steps = np.random.default_rng(seed), np.atleast_1d(self.agents)
        arrivals = self.arrivals(days, rng)
        staff = np.tile(steps, days + 7)
        staff = np.minimum(staff, np.maximum(rng.binomial(staff, 1 - self.absent), 1)) if self.absent else staff
        calls = self._served(arrivals, np.arange(days), staff, DAY / steps.size, rng)
        log = pd.DataFrame(
            {
                "called": MONDAY + pd.to_timedelta(calls.arrival.round(3), "s").dt.round("ms"),
                "queued": calls.wait.round(3),
                "talked": np.maximum(calls.talk.round(3), 0.001),
                "outcome": np.where(calls.talk.isna(), "gone", "served"),
            }
        )
        return log.assign(**{name: calls[name].round(3) for name in extra})

    def delivered(self, result, first_date, weeks, seed=0):
        """The calls of the seven dates from ``first_date``, a Monday, lived ``weeks`` times under a plan's roster."""
        rng, dates = np.random.default_rng(seed), np.tile(first_date + np.arange(7), weeks)
        staff = np.resize(result.plan.servers, (dates.size + 7) * DAY // result.period)
        calls = self._served(self.arrivals(dates.size, rng, dates), dates, staff, result.period, rng)
        return calls.assign(in_time=(calls.wait <= result.goal.within) & calls.talk.notna())

    def _served(self, arrivals, dates, staff, step, rng):
        size, when = (
            arrivals.size,
            (dates[np.minimum(arrivals // DAY, dates.size - 1).astype(int)], arrivals % DAY / HOUR),
        )
        talks = rng.exponential(size=size) if self.talk_cv is None else _lognormal(self.talk_cv, size, rng)
        patiences = self.patience * rng.exponential(size=size) * self.more_patient(*when)
        wrap_ups, rings = rng.gamma(4, self.wrap_up / 4, size), rng.uniform(*self.ring, size)
        needs = arrivals, np.arange(size), self.talk * talks * self.slower(*when), patiences, wrap_ups, rings
        if self.stays:
            staff = pd.Series(staff).replace(0, np.nan).ffill().fillna(0).to_numpy()
        rows = self._first_come_first_served(
            list(zip(*map(np.ndarray.tolist, needs), strict=True)), staff.tolist(), step, rng
        )
        return pd.DataFrame(rows, columns=["arrival", "wait", "talk", "wrapup", "agent"])

    def _first_come_first_served(self, coming, staff, step, rng):
        busy, idle, turn = [], list(range(int(max(staff)))), 0.0
        while coming:
            arrival, number, talk, patience, wrap_up, ring = heapq.heappop(coming)
            turn = max(turn, arrival)
            while turn - arrival <= patience:
                while busy and busy[0][0] <= turn:
                    idle.append(heapq.heappop(busy)[1])
                if len(busy) < staff[min(int(turn // step), len(staff) - 1)] or (turn > step * len(staff) and not busy):
                    break
                turn = min((turn // step + 1) * step, busy[0][0] if busy else math.inf)
            if turn - arrival > patience:
                if self.retry and rng.random() < self.retry:
                    heapq.heappush(
                        coming, (arrival + patience + 600, number, talk, rng.exponential(self.patience), wrap_up, ring)
                    )
                yield arrival, patience, math.nan, math.nan, math.nan
                continue
            agent = idle.pop()
            talk *= (self.slow_when_full if turn > arrival else 1) * (self.slow_agents if agent % 2 else 1)
            heapq.heappush(busy, (turn + ring + talk + wrap_up, agent))
            yield arrival, turn - arrival + ring, talk, wrap_up, agent


def _gamma(cv, rng):
    return rng.gamma(cv**-2, cv**2) if cv else 1.0


def _lognormal(cv, size, rng):
    variance = math.log1p(cv**2)
    return rng.lognormal(-variance / 2, math.sqrt(variance), size)


def planned(log, columns=COLUMNS, **options):
    """A quick plan from a table."""
    with tempfile.TemporaryDirectory() as folder:
        log.to_csv(path := Path(folder, "calls.csv"), index=False)
        return plan(path, **{"effort": 0.04, **columns, **options})
