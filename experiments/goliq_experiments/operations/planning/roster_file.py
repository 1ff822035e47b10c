"""The staffing during a log as the user gives it: a number, or a roster file."""

import datetime
import os
import re
from collections.abc import Callable

import numpy as np

from goliq_experiments.operations.planning.playing import Staffing
from goliq_experiments.operations.planning.visits import Visits
from goliq_experiments.operations.planning.words import DAY, FIRST_WEEKDAY, HOUR, MINUTE, WEEKDAYS, date_text
from goliq_experiments.tables.faults import Column
from goliq_experiments.tables.options import ReadOptions
from goliq_experiments.tables.table import Table, naming
from goliq_gym.support.checks import check_count
from goliq_gym.support.files import PathLike

MAX_SERVERS = 10_000
_START = re.compile(r"(?:(\d{4}-\d\d-\d\d)[ T])?(\d?\d):([0-5]\d)(?::00)?")


def given_staffing(servers: int | PathLike, visits: Visits) -> Staffing:
    first, last = int(visits.arrival[0] // DAY), int(visits.arrival[-1] // DAY)
    if re.fullmatch(r"[-+]?\d+(\.\d*)?", str(servers)):
        count = check_count(float(str(servers)), "--servers", limit=MAX_SERVERS)
        return Staffing(np.array([float(first * DAY)]), np.array([count]))
    if not isinstance(servers, str | os.PathLike):
        raise ValueError(f"--servers is a whole number or a file, got {servers!r}")
    with naming(servers):
        return _read_roster(servers, first, last, visits.dated)


def _read_roster(path: PathLike, first: int, last: int, dated: bool) -> Staffing:
    """Each row holds until the next. Rows without a date repeat every week, or without a weekday every day."""
    table = Table(path, ReadOptions())
    names = {name.lower(): index for index, name in enumerate(table.names)}
    if not {"start", "servers"} <= set(names):
        raise ValueError(
            f"a roster needs the columns start and servers, and may have weekday or date; it has {table.names}"
        )
    roles = {role: names[role] for role in ("start", "servers", "weekday", "date") if role in names}
    body = table.read(roles.values())
    columns = {role: body.columns[index] for role, index in roles.items()}
    servers = _cells(columns["servers"], _count, f"is not a whole number of servers up to {MAX_SERVERS:,}")
    starts = _cells(columns["start"], _start, "is not a time such as 07:30 or 2026-03-02 07:30")
    filled = {role for role, column in columns.items() if any(column.cells)}
    if "date" in filled:
        starts = starts % DAY + DAY * _cells(columns["date"], _date, "is not a date such as 2026-03-02")
    if not dated and (starts.max() > DAY or "weekday" in filled):
        raise ValueError("it has dates or weekdays, but the log has no calendar; give only start and servers")

    if starts.max() > DAY:
        if starts.min() // DAY > first or starts.max() // DAY < last:
            raise ValueError(f"it must cover the log's dates, {date_text(first, True)} to {date_text(last, True)}")
    else:
        cycle = 7 if "weekday" in filled else 1
        if cycle == 7:
            starts = starts + DAY * _cells(
                columns["weekday"], _weekday, "is not a weekday: a name, or 0 for Monday to 6"
            )
        origins = np.arange(first - (first + FIRST_WEEKDAY) % cycle - cycle, last + cycle + 1, cycle) * DAY
        starts, servers = (origins[:, None] + starts).ravel(), np.tile(servers, origins.size)
    order = np.argsort(starts, kind="stable")
    starts, servers = starts[order], servers[order]
    if ((np.diff(starts) == 0) & (np.diff(servers) != 0)).any():
        raise ValueError("two rows start at the same time; add a weekday or date column, or keep one of them")
    if not servers.any():
        raise ValueError("it has no servers at any time")
    starts, unique = np.unique(starts, return_index=True)
    return Staffing(np.append(min(starts[0], first * DAY) - 1.0, starts), np.append(0, servers[unique]))


def _cells(column: Column, parse: Callable[[str], int], problem: str) -> np.ndarray:
    values = []
    for position, cell in enumerate(column.cells):
        try:
            values.append(parse(cell))
        except ValueError:
            raise column.error(position, problem) from None
    return np.array(values)


def _count(cell: str) -> int:
    return check_count(float(cell), "servers", at_least=0, limit=MAX_SERVERS)


def _date(cell: str) -> int:
    return (datetime.date.fromisoformat(cell[:10]) - datetime.date(1970, 1, 1)).days


def _start(cell: str) -> int:
    if not (match := _START.fullmatch(cell)) or (seconds := int(match[2]) * HOUR + int(match[3]) * MINUTE) > DAY:
        raise ValueError(cell)
    return seconds + (DAY * _date(match[1]) if match[1] else 0)


def _weekday(cell: str) -> int:
    names = [name[:3].lower() for name in WEEKDAYS]
    return check_count(int(cell), "weekday", at_least=0, limit=6) if cell.isdigit() else names.index(cell[:3].lower())
