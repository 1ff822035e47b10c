"""The staffing that was there during a log: given by the user or inferred, and averaged into a roster."""

import math
import os
import re

import numpy as np

from goliq_gym.support.checks import check_count
from goliq_gym.support.files import PathLike
from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.formatting import DAY, FIRST_WEEKDAY, MINUTE, WEEKDAYS, date_text
from goliq_operations.planning.simulation import DAYS_TO_CLEAR, Staffing, latest_shift
from goliq_operations.tables.cells import Cells, ValueReader
from goliq_operations.tables.options import ReadOptions
from goliq_operations.tables.sources import naming
from goliq_operations.tables.table import Table
from goliq_operations.tables.texts import Column
from goliq_operations.tables.timestamps import parse_dates, parse_times

MAX_SERVERS = 10_000
_LONGEST_STEP = 15 * MINUTE  # Servers take breaks, so staffing changes within a period.
_NAMES = {
    "servers": ("servers", "agents", "staff"),
    "start": ("start", "time", "from"),
    "weekday": ("weekday", "day"),
    "date": ("date",),
}
_WEEKDAY_NUMBERS = {
    spelling.lower(): day for day, name in enumerate(WEEKDAYS) for spelling in (name, name[:3], f"{day}", f"{day}.0")
}


def infer_staffing(customers: Customers, period: int) -> Staffing:
    """When someone who waited starts service, every server is busy. So the number busy then is the staffing.

    Where nobody who waited starts, all that is known is the most that were busy at once.
    """
    steps = math.ceil(period / _LONGEST_STEP)
    first, last = np.array([customers.arrival[0], np.max(customers.arrival + customers.queue_wait)]) // DAY * DAY
    edges = first + np.arange(((last + DAY - first) // period + 1) * steps) * (period / steps)
    servers, is_measured = _busy_by_step(customers, edges)
    by_period = np.repeat(_busy_by_step(customers, edges[::steps])[0], steps)
    servers = np.where(is_measured, servers, np.maximum(servers, by_period))
    # With no service and nobody waiting there is no evidence, and the last servers known stay.
    gone = np.sort(customers.arrival + customers.queue_wait)
    queued = np.searchsorted(customers.arrival, edges + period / steps) > np.searchsorted(gone, edges)
    return Staffing(edges, servers[latest_shift(queued | (servers > 0))], at_least=~is_measured)


def _busy_by_step(customers: Customers, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The servers from each edge on, and whether someone who waited started service then."""
    served = ~customers.left
    waits = customers.queue_wait[served]
    starts = customers.arrival[served] + waits
    sorted_starts, ends = np.sort(starts), np.sort(starts + customers.service[served])
    slack = min(uncertainty_of_times(customers), 0.05 * customers.service[served].mean() + customers.ring.mean())

    def busy_at(times: np.ndarray) -> np.ndarray:
        just_after = times + slack
        return np.asarray(np.searchsorted(sorted_starts, just_after) - np.searchsorted(ends, just_after))

    place, busy, peak = np.searchsorted(edges, starts, side="right") - 1, busy_at(starts), busy_at(edges)
    np.maximum.at(peak, place, busy)
    waiters = np.bincount(place, waits > 0, edges.size)
    mean_busy = np.bincount(place, busy * (waits > 0), edges.size) / np.maximum(waiters, 1)
    return np.where(waiters > 0, np.floor(mean_busy + 0.5), peak).astype(int), waiters > 0


def uncertainty_of_times(customers: Customers) -> float:
    """By how much a service may seem to overlap the next at the same server, from rounded times and from ringing."""
    columns = (
        values[np.isfinite(values)]
        for values in (customers.arrival, customers.wait, customers.service)
        if values is not None and values.any()
    )
    steps = [
        step
        for values in columns
        for step in (MINUTE, 1)
        if np.allclose(values / step, np.rint(values / step), 0, 1e-5)
    ]
    return float(1.01 * max(steps, default=0.01) + customers.ring.mean())


def around_closings(staffing: Staffing, forecast: Forecast) -> Staffing:
    """In closed hours, the last shift stays for those in line even if a roster drops to nobody. Or else nobody does."""
    if not forecast.last_shift_stays:
        first, last = forecast.days.dates[[0, -1]] * DAY
        starts = np.union1d(staffing.starts, np.arange(first, last + DAYS_TO_CLEAR * DAY, forecast.period))
        steps = np.maximum(np.searchsorted(staffing.starts, starts, side="right") - 1, 0)
        at_least = None if staffing.at_least is None else staffing.at_least[steps]
        return Staffing(starts, staffing.servers[steps] * forecast.at(starts, forecast.is_open), at_least)
    if staffing.at_least is not None:
        return staffing
    kept = (staffing.servers > 0) | forecast.at(staffing.starts, forecast.is_open)
    kept[0] = True
    return Staffing(staffing.starts[kept], staffing.servers[kept])


def usual_roster(staffing: Staffing, forecast: Forecast) -> np.ndarray:
    """The mean staffing in each open period of the cycle over the days behind the forecast, in whole servers.

    A lower bound is raised to the mean of what was measured in that period on like days, or else to the highest bound.
    """
    days = forecast.days
    minutes = days.dates[:, None] * DAY + np.arange(MINUTE // 2, DAY, MINUTE)
    steps = np.maximum(np.searchsorted(staffing.starts, minutes, side="right") - 1, 0)
    steps = steps.reshape(*days.seen.shape, -1)
    servers = staffing.servers[steps]
    measured = np.ones(steps.shape, bool) if staffing.at_least is None else ~staffing.at_least[steps]
    roster = np.zeros(forecast.arrivals.shape)
    for group in forecast.groups:
        seen = ((days.seen > 0) & np.isin(days.weekdays, group)[:, None])[:, :, None] & np.ones(steps.shape, bool)
        likely = _mean(servers, seen & measured, otherwise=np.max(servers * seen, axis=(0, 2)))
        filled = np.where(measured, servers, np.maximum(servers, likely[:, None]))
        for row in group if forecast.weekly else [0]:
            own = (days.weekdays == row) | (not forecast.weekly)
            roster[row] = _mean(filled, seen & own[:, None, None], otherwise=likely)
    return np.asarray(np.maximum(np.rint(roster.ravel()), 1).astype(int) * forecast.is_open)


def _mean(servers: np.ndarray, chosen: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """For each period of the day, the mean over the chosen dates and minutes."""
    count = chosen.sum(axis=(0, 2))
    return np.where(count > 0, np.sum(servers * chosen, axis=(0, 2)) / np.maximum(count, 1), otherwise)


def given_staffing(servers: int | PathLike, customers: Customers, date_order: str | None = None) -> Staffing:
    """The steps of staffing over the dates of the log, from what ``--servers`` says."""
    first, last = int(customers.arrival[0] // DAY), int(customers.arrival[-1] // DAY)
    if re.fullmatch(r"[-+]?\d+(\.\d*)?", str(servers)):
        count = check_count(float(str(servers)), "--servers", limit=MAX_SERVERS)
        return Staffing(np.array([float(first * DAY)]), np.array([count]))
    if not isinstance(servers, str | os.PathLike):
        raise ValueError(f"--servers is a whole number or a file, got {servers!r}")
    with naming(servers):
        starts, counts, cycle = _read_rows(servers, date_order)
        if cycle != 1 and not customers.dated:
            raise ValueError("it has dates or weekdays, but the log has no calendar; give only start and servers")
        if cycle:
            origins = np.arange(first - (first + FIRST_WEEKDAY) % cycle - cycle, last + cycle + 1, cycle) * DAY
            starts, counts = (origins[:, None] + starts).ravel(), np.tile(counts, origins.size)
        # The date after a roster's last one may hold the log's last few calls.
        elif starts.min() // DAY > first or starts.max() // DAY < np.quantile(customers.arrival, 0.999) // DAY:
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
