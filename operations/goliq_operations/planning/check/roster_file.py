"""The staffing during a log as the user gives it: a number, or a roster file."""

import os
import re

import numpy as np

from goliq_gym.support.checks import check_count
from goliq_gym.support.files import PathLike
from goliq_operations.planning.fit.visits import Visits
from goliq_operations.planning.playing import Staffing
from goliq_operations.planning.words import DAY, FIRST_WEEKDAY, WEEKDAYS, date_text
from goliq_operations.tables.clock import parse_times
from goliq_operations.tables.dates import parse_dates
from goliq_operations.tables.faults import Column
from goliq_operations.tables.options import ReadOptions
from goliq_operations.tables.table import Table, naming
from goliq_operations.tables.values import Cells, ValueReader

MAX_SERVERS = 10_000
_NAMES = {
    "servers": ("servers", "agents", "staff"),
    "start": ("start", "time", "from"),
    "weekday": ("weekday", "day"),
    "date": ("date",),
}
_WEEKDAY_NUMBERS = {
    spelling.lower(): day for day, name in enumerate(WEEKDAYS) for spelling in (name, name[:3], f"{day}", f"{day}.0")
}


def given_staffing(servers: int | PathLike, visits: Visits, date_order: str | None = None) -> Staffing:
    """The steps of staffing over the dates of the log, from what ``--servers`` says."""
    first, last = int(visits.arrival[0] // DAY), int(visits.arrival[-1] // DAY)
    if re.fullmatch(r"[-+]?\d+(\.\d*)?", str(servers)):
        count = check_count(float(str(servers)), "--servers", limit=MAX_SERVERS)
        return Staffing(np.array([float(first * DAY)]), np.array([count]))
    if not isinstance(servers, str | os.PathLike):
        raise ValueError(f"--servers is a whole number or a file, got {servers!r}")
    with naming(servers):
        starts, counts, cycle = _read_rows(servers, date_order)
        if cycle != 1 and not visits.dated:
            raise ValueError("it has dates or weekdays, but the log has no calendar; give only start and servers")
        if cycle:
            origins = np.arange(first - (first + FIRST_WEEKDAY) % cycle - cycle, last + cycle + 1, cycle) * DAY
            starts, counts = (origins[:, None] + starts).ravel(), np.tile(counts, origins.size)
        # The date after a roster's last one may hold the log's last few calls.
        elif starts.min() // DAY > first or starts.max() // DAY < np.quantile(visits.arrival, 0.999) // DAY:
            raise ValueError(f"it must cover the log's dates, {date_text(first, True)} to {date_text(last, True)}")
        return _as_steps(starts, counts, first)


def _as_steps(starts: np.ndarray, servers: np.ndarray, first: int) -> Staffing:
    order = np.argsort(starts, kind="stable")
    starts, servers = starts[order], servers[order]
    if ((np.diff(starts) == 0) & (np.diff(servers) != 0)).any():
        raise ValueError("two rows start at the same time; add a weekday or date column, or keep one of them")
    if not servers.any():
        raise ValueError("it has no servers at any time")
    starts, unique = np.unique(starts, return_index=True)
    return Staffing(np.append(min(starts[0], first * DAY) - 1.0, starts), np.append(0, servers[unique]))


def _read_rows(path: PathLike, date_order: str | None) -> tuple[np.ndarray, np.ndarray, int]:
    """Each row's start in seconds and its servers, and the days after which they repeat: 1, 7, or 0 for never."""
    table = Table(path, options := ReadOptions())
    places = {name.strip().lower(): index for index, name in enumerate(table.names)}
    roles = {role: places[name] for role, names in _NAMES.items() for name in reversed(names) if name in places}
    if "servers" not in roles or len(roles) < 2:
        raise ValueError(f"a roster needs the columns start and servers, and may have weekday or date: {table.names}")
    body = table.read(roles.values())
    if body.too_wide.size:
        raise ValueError(f"row {body.too_wide[0]} has more cells than the header")
    cells = {role: Cells.of(body.columns[index]) for role, index in roles.items()}
    columns = {role: each.column for role, each in cells.items() if role == "servers" or not each.empty.all()}

    servers = ValueReader(table, options).numbers(cells["servers"])
    is_count = (servers >= 0) & (servers <= MAX_SERVERS) & (servers == np.rint(servers))
    _require(columns["servers"], is_count, f"is not a whole number of servers up to {MAX_SERVERS:,}")
    starts, has_dates = np.zeros(servers.size), False
    if "start" in columns:
        times = parse_times(columns["start"].cells.tolist())
        starts, has_dates = times.seconds, bool(times.date_codes.any())
        is_time = (starts <= DAY) & (columns["start"].cells.str.contains(":").any())
        _require(columns["start"], is_time, "is not a time such as 07:30 or 2026-03-02 07:30")
    if has_dates or "date" in columns:
        return starts + _dates(columns["start" if has_dates else "date"], date_order), servers.astype(int), 0
    if "weekday" not in columns:
        return starts, servers.astype(int), 1
    weekdays = np.array([_WEEKDAY_NUMBERS.get(cell.lower().rstrip("."), -1) for cell in columns["weekday"].cells])
    _require(columns["weekday"], weekdays >= 0, "is not a weekday: a name, or 0 for Monday to 6")
    return starts + DAY * weekdays, servers.astype(int), 7


def _dates(column: Column, date_order: str | None) -> np.ndarray:
    times = parse_times(column.cells.tolist())
    dates = parse_dates(times.dates, date_order)
    days = dates.days[times.date_codes]
    _require(column, ~np.isnan(days), "has no date such as 2026-03-02")
    is_clear = days == dates.other[times.date_codes]
    _require(column, is_clear, "may be day first or month first; say --date-order dmy or mdy")
    return np.asarray(days)


def _require(column: Column, holds: np.ndarray, problem: str) -> None:
    if not holds.all():
        raise column.error(~holds, problem)
