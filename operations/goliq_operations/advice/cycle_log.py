"""A log of one real server, as the spells between its closings."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from goliq_operations.logs.closings import SUSPICIOUS_GAPS, stand_out
from goliq_operations.logs.options import EVENTS, LogOptions, Needs
from goliq_operations.logs.reading import read_log
from goliq_operations.logs.service_log import ServiceLog
from goliq_operations.tables.faults import Faults
from goliq_operations.tables.names import listing
from goliq_operations.tables.sources import Log, naming

# Up to this share of services that overlap are slips in one server's log; more show several servers.
_OUT_OF_TURN = 0.1
_NOISY_BITS = 20


@dataclass(frozen=True)
class Customer:
    """The customer whose entry into service ended a cycle. ``end`` is None while that service is unfinished."""

    arrival: float
    start: float
    end: float | None
    busy_age: float = 0.0


@dataclass(frozen=True)
class Spell:
    """The customers who entered service between two closings, in order, and the arrivals of those left waiting."""

    rows: np.ndarray
    arrival: np.ndarray
    start: np.ndarray
    end: np.ndarray
    waiting: np.ndarray

    def tolerance(self) -> float:
        """Times closer than this are the same instant, rounded differently."""
        return _tolerance(self.start)

    def split_first(self, busy_age: float = 0.0) -> tuple[Customer, "Spell"]:
        """The first customer, and the spell of the others."""
        end = None if np.isnan(self.end[0]) else self.end[0]
        return Customer(self.arrival[0], self.start[0], end, busy_age), self.from_position(1)

    def from_position(self, position: int) -> "Spell":
        """The spell without the customers before this one."""
        return replace(self, **{name: getattr(self, name)[position:] for name in ("rows", *EVENTS)})

    def shifted(self, shift: float) -> "Spell":
        """The same spell, later by ``shift``."""
        return replace(self, **{name: getattr(self, name) + shift for name in (*EVENTS, "waiting")})

    def position_of(self, customer: Customer) -> int | None:
        """Where a customer of an earlier log stands in this one."""
        apart = np.maximum(np.abs(self.arrival - customer.arrival), np.abs(self.start - customer.start))
        return int(np.argmin(apart)) if apart.min() <= self.tolerance() else None


@dataclass(frozen=True)
class CycleLog:
    """Times are in ``unit``, the log's own, which is None for plain numbers of no known unit."""

    spells: list[Spell]
    kind: str
    unit: str | None
    dates_are_sure: bool
    notes: list[str]
    offset: float  # The seconds from its first arrival to the time on the wall clock.

    def digests(self) -> tuple[str, ...]:
        """Names for its arrivals and starts. The first is blind to rounding; states of version 1 hold the second."""
        times = np.concatenate([getattr(spell, name) for name in ("arrival", "start") for spell in self.spells])
        rounded = (times.view(np.int64) + (1 << _NOISY_BITS - 1)) >> _NOISY_BITS
        return tuple(hashlib.sha256(each.tobytes()).hexdigest()[:16] for each in (rounded, times))


def read_cycle_log(path: Log, options: LogOptions) -> CycleLog:
    """Read a log, and check that it comes from one server that takes customers in turn."""
    # Plain numbers stay as they are written, so that they follow on from the last log's.
    options = replace(options, service=options.service or "none", wait="none", time_unit=None)
    # Further work is not guessed, since the next service's start shows when the server was free.
    options = replace(options, wrap_up=options.wrap_up or "none", hold=options.hold or "none")
    log = read_log(path, options, Needs(waits=True, optional=("start", "end", "service")))
    with naming(path):
        if log.arrival is None or log.start is None or log.end is None:
            missing = " and ".join(f"--{role}" for role in EVENTS if getattr(log, role) is None)
            raise ValueError(
                f"it needs each customer's arrival, service start and service end; name columns with {missing} "
                f"(--service may stand for --end). The columns are {listing(log.names)}"
            )
        unit, notes = log.written_units["arrival"], [note for note in log.notes if "what may be" not in note]
        free = log.end if log.wrap_up is None else log.end + log.wrap_up
        arrival, start, end = (times / unit.seconds for times in (log.arrival, log.start, free))
        offset = 0.0 if log.local is None else float(log.local[0] - log.arrival[0])
        parts = _parts(log, options, notes)
        kept = _check_rows(log.rows, parts, start, end, options, notes)
        spells = []
        for part in (part[kept[part]] for part in parts):
            served, waiting = part[~np.isnan(start[part])], part[np.isnan(start[part])]
            if served.size:
                began = np.maximum(start[served], arrival[served])
                spells.append(
                    Spell(log.rows[served], arrival[served], began, np.maximum(end[served], began), arrival[waiting])
                )
        if not spells:
            raise ValueError("it has no customer who entered service")
    return CycleLog(spells, log.kind, unit.name, log.dates_are_sure, notes, offset)


def _parts(log: ServiceLog, options: LogOptions, notes: list[str]) -> list[np.ndarray]:
    """The positions of each session's rows."""
    order = np.argsort(log.session, kind="stable")
    begins = np.diff(log.session[order]) != 0
    if log.unit is None and options.closings in (None, "auto") and (gaps := log.gaps()) is not None:
        # To lose a true gap costs an agent next to nothing, and to learn a night costs it dearly.
        long = stand_out(gaps, SUSPICIOUS_GAPS)
        begins[np.flatnonzero(~begins)[long]] = True
        if long.any():
            notes.append(f"pauses of {gaps[long].min():.4g} or more are taken for closings; --closings overrides this")
    return np.split(order, 1 + np.flatnonzero(begins))


def _check_rows(
    rows: np.ndarray, parts: list[np.ndarray], start: np.ndarray, end: np.ndarray, options: LogOptions, notes: list[str]
) -> np.ndarray:
    """Only a session's last customers may be unfinished or still waiting."""
    has_start, has_end, is_followed = ~np.isnan(start), ~np.isnan(end), np.zeros(rows.size, bool)
    for part in parts:
        is_followed[part[: np.flatnonzero(has_start[part]).max(initial=0)]] = True
    faults = Faults()
    faults.add_rows(rows[has_end & ~has_start], "gives no start for a service that ended")
    faults.add_rows(rows[is_followed & has_start & ~has_end], "has no service end, which only the last served may lack")
    faults.add_rows(rows[is_followed & ~has_start], "was never served, though later arrivals were")
    early = np.concatenate([_out_of_turn(part[has_start[part]], start, end) for part in parts], axis=1)
    if count := early.shape[1]:
        if count > _OUT_OF_TURN * has_start.sum():
            after, before = rows[early[:, 0]]
            raise ValueError(
                f"row {after} starts service before row {before}, who came earlier, has finished ({count:,} do so); "
                "the model is one server, first come first served. For several servers use `goliq plan`"
            )
        faults.add_rows(np.sort(rows[early[0]]), "starts service before one who came earlier has finished")
    return faults.settle(rows, options, notes)


def _out_of_turn(served: np.ndarray, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """The positions of those who start while the server is taken, above those of the customers who have it."""
    if not served.size:
        return np.zeros((2, 0), int)
    taken_until = np.fmax.accumulate(end[served])
    holder = np.maximum.accumulate(np.where(end[served] == taken_until, np.arange(served.size), 0))
    early = np.flatnonzero(start[served][1:] < taken_until[:-1] - _tolerance(start[served]))
    return served[np.array([early + 1, holder[early]])]


def _tolerance(starts: np.ndarray) -> float:
    return max(1e-4 * np.ptp(starts) / starts.size, 4 * np.spacing(np.abs(starts).max()))
