"""One cycle's log of a real queue, and the observation that the environment would have made of it."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from goliq_experiments.tables.clock import DAY
from goliq_experiments.tables.columns import listing
from goliq_experiments.tables.options import ReadOptions
from goliq_experiments.tables.table import LogTable
from goliq_experiments.tables.values import CLOCK, ValueReader
from goliq_gym import Scenario
from goliq_gym.schedules import warmup_customers
from goliq_gym.support.files import PathLike

_ROLES = ("arrival", "start", "end")


@dataclass(frozen=True)
class Customer:
    """The customer whose entry into service ended a cycle. ``end`` is None while that service is unfinished."""

    arrival: float
    start: float
    end: float | None
    busy_age: float = 0.0


@dataclass(frozen=True)
class CycleLog:
    """The customers who entered service, in order, and the arrivals of those still waiting."""

    rows: np.ndarray
    arrival: np.ndarray
    start: np.ndarray
    end: np.ndarray
    waiting: np.ndarray
    kind: str

    def digest(self) -> str:
        return hashlib.sha256(np.concatenate([self.arrival, self.start]).tobytes()).hexdigest()[:16]

    def tolerance(self) -> float:
        """Times closer than this are the same instant, rounded differently."""
        return max(1e-4 * np.ptp(self.start) / self.start.size, 4 * np.spacing(np.abs(self.start).max()))

    def split_first(self, busy_age: float = 0.0) -> tuple[Customer, "CycleLog"]:
        end = None if np.isnan(self.end[0]) else self.end[0]
        rest = {name: getattr(self, name)[1:] for name in ("rows", *_ROLES)}
        return Customer(self.arrival[0], self.start[0], end, busy_age), replace(self, **rest)

    def on_the_day_of(self, earlier: Customer) -> "CycleLog":
        """Times of day, moved to the day on which they are nearest to an earlier customer."""
        shift = DAY * np.rint((earlier.start - self.start[0]) / DAY) if self.kind == CLOCK else 0.0
        return replace(self, **{name: getattr(self, name) + shift for name in (*_ROLES, "waiting")})


def read_cycle_log(path: PathLike, wanted: dict[str, str | None], options: ReadOptions, notes: list[str]) -> CycleLog:
    table = LogTable(path, options)
    chosen = {role: table.choose(role, wanted[role]) for role in _ROLES}
    if missing := [f"--{role}" for role, index in chosen.items() if index is None]:
        raise ValueError(
            f"it needs each customer's arrival, service start and service end; name columns with {', '.join(missing)}. "
            f"The columns are {listing(table.names)}"
        )
    columns, reader = table.read(chosen), ValueReader(table, options)
    arrivals, starts, ends = (reader.instants(columns[role], allow_missing=role != "arrival") for role in _ROLES)
    notes += table.notes
    if (unstarted := np.isnan(starts.values) & ~np.isnan(ends.values)).any():
        raise starts.column.error(unstarted, "gives no start for a service that ended; fill it in")
    arrival = arrivals.in_sequence(np.zeros(arrivals.values.size, int))
    start = arrival + starts.since(arrivals)
    end = start + ends.since(starts)

    order = np.lexsort((end, start, arrival))
    served, waiting = order[~np.isnan(start[order])], arrival[np.isnan(start)]
    rows = columns["arrival"].cells.index.to_numpy()
    log = CycleLog(rows[served], arrival[served], start[served], end[served], waiting, arrivals.kind)
    if (unfinished := np.isnan(log.end[:-1])).any():
        raise ValueError(f"row {log.rows[np.argmax(unfinished)]} has no service end; only the last served may lack one")
    if (early := log.start[1:] < log.end[:-1] - log.tolerance()).any():
        before, after = log.rows[np.argmax(early) :][:2]
        raise ValueError(
            f"row {after} starts service before row {before}, who came earlier, has finished; "
            "the model is one server, first come first served"
        )
    if (passed := np.isnan(start) & (arrival < log.arrival[-1])).any():
        raise ValueError(f"row {rows[np.argmax(passed)]} was never served, though later arrivals were; remove it")
    return log


def observe(scenario: Scenario, action: np.ndarray, before: Customer, log: CycleLog) -> tuple[np.ndarray, Customer]:
    """The observation of a cycle that began when ``before`` entered service, and the customer who ends it."""
    from goliq_gym.kernel.single import encode

    arrivals, starts = np.append(before.arrival, log.arrival), np.append(before.start, log.start)
    previous_ends = np.append(np.array(before.end, float), log.end[:-1])
    gaps, services, waits = np.diff(arrivals), previous_ends - starts[:-1], log.start - log.arrival
    # A delay at an idle server is no sign of a busy period.
    busy = (waits > 0) & (previous_ends > log.arrival - log.tolerance())
    ages = log.arrival - np.maximum.accumulate(np.where(busy, before.arrival - before.busy_age, log.arrival))

    skipped = warmup_customers(scenario.warmup, waits.size)
    mu, price = scenario.from_action(action)
    mu_action, price_action = scenario.to_action(mu, price)
    cycle = encode.Cycle(
        customers=waits.size,
        duration=starts[-1] - starts[0],
        queue_length=1 + int(np.sum(log.waiting <= starts[-1])),
        mean_wait=waits[skipped:].mean(),
        mean_busy_age=ages[skipped:].mean(),
        last_wait=waits[-1],
        sum_gaps=gaps.sum(),
        sum_squared_gaps=np.square(gaps).sum(),
        sum_services=services.sum(),
        sum_squared_services=np.square(services).sum(),
        mu=mu,
        mu_action=mu_action,
        price_action=price_action,
    )
    end = None if np.isnan(log.end[-1]) else log.end[-1]
    return encode.observe(cycle), Customer(arrivals[-1], starts[-1], end, ages[-1])
