"""The events of each row on one line of time, from whatever mix of dates, clocks and numbers the table has."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_operations.tables.cells import CLOCK, NUMBERS, TIMESTAMPS, Cells, ValueReader
from goliq_operations.tables.faults import WHICH_ORDER
from goliq_operations.tables.texts import Column
from goliq_operations.tables.timestamps import Dates, Times, parse_dates, parse_times
from goliq_operations.tables.units import DAY, HOUR, MINUTE, SHORTEST_NIGHT

_ORDER_IN_DOUBT = "may be day first or month first"
_ORDER_SLACK = HOUR
# A step back in time is midnight only if the pause that it then stands for is shorter than this.
_LONGEST_NIGHT = 8 * HOUR
_ADVICE = (
    "if all rows are of one day, give it as --date YYYY-MM-DD; "
    "otherwise name a column of days with --date or --group, or add AM/PM to the file"
)
# Times that are mostly later than this come from a wall clock. A stopwatch does begin at 0:00:00.
_WALL_CLOCK = 6 * HOUR
_SLACK = 60.0


@dataclass(frozen=True)
class Instants:
    """``values`` are seconds, since 1970 if there are dates, or plain numbers. NaN is no such time.

    ``offsets`` turn each row's first event into the time on its wall clock. ``groups`` are as given, or split by date
    where the order of the dates is in doubt.
    """

    values: dict[str, np.ndarray]
    kind: str
    offsets: np.ndarray | float
    groups: np.ndarray
    dates_are_sure: bool = True
    has_zone: bool = False


def read_instants(
    reader: ValueReader, events: dict[str, Cells], dates: dict[str, Column], groups: np.ndarray, needs_dates: bool
) -> Instants:
    """``events`` are in the order that they happen. ``dates`` has the column of days for those that have one.

    Without ``needs_dates`` only differences within a group matter, so a date that cannot change them is not ambiguous.
    """
    first, *later = filled = [cells for cells in events.values() if not cells.empty.all()] or list(events.values())
    for cells in later:
        if cells.kind != first.kind and (NUMBERS in (cells.kind, first.kind) or (first.kind == CLOCK and not dates)):
            if (cells.zero | cells.empty).all():
                continue
            names = f"{first.column.name!r} has {first.kind} but {cells.column.name!r} has {cells.kind}"
            raise ValueError(f"{names}; write them alike")
    if first.kind not in (CLOCK, TIMESTAMPS):
        return Instants({name: reader.numbers(cells) for name, cells in events.items()}, NUMBERS, 0.0, groups)

    times = dict(zip(events, reader.times(list(events.values())), strict=True))
    _clear_placeholders(reader, {name: times[name] for name in events if events[name].kind == CLOCK}, events)
    written = {name: (cells.column, times[name]) for name, cells in events.items() if cells.kind == TIMESTAMPS}
    parsed = {column.name: parse_times(column.texts) for column in dates.values()}
    written = {name: (column, parsed[column.name]) for name, column in dates.items()} | written
    days = _read_days(reader, written, times)
    lead = next(name for name, cells in events.items() if cells is filled[0])

    is_sure = True
    if lead in days:
        shift = pd.Series(days[lead].days - days[lead].other)
        is_sure = not shift.any()
        changes = (shift if needs_dates else shift - shift.groupby(groups).transform("first")).fillna(0).to_numpy() != 0
        clock = times[lead].seconds
        if changes.any() and (needs_dates or (first.kind == TIMESTAMPS and not _closes_nightly(days[lead], clock))):
            reader.faults.ask(written[lead][0], changes, _ORDER_IN_DOUBT, WHICH_ORDER)
        elif changes.any():
            groups = pd.MultiIndex.from_arrays([groups, written[lead][1].date_codes]).factorize()[0]
            reader.table.notes.append(
                f"the dates in column {written[lead][0].name!r} {_ORDER_IN_DOUBT}, so each date is taken by itself; "
                f"to join them, {WHICH_ORDER.request}"
            )
    values = _place(reader, events, times, days, groups)
    _check_zones(reader, events, times)
    offsets, has_zone = np.nan_to_num(times[lead].offsets), not np.isnan(times[lead].offsets).all()
    for name, value in values.items():
        value -= np.where(np.isnan(times[name].offsets), offsets, times[name].offsets)
    return Instants(values, TIMESTAMPS if days else CLOCK, offsets, groups, is_sure, has_zone)


def _closes_nightly(dates: Dates, clock: np.ndarray) -> bool:
    """Whether the pause from one date to another is a closing, however many days lie between them."""
    rows = pd.DataFrame({"day": dates.days, "clock": clock}).dropna().sort_values("clock")
    gaps = rows.groupby("day")["clock"].diff().dropna()
    return 2 * gaps.size >= len(rows) and DAY - np.ptp(rows["clock"]) > max(SHORTEST_NIGHT, gaps.max())


def _clear_placeholders(reader: ValueReader, clocks: dict[str, Times], events: dict[str, Cells]) -> None:
    found = find_placeholders(np.array([times.seconds for times in clocks.values()]))
    counts = {}
    for (name, times), mask in zip(clocks.items(), found, strict=True):
        times.seconds[mask] = np.nan
        events[name].zero[mask] = True
        if mask.any():
            counts[events[name].column.name] = f"{mask.sum():,} in column {events[name].column.name!r}"
    if counts:
        reader.table.notes.append(f"0:00:00 is read as no such time, not as midnight: {', '.join(counts.values())}")


def _read_days(
    reader: ValueReader, written: dict[str, tuple[Column, Times]], times: dict[str, Times]
) -> dict[str, Dates]:
    """Each event's date, row by row. All columns are read in one order of day and month."""
    texts = pd.Index(list(dict.fromkeys(text for _, parts in written.values() for text in parts.dates)), dtype=object)
    readings, days = parse_dates(texts.tolist(), reader.options.date_order) if written else None, {}
    for name, (column, parts) in written.items():
        assert readings is not None
        codes, has_time = texts.get_indexer(parts.dates)[parts.date_codes], ~np.isnan(times[name].seconds)
        days[name] = Dates(readings.days[codes], readings.other[codes])
        unread, unread_otherwise = np.isnan(days[name].days), np.isnan(days[name].other)
        if (torn := has_time & unread & ~unread_otherwise).any():
            reader.faults.ask(column, torn, "has its day and month in another order than other rows", WHICH_ORDER)
        reader.faults.add(column, has_time & unread, "is not a date like the others")
    return days


