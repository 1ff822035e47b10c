"""The customers of a log who joined the queue, with what is assumed about the rest."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from goliq_operations.logs.intervals import IntervalReport
from goliq_operations.logs.options import LogOptions, Needs
from goliq_operations.logs.reading import read_log_or_report
from goliq_operations.logs.service_log import ServiceLog
from goliq_operations.planning.fit.patience import (
    never_joined,
    waited_in_vain,
    waits_of,
    with_leavers_waits,
)
from goliq_operations.planning.fit.ringing import ring_table, waits_with_a_server_free
from goliq_operations.planning.fit.services import far_too_long, zeros_are_rounding
from goliq_operations.planning.formatting import DAY, HOUR, MINUTE, counted, duration, percent
from goliq_operations.tables.cells import CLOCK
from goliq_operations.tables.options import Unsettled
from goliq_operations.tables.sources import Log, naming

MAX_DAYS = 3660
FEWEST_SERVED = 30
LOGGED, INTERVALS, FORECAST = "customers", "intervals", "forecast"
# The first and last arrivals of a whole day lie a little inside it.
_SHORTEST_SPAN = 23 * HOUR
_FAR = 28 * DAY
_NEEDS = Needs(waits=True, optional=("service", "start", "end"), for_plan=True)
_SHARE_OF_WORK_TO_STOP = 0.1


@dataclass(frozen=True)
class Customers:
    """In order of arrival, by the wall clock. A leaver's ``service`` is NaN; ``wait`` is None if the log has none.

    ``unexplained`` is the share of rows left out for having no service. ``implied_patience`` is the mean that the
    leavers' waits were estimated with, if the log lacks them. ``ring`` is a table of the times for which phones
    rang, which are part of both the waits and the services. ``server`` has a code for who served, or -1.
    ``wrap_up`` is the mean after-call work that the services include. Where ``service_is_assumed`` they are
    drawn, and say nothing of who was busy when. In another ``form`` than LOGGED the customers themselves
    are drawn, and ``redraw`` gives other arrivals and services in place of those who came at some times.
    """

    arrival: np.ndarray
    service: np.ndarray
    wait: np.ndarray | None
    left: np.ndarray
    dated: bool
    columns: dict[str, str]
    notes: tuple[str, ...]
    unexplained: float = 0.0
    implied_patience: float | None = None
    ring: np.ndarray = dataclasses.field(default_factory=lambda: np.zeros(1))
    server: np.ndarray | None = None
    wrap_up: float = 0.0
    time_zone: str | None = None
    service_is_assumed: bool = False
    form: str = LOGGED
    redraw: Callable[[np.ndarray, np.random.Generator], tuple[np.ndarray, np.ndarray]] | None = None

    @property
    def anyone_waited(self) -> bool:
        """A column of nothing but zeros says no more than no column."""
        return self.wait is not None and bool(self.wait.any())

    @property
    def queue_wait(self) -> np.ndarray:
        """The time until a server was free, which is the wait less the ringing. Zero if the log has no waits."""
        if self.wait is None:
            return np.zeros(self.arrival.size)
        return np.where(self.wait > self.ring.max(), self.wait - self.ring.mean(), 0)

    @property
    def free_waits(self) -> np.ndarray:
        """The waits of those who found a server free, or [0] if the log cannot tell."""
        if self.wait is None or self.service_is_assumed:
            return np.zeros(1)
        return waits_with_a_server_free(*(values[~self.left] for values in (self.arrival, self.wait, self.service)))

    def only(self, rows: np.ndarray) -> "Customers":
        """These rows, given as a mask or as positions."""
        wait, server = (None if values is None else values[rows] for values in (self.wait, self.server))
        return dataclasses.replace(
            self, arrival=self.arrival[rows], service=self.service[rows], wait=wait, left=self.left[rows], server=server
        )

    def without(self, rows: np.ndarray, noun: str, why: str) -> "Customers":
        """Leave out the rows of a mask, with a note of how many and why."""
        if not rows.any():
            return self
        return self.only(~rows).noting(f"Left out: {counted(rows.sum(), noun)} {why}")

    def noting(self, note: str) -> "Customers":
        """With one more note for the reader."""
        return dataclasses.replace(self, notes=(*self.notes, note))


def read_customers(
    path: Log, options: LogOptions, left: str | Sequence[str] | None, max_service: float | None = None
) -> Customers | IntervalReport:
    """The customers as logged, or the report that counts them.

    ``left`` has the conditions that mark a leaver, or is "none", or None for a guess.
    """
    conditions = [left] if isinstance(left, str) else list(left or ())
    marks = {"left": conditions} if conditions not in ([], ["none"]) else {}
    options = dataclasses.replace(options, closings="none")  # A plan has no use for gaps, and finds its own hours.
    if isinstance(log := read_log_or_report(path, options, _NEEDS, marks), IntervalReport):
        return log
    dropped = log.zero_services and (options.drop_zeros or options.drop_zero_services)
    with naming(path):
        customers = _all_rows(log, is_marked=bool(conditions), guess_leavers=not (conditions or dropped))
        if options.wait == "none":
            customers = customers.noting("The log has no waits, as --wait none says.")
        return _usable(customers, max_service)


def _all_rows(log: ServiceLog, is_marked: bool, guess_leavers: bool) -> Customers:
    arrival, notes = _arrivals(log), list(log.notes)
    assert log.service is not None
    if log.arrival is None:
        notes.append("The log has no arrival times, so the starts of service stand in for them.")
    left = log.marks.get("left", np.zeros(arrival.size, bool))
    if log.left is not None and not is_marked:
        left = log.left
    if guess_leavers and (guessed := waited_in_vain(log, log.service) & ~left).any():
        left = left | guessed
        notes.append(
            "Rows with a wait and no service are taken as customers who gave up. Mark them yourself with "
            "--left COL=VALUE, or leave them out with --left none."
        )
    service = np.where(left, np.nan, log.service)
    served = service > 0
    customers = Customers(
        *(arrival, service, waits_of(log, left), left, log.dated, log.columns, tuple(notes)),
        server=log.server,
        wrap_up=float(np.nanmean(log.wrap_up[served])) if log.wrap_up is not None and served.any() else 0.0,
        time_zone=log.time_zone,
        service_is_assumed=log.service_is_assumed,
    )
    return customers.only(np.argsort(arrival, kind="stable")[: np.isfinite(arrival).sum()])


def _usable(customers: Customers, max_service: float | None) -> Customers:
    customers = customers.without(_far_from_the_rest(customers.arrival), "row", "dated weeks away from all the others.")
    unserved = ~(customers.left | (customers.service > 0))
    if (zeros := customers.service == 0).sum() > 0.01 * zeros.size and zeros_are_rounding(customers.service):
        unserved &= ~zeros
        customers = customers.noting(
            f"{counted(zeros.sum(), 'service')} of zero are taken as short ones, rounded down."
        )
    customers = customers.without(unserved, "row", "with no service and not marked as leaving.")
    customers = dataclasses.replace(customers, unexplained=float(unserved.sum() / max(1, unserved.size)))
    if customers.wait is not None:
        unknown = np.isnan(customers.wait)
        if 2 * np.sum(unknown & ~customers.left) > np.sum(~customers.left):
            raise ValueError("most waits are missing; fill in 0 where nobody waited, or plan without them: --wait none")
        untimed = customers.left & (2 * np.sum(unknown & customers.left) > customers.left.sum())
        customers = customers.without(unknown & ~untimed, "row", "with no waiting time.")
    if max_service is None:
        _refuse_impossible_services(customers.service)
    else:
        too_long = customers.service > max_service
        customers = customers.without(too_long, "row", f"with a service of over {duration(max_service)}.")
    _check_size(customers)
    return customers


def _refuse_impossible_services(service: np.ndarray) -> None:
    if not (service > 0).any() or not (far := far_too_long(service)).any():
        return
    if (share := service[far].sum() / np.nansum(service)) > _SHARE_OF_WORK_TO_STOP:
        raise Unsettled(
            f"{counted(far.sum(), 'row')} of {far.size:,}, with services of {duration(service[far].min())} or more, "
            f"hold {percent(share, 0)} of all the work, where half of all take under {duration(np.nanmedian(service))}"
            f". If their times or dates are wrong, leave them out with --max-service {limit_below(service, far)}; "
            "if they are right, say --max-service none",
            [{"max_service": limit} for limit in (limit_below(service, far), "none")],
        )


def limit_below(service: np.ndarray, far: np.ndarray) -> str:
    """A round value for --max-service that parts the ``far`` services from the others."""
    longest = np.nanmax(service[~far])
    for name, seconds in ("h", HOUR), ("min", MINUTE):
        if (count := math.ceil(longest / seconds)) * seconds < service[far].min():
            return f"{count}{name}"
    return f"{math.ceil(longest)}s"


def with_estimates(customers: Customers) -> Customers:
    """Add what only the rows together show: the ringing, who never joined the line, and how long leavers waited."""
    if customers.wait is None:
        return customers
    wait = customers.wait
    customers = dataclasses.replace(
        customers, ring=ring_table(customers.free_waits, float(np.nanmean(customers.service)))
    )
    customers = dataclasses.replace(customers, service=customers.service + (wait - customers.queue_wait))
    if np.isnan(wait).any():
        return _with_leavers_timed(customers)
    outsiders = never_joined(np.where(customers.left, wait, customers.queue_wait), customers.left)
    why = "who left with no wait, whether or not there was a queue, and so never joined it."
    return customers.without(outsiders, "customer", why)


def _with_leavers_timed(customers: Customers) -> Customers:
    if customers.wait is None or not customers.wait[~customers.left].any():
        return dataclasses.replace(customers, wait=None)
    wait, patience = with_leavers_waits(customers.arrival, customers.wait, customers.left)
    return dataclasses.replace(customers, wait=wait, implied_patience=patience).noting(
        "The log does not say how long the leavers waited. Their waits are estimated from those of the customers "
        "around them, and count in the log's mean wait."
    )


def _arrivals(log: ServiceLog) -> np.ndarray:
    if log.local is None:
        raise ValueError("it has no arrival times; name them with --arrival")
    if log.dated or not log.group.any():
        return log.local
    if np.nanmax(log.local) >= (2 if log.kind == CLOCK else 1) * DAY:
        return log.local
    return np.asarray(log.local + DAY * log.group)  # Each group has its own clock, and is taken for a day.


def _far_from_the_rest(arrival: np.ndarray) -> np.ndarray:
    """A few rows that lie weeks before or after all the others have a wrong date."""
    few, rows = arrival.size // 1000 + 1, np.arange(arrival.size)
    breaks = np.flatnonzero(np.diff(arrival) > _FAR) + 1
    first, stop = breaks[breaks <= few].max(initial=0), breaks[breaks >= arrival.size - few].min(initial=arrival.size)
    return ((rows < first) | (rows >= stop)) & (arrival.size > FEWEST_SERVED)


def _check_size(customers: Customers) -> None:
    span = float(np.ptp(customers.arrival)) if customers.arrival.size else 0.0
    if customers.arrival.size and span < _SHORTEST_SPAN:
        hint = "" if customers.dated else "; if its dates are in a column of their own, name it with --date"
        raise ValueError(f"it covers {duration(span)}, and a plan needs a log of at least one day{hint}")
    if span > MAX_DAYS * DAY:
        raise ValueError(
            f"it covers {span / DAY:,.0f} days, above the limit of {MAX_DAYS:,}; look for a wrong date or unit, or "
            "keep the recent rows with --where"
        )
    if (served := int(np.sum(~customers.left))) < FEWEST_SERVED:
        raise ValueError(f"it has {counted(served, 'served customer')}, and a plan needs at least {FEWEST_SERVED}")
    if 5 * (mean := float(np.nanmean(customers.service))) > span:
        raise ValueError(
            f"its services last {duration(mean)} on average, too long for a log of {duration(span)}; check the unit "
            "of the service times (--unit), or give a longer log"
        )
