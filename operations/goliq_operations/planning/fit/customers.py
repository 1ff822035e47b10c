"""The customers of a log who joined the queue, with what is assumed about the rest."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from goliq_gym.support.files import PathLike
from goliq_operations.logs.options import LogOptions, Needs
from goliq_operations.logs.service_log import ServiceLog, read_log
from goliq_operations.planning.fit.patience import (
    never_joined,
    waited_in_vain,
    waits_of,
    with_leavers_waits,
)
from goliq_operations.planning.fit.services import zeros_are_rounding
from goliq_operations.planning.formatting import DAY, HOUR, counted, duration
from goliq_operations.tables.cells import CLOCK
from goliq_operations.tables.table import naming

MAX_DAYS = 3660
FEWEST_SERVED = 30
# The first and last arrivals of a whole day lie a little inside it.
_SHORTEST_SPAN = 23 * HOUR
_FAR = 28 * DAY
_NEEDS = Needs(waits=True, optional=("service", "start", "end"), for_plan=True)


@dataclass(frozen=True)
class Customers:
    """In order of arrival, by the wall clock. A leaver's ``service`` is NaN; ``wait`` is None if the log has none.

    ``unexplained`` is the share of rows left out for having no service. ``implied_patience`` is the mean that the
    leavers' waits were estimated with, if the log lacks them.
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

    @property
    def anyone_waited(self) -> bool:
        """A column of nothing but zeros says no more than no column."""
        return self.wait is not None and bool(self.wait.any())

    def only(self, rows: np.ndarray) -> "Customers":
        """These rows, given as a mask or as positions."""
        wait = None if self.wait is None else self.wait[rows]
        return dataclasses.replace(
            self, arrival=self.arrival[rows], service=self.service[rows], wait=wait, left=self.left[rows]
        )

    def without(self, rows: np.ndarray, noun: str, why: str) -> "Customers":
        """Leave out the rows of a mask, with a note of how many and why."""
        if not rows.any():
            return self
        return self.only(~rows).noting(f"Left out: {counted(rows.sum(), noun)} {why}")

    def noting(self, note: str) -> "Customers":
        """With one more note for the reader."""
        return dataclasses.replace(self, notes=(*self.notes, note))


def read_customers(path: PathLike, options: LogOptions, left: str | Sequence[str] | None) -> Customers:
    """``left`` has the conditions that mark a leaver, or is "none", or None for a guess."""
    conditions = [left] if isinstance(left, str) else list(left or ())
    marks = {"left": conditions} if conditions not in ([], ["none"]) else {}
    options = dataclasses.replace(options, closings="none")  # A plan has no use for gaps, and finds its own hours.
    log = read_log(path, options, _NEEDS, marks)
    dropped = log.zero_services and (options.drop_zeros or options.drop_zero_services)
    with naming(path):
        return _usable(_all_rows(log, is_marked=bool(conditions), guess_leavers=not (conditions or dropped)))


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
    customers = Customers(arrival, service, waits_of(log, left), left, log.dated, log.columns, tuple(notes))
    return customers.only(np.argsort(arrival, kind="stable")[: np.isfinite(arrival).sum()])


def _usable(customers: Customers) -> Customers:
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
        customers = _with_leavers_timed(customers) if untimed.any() else _without_outsiders(customers)
    _check_size(customers)
    return customers


def _with_leavers_timed(customers: Customers) -> Customers:
    if customers.wait is None or not customers.wait[~customers.left].any():
        return dataclasses.replace(customers, wait=None)
    wait, patience = with_leavers_waits(customers.arrival, customers.wait, customers.left)
    return dataclasses.replace(customers, wait=wait, implied_patience=patience).noting(
        "The log does not say how long the leavers waited. Their waits are estimated from those of the customers "
        "around them, and count in the log's mean wait."
    )


def _without_outsiders(customers: Customers) -> Customers:
    outsiders = (
        np.zeros_like(customers.left) if customers.wait is None else never_joined(customers.wait, customers.left)
    )
    why = "who left with no wait, whether or not there was a queue, and so never joined it."
    return customers.without(outsiders, "customer", why)


def _arrivals(log: ServiceLog) -> np.ndarray:
    if log.local is None:
        raise ValueError("it has no arrival times; name them with --arrival")
    if log.unit is None:
        raise ValueError("its times are plain numbers; give their unit, such as --unit second")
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