def _place(
    reader: ValueReader, events: dict[str, Cells], times: dict[str, Times], days: dict[str, Dates], groups: np.ndarray
) -> dict[str, np.ndarray]:
    """A row's first event is on its date. A time with no date of its own follows the event before it."""
    opening = np.full(groups.size, np.nan)
    for name in reversed(events):
        here = times[name].seconds + (days[name].days if name in days else np.nan if days else 0.0)
        opening = np.where(np.isnan(here), opening, here)
    if days:
        # A row with no first event still has that event's date.
        shared_day = next(iter(days.values())).days
        for name in events:
            opening = np.where(np.isnan(opening), shared_day + times[name].seconds, opening)
    else:
        column = next(iter(events.values())).column
        unwrapped = in_sequence(opening, groups, column)
        if (np.nan_to_num(unwrapped - opening) != 0).any():
            reader.table.notes.append(
                f"the times of day in column {column.name!r} are read as passing midnight; "
                "if they are all of one day, give it as --date YYYY-MM-DD"
            )
        opening = unwrapped
    values, previous = {}, opening
    for name in events:
        if name in days:
            values[name] = days[name].days + times[name].seconds
        else:
            # On the same day as the event before, unless that puts it half a day back, or all but a minute of one on.
            same_day = times[name].seconds + DAY * np.floor(previous / DAY)
            elapsed = same_day - previous
            values[name] = same_day + DAY * (elapsed < -DAY / 2) - DAY * (elapsed > DAY - MINUTE)
        previous = np.where(np.isnan(values[name]), previous, values[name])
    return values


