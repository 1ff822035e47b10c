"""The customers of a log who joined the queue, with what is assumed about the rest."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from goliq_experiments.operations.log_options import LogOptions
from goliq_experiments.operations.planning.words import DAY, HOUR, counted, duration
from goliq_experiments.operations.service_log import ServiceLog, read_log
from goliq_experiments.tables.table import naming
from goliq_experiments.tables.values import CLOCK, TIMESTAMPS
from goliq_gym.support.files import PathLike

MAX_DAYS = 3660
FEWEST_SERVED = 30
# The first and last arrivals of a whole day lie a little inside it.
_SHORTEST_SPAN = 23 * HOUR


@dataclass(frozen=True)
class Visits:
    """In order of arrival, by the wall clock. A leaver's ``service`` is NaN; ``wait`` is None if the log has none."""

    arrival: np.ndarray
    service: np.ndarray
    wait: np.ndarray | None
    left: np.ndarray
    dated: bool
    columns: dict[str, str]
    notes: list[str]

    @property
    def anyone_waited(self) -> bool:
        return self.wait is not None and bool(self.wait.any())

    def only(self, rows: np.ndarray) -> "Visits":
        wait = None if self.wait is None else self.wait[rows]
        return Visits(self.arrival[rows], self.service[rows], wait, self.left[rows], self.dated, self.columns, [])


def read_visits(path: PathLike, options: LogOptions, left: str | Sequence[str] | None) -> Visits:
    optional = ("service", "start", "end", "wait")
    options = dataclasses.replace(options, closings="none")  # A plan has no use for gaps, and finds its own hours.
    log = read_log(path, options, waits=True, needs_dates=True, optional=optional, marks={"left": left} if left else {})
    with naming(path):
        return _visits(log)


def _visits(log: ServiceLog) -> Visits:
    arrival, notes = _arrivals(log), list(log.notes)
    if log.service is None:
        raise ValueError("it has no service times; name them with --service, or with --start and --end")
    left = log.marks.get("left", np.zeros(arrival.size, bool))
    wait = _waits(log, left)
    if log.arrival is None:
        notes.append("The log has no arrival times, so the starts of service stand in for them.")

    kept = np.isfinite(arrival) & (left | (log.service > 0))
    if unserved := int(np.sum(~kept)):
        hint = "" if left.any() else " If they gave up waiting, mark them with --left COL=VALUE."
        notes.append(f"Left out: {counted(unserved, 'row')} with no service and not marked as leaving.{hint}")
    if wait is not None and (unknown := kept & np.isnan(wait)).any():
        if 2 * np.sum(unknown & left) > left.sum() or 2 * unknown.sum() > kept.sum():
            whose = "the leavers'" if 2 * unknown.sum() <= kept.sum() else "most"
            raise ValueError(f"{whose} waits are missing; name a column that has everyone's time in the queue: --wait")
        notes.append(f"Left out: {counted(unknown.sum(), 'row')} with no waiting time.")
        kept &= ~unknown

    rows = np.flatnonzero(kept)
    visits = Visits(arrival, np.where(left, np.nan, log.service), wait, left, log.kind == TIMESTAMPS, log.columns, [])
    visits = visits.only(rows[np.argsort(arrival[rows], kind="stable")])
    if (outsiders := _never_joined(visits)).any():
        notes.append(
            f"Left out: {counted(outsiders.sum(), 'customer')} who left with no wait, whether or not there was a "
            "queue, and so never joined it."
        )
        visits = visits.only(~outsiders)
    _check_size(visits)
    visits.notes.extend(notes)
    return visits


def _arrivals(log: ServiceLog) -> np.ndarray:
    if log.local is None:
        raise ValueError("it has no arrival times; name them with --arrival")
    if log.unit is None:
        raise ValueError("its times are plain numbers; give their unit, such as --unit second")
    if log.kind == TIMESTAMPS or not log.group.any():
        return log.local
    if np.nanmax(log.local) >= (2 if log.kind == CLOCK else 1) * DAY:
        return log.local
    return np.asarray(log.local + DAY * log.group)  # Each group has its own clock, and is taken for a day.


def _waits(log: ServiceLog, left: np.ndarray) -> np.ndarray | None:
    """A leaver has no start of service, but may have a time of leaving in the column of ends."""
    if log.wait is None or log.arrival is None:
        return None
    if "wait" in log.columns or log.end is None:
        return log.wait
    return np.where(left & np.isnan(log.wait) & (log.end >= log.arrival), log.end - log.arrival, log.wait)


def _never_joined(visits: Visits) -> np.ndarray:
    """Those who leave at once either balk at a queue, and count, or hang up in a menu whatever the queue."""
    if visits.wait is None:
        return np.zeros_like(visits.left)
    at_once = visits.left & (visits.wait == 0)
    waited = visits.wait[~at_once] > 0
    if not (at_once.any() and waited[:-1].any()):
        return np.zeros_like(at_once)
    following = np.minimum(np.cumsum(~at_once)[at_once], waited.size - 1)
    after_anyone, after_a_wait = waited.mean(), waited[1:][waited[:-1]].mean()
    # A balker takes no place in the queue, so those who follow one wait somewhat less often than after a wait.
    chance = waited[following].mean() < after_anyone + (after_a_wait - after_anyone) / 3
    return at_once & chance


def _check_size(visits: Visits) -> None:
    span = float(np.ptp(visits.arrival)) if visits.arrival.size else 0.0
    if visits.arrival.size and span < _SHORTEST_SPAN:
        hint = "" if visits.dated else "; if its dates are in a column of their own, name it with --date"
        raise ValueError(f"it covers {duration(span)}, and a plan needs a log of at least one day{hint}")
    if span > MAX_DAYS * DAY:
        raise ValueError(
            f"it covers {span / DAY:,.0f} days, above the limit of {MAX_DAYS:,}; look for a wrong date or unit, or "
            "keep the recent rows with --where"
        )
    if (served := int(np.sum(~visits.left))) < FEWEST_SERVED:
        raise ValueError(f"it has {counted(served, 'served customer')}, and a plan needs at least {FEWEST_SERVED}")