def _check_zones(reader: ValueReader, events: dict[str, Cells], times: dict[str, Times]) -> None:
    for name, parts in times.items():
        present, zoned = ~np.isnan(parts.seconds), ~np.isnan(parts.offsets)
        usual = 2 * np.sum(zoned & present) > present.sum()
        reader.faults.add(
            events[name].column, present & (zoned != usual), "differs from the others in having a time zone"
        )


def in_sequence(seconds: np.ndarray, groups: np.ndarray, column: Column) -> np.ndarray:
    """The times, with days added where a group passes midnight."""
    values, present = seconds.copy(), np.flatnonzero(~np.isnan(seconds))
    spans = pd.Series(values[present]).groupby(groups[present])
    # Only a group that spans many hours can have passed midnight.
    long = present[(spans.transform("max") - spans.transform("min")).to_numpy() > DAY / 3]
    for rows in pd.Series(long).groupby(groups[long]).indices.values():
        values[long[rows]] = _pass_midnight(values[long[rows]], Column(column.name, column.cells.iloc[long[rows]]))
    return values


def _pass_midnight(seconds: np.ndarray, column: Column) -> np.ndarray:
    """Add whole days to one group's times of day, so that differences are true."""
    if seconds.size < 2 or seconds.max() >= DAY or np.ptp(seconds) < 10 * HOUR:
        return seconds
    # Rows in order, forwards or backwards, rarely step the other way by more than a little.
    steps = np.diff(seconds, prepend=seconds[0])
    direction = -1 if np.sign(steps).sum() < -1 else 1
    days = direction * np.cumsum(
        (direction * steps < -_ORDER_SLACK).astype(int) - (direction * steps > DAY - _ORDER_SLACK)
    )
    if np.ptp(days) > max(1, seconds.size // 10):
        return _unordered(seconds, column)
    unwrapped = seconds + DAY * days
    doubtful = (np.diff(days, prepend=0) != 0) & (np.abs(np.diff(unwrapped, prepend=seconds[0])) > _LONGEST_NIGHT)
    if doubtful.any():
        raise column.error(doubtful, f"may be on the next day, out of order or on a 12-hour clock; {_ADVICE}")
    return unwrapped


def _unordered(seconds: np.ndarray, column: Column) -> np.ndarray:
    """Shuffled times began after the longest pause on the clock face, if one stands out."""
    ordered = np.sort(seconds)
    pauses, midnight_pause = np.diff(ordered), ordered[0] + DAY - ordered[-1]
    if pauses.max() <= max(midnight_pause, HOUR):
        return seconds
    if midnight_pause > pauses.max() / 4:
        raise column.error(int(np.argmin(seconds)), f"may be before or after midnight; {_ADVICE}")
    return seconds + DAY * (seconds <= ordered[np.argmax(pauses)])


def find_placeholders(clocks: np.ndarray) -> np.ndarray:
    """Which zeros are no time, in an array of (events, rows). The events are in the order that they happen."""
    zero = clocks == 0
    if not zero.any():
        return zero
    real = np.where(zero, np.nan, clocks)
    steps = (np.diff(real, axis=0) + _SLACK) % DAY
    usual = steps[~np.isnan(steps)]
    longest = max(HOUR, 2 * float(np.quantile(usual, 0.99)) if usual.size else 0.0)
    placeholders = np.zeros_like(zero)
    for index in range(len(clocks)):
        # The row's other times vouch for a midnight if they lie just before it, or just after it.
        before, after = DAY - real[:index], real[index + 1 :]
        is_far = (np.concatenate([before, after]) > longest).any(axis=0)
        has_before, has_after = (~np.isnan(side).all(axis=0) for side in (before, after))
        stays_zero = has_before & (zero.sum(axis=0) > 1)
        unvouched = ~has_before & ~has_after & _has_too_many_zeros(clocks[index], is_alone=len(clocks) == 1)
        placeholders[index] = zero[index] & (is_far | stays_zero | unvouched)
    return placeholders


def _has_too_many_zeros(clock: np.ndarray, is_alone: bool) -> bool:
    others = clock[clock > 0]
    if not others.size or np.median(others) < _WALL_CLOCK:
        return False
    return not is_alone or np.sum(clock == 0) > 2 * np.unique(others, return_counts=True)[1].max()
