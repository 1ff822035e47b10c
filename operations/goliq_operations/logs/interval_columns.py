"""Telling a report with a row for each interval or day from a log of customers, and which of its columns is which."""

import dataclasses
import functools
import itertools
import re

import numpy as np
import pandas as pd

from goliq_operations.logs.columns import (
    Choice,
    calendar_for,
    further_work,
    given_times,
    has_times,
    is_instant,
    named_columns,
    unpack_times,
)
from goliq_operations.logs.options import LogOptions, Needs
from goliq_operations.tables.cells import CLOCK, NUMBERS, TIMESTAMPS, kind_of
from goliq_operations.tables.names import best_columns, listing, role_of, says, words_of
from goliq_operations.tables.options import Unsettled
from goliq_operations.tables.spellings import filled_down, replacing
from goliq_operations.tables.table import Table
from goliq_operations.tables.timestamps import parse_times
from goliq_operations.tables.units import DAY, HOUR, MINUTE

MEAN = r"avg|average|mean|aht|asa"
_CUSTOMERS = r"calls|contacts|arrivals|interactions|conversations|chats|tickets|emails|customers|patients|visits"
# What is left of a name without these words says what it counts.
_FILLER = {"total", "number", "num", "no", "n", "of", "call", "contact", "acd", "inbound", "count", "in", "queue"}
_FIRM_COUNT = r"offered?|nco|volume|forecast|forecasted|queued|incoming|presented"
_COUNTS = {
    "count": (rf"(({_CUSTOMERS}|{_FIRM_COUNT}) )*({_FIRM_COUNT})( ({_CUSTOMERS}))?", rf"({_CUSTOMERS})( received)?|"),
    "answered": (rf"(({_CUSTOMERS}) )?(answer|answered|handled)( ({_CUSTOMERS}))?",),
    "abandoned": (rf"(({_CUSTOMERS}) )?(abandon|abandons|abandoned|aban|abn)( ({_CUSTOMERS}|rate|percent|pct))?",),
    "staff": (r"((avg|average|mean) )?(agents|staff|servers|staffed|staffing|positions)( (staffed|on duty|online))?",),
}
_INTERVAL = r"interval|period|slot|bucket|hour"
_CLOCK = r"\d\d?:\d\d(?::\d\d)?(?: ?[AP]M)?"
_RANGE = re.compile(rf"(?P<date>.*[ T])??(?P<first>{_CLOCK}) ?(?:[-–—]|to) ?(?P<last>{_CLOCK})", re.IGNORECASE)
_ISO_RANGE = re.compile(r"(\d{4}-\S+:\S+)/\d{4}-\S+")
_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_DATE_OF_WEEKDAY = {name: f"2001-01-0{1 + i}" for i, day in enumerate(_WEEKDAYS) for name in (day, day[:3])}
_USUAL_STEP = 5 * MINUTE


def is_interval_report(table: Table, options: LogOptions) -> bool:
    """Whether the user says so, or the first rows have regular times and the names speak of counts or of means."""
    if options.count is not None:
        return options.count != "none"
    if sum(name.lower() in _DATE_OF_WEEKDAY for name in table.names) > 1 and options.service not in table.names:
        raise ValueError("it has a column for each weekday; write it as one long table of weekday, time and count")
    time = _time_column(table, options)
    if time is None or not _is_regular(table, time):
        return False
    counts = _count_columns(table)
    count = counts.get("count", counts.get("answered"))
    has_means = any(says(name, MEAN) and role_of(name).name in ("service", "wait") for name in table.names)
    whens = [i for i in range(len(table.names)) if i == time or role_of(table.names[i]).name == "date"]
    is_once = len({tuple(row[i] for i in whens) for row in table.sample}) == len(table.sample) > 1
    is_named = says(table.names[time], _INTERVAL)
    if count is None or set(table.first_cells(count)) <= {"0", "1"}:
        return has_means or (is_named and is_once)
    has_services = any(role_of(name).name in ("service", "end") for name in table.names)
    return has_means or is_named or is_once or not has_services or says(table.names[count], _FIRM_COUNT)


def _count_columns(table: Table) -> dict[str, int]:
    """For each kind of count, the first column of numbers with its best name. A count comes before a percentage."""
    numeric = [
        i for i in table.value_columns() if kind_of(table.first_cells(i)) == NUMBERS and words_of(table.names[i])
    ]
    found: dict[str, int] = {}
    for role, patterns in _COUNTS.items():
        for pattern, index in itertools.product(patterns, sorted(numeric, key=lambda i: is_percentage(table, i))):
            words = words_of(table.names[index])
            rest = " ".join(word for word in words if word not in _FILLER)
            is_named = re.fullmatch(pattern, rest) and (rest or {"count", "n"} & set(words))
            if is_named and (role == "abandoned" or not is_percentage(table, index)):
                found.setdefault(role, index)
    return found


def is_percentage(table: Table, index: int) -> bool:
    """Whether a column's name or cells say that it holds shares."""
    name = table.names[index]
    return says(name, "rate|percent|pct") or "%" in name + "".join(table.first_cells(index))


def _time_column(table: Table, options: LogOptions) -> int | None:
    """The intervals' starts; failing those their ends, their dates or their weekdays."""
    if named := named_columns(table, {"time" if options.time else "arrival": options.time or options.arrival}):
        return next(iter(named.values()))
    names = table.names
    free = [i for i in table.value_columns() if role_of(names[i]).name not in ("service", "wait", "wrap_up", "hold")]
    times = [i for i in free if not says(names[i], MEAN) and (is_instant(table, i) or _clock_of_numbers(table, i))]
    times += [i for i in range(len(names)) if _holds_weekdays(table, i)]

    def rank(index: int) -> tuple[bool, ...]:
        is_named = says(names[index], f"{_INTERVAL}|start|time|from")
        is_timed = has_times(table, index) or bool(_clock_of_numbers(table, index))
        is_when = is_named or kind_of(table.first_cells(index)) == TIMESTAMPS or _holds_weekdays(table, index)
        return is_when, is_timed, role_of(names[index]).name != "end", is_named

    return max(times, key=rank, default=None)


def _clock_of_numbers(table: Table, index: int) -> int:
    """1 for a column of whole hours, 100 for one of times like 0830, and otherwise 0."""
    cells = [cell for cell in table.first_cells(index) if cell[0].isdigit()]
    if not (cells and says(table.names[index], f"{_INTERVAL}|^time$") and all(map(str.isdecimal, cells))):
        return 0
    numbers = [int(cell[:9]) for cell in cells]
    if max(numbers) < 24:
        return int(says(table.names[index], "hour"))
    return 100 * (100 <= max(numbers) < 2400 and all(number % 100 < 60 for number in numbers))


def _holds_weekdays(table: Table, index: int) -> bool:
    cells = table.first_cells(index)
    return 2 * sum(cell.lower() in _DATE_OF_WEEKDAY for cell in cells) > len(cells)


def _holds_ranges(table: Table, index: int) -> bool:
    """After a date, "08:00-05:00" may be a time and its zone. A zone has at most two values."""
    cells = table.first_cells(index)
    ranges = [match for cell in cells if (match := _RANGE.fullmatch(cell[:80]))]
    return 2 * len(ranges) > len(cells) and (not ranges[0]["date"] or len({match["last"] for match in ranges}) > 2)


def _is_regular(table: Table, index: int) -> bool:
    if _holds_ranges(table, index) or _holds_weekdays(table, index) or _clock_of_numbers(table, index) == 1:
        return True
    cells = [_ISO_RANGE.sub(r"\1", cell) for cell in table.first_cells(index) if cell[0].isalnum()]
    if _clock_of_numbers(table, index):
        return all(cell.endswith(("0", "5")) for cell in cells if cell.isdecimal())
    if kind_of(cells) == NUMBERS:
        seconds = pd.to_numeric(pd.Series([cell[:10] for cell in cells]), errors="coerce").to_numpy(float)
    else:
        seconds = parse_times(cells).seconds
    steps = np.diff(np.unique(seconds[np.isfinite(seconds)]))
    return not (steps % _USUAL_STEP).any() or (not (steps % MINUTE).any() and np.mean(steps == MINUTE) > 0.9)


def choose_report_columns(table: Table, options: LogOptions, needs: Needs) -> tuple[Choice, pd.Series | None]:
    """The starts have the role "arrival". If the intervals are written as ranges, also their lengths by row."""
    given, time = given_times(table, options, needs), _time_column(table, options)
    if time is None:
        raise ValueError(f"name the column of the intervals with --time. The columns are {listing(table.names)}")
    wanted = {role: getattr(options, role) for role in ("count", "abandoned", "staff", "service", "wait")}
    wanted["service"] = "none" if "service" in given else wanted["service"]
    named = named_columns(table, wanted) | {"arrival": time}
    guessed = _count_columns(table) | _mean_columns(table)
    roles = {role: i for role, i in guessed.items() if wanted.get(role) is None and i not in named.values()} | named
    if not roles.keys() & {"count", "answered"}:
        free = [i for i in table.value_columns() if i not in roles.values() and not is_instant(table, i)]
        raise Unsettled(
            "it has a row for each interval; name the column that counts the arrivals with --count, or give --count "
            f"none if each row is a customer. The columns are {listing(table.names)}",
            [{"count": table.label(index)} for index in free],
        )
    if "count" in roles and ("abandoned" in roles or options.abandoned == "none"):
        roles.pop("answered", None)
    roles |= further_work(table, options, roles | {"wait": roles.get("wait", time)}, given)
    lengths = _rewrite_times(table, options, time)
    dates = [i for i in table.value_columns() if kind_of(table.first_cells(i)) == TIMESTAMPS]
    weekdays = [i for i in range(len(table.names)) if _holds_weekdays(table, i)]
    if weekdays and not dates and options.date in (None, table.names[weekdays[0]]):
        table.rewrite(weekdays[0], lambda cells: filled_down(cells).map(lambda c: _DATE_OF_WEEKDAY.get(c.lower(), c)))
        table.notes.append("it has weekdays and no dates, so they are given those of one week, from 2001-01-01")
        options = dataclasses.replace(options, date=table.label(weekdays[0]))
    return Choice(roles, calendar_for(table, options, roles), given=given), lengths


def _mean_columns(table: Table) -> dict[str, int]:
    """The handle times and the waits. A mean comes before a sum."""
    found = {}
    counts = _count_columns(table).values()
    usable = [i for i in table.value_columns() if i not in counts and not is_percentage(table, i)]
    for role in ("service", "wait"):
        means = [index for index in usable if says(table.names[index], MEAN)]
        if best := best_columns(table.names, role, means) or best_columns(table.names, role, usable):
            found[role] = best[0]
    return found


def _rewrite_times(table: Table, options: LogOptions, index: int) -> pd.Series | None:
    """Have the intervals' starts read as hh:mm:ss, however they are written."""
    lengths = None
    if _holds_ranges(table, index):
        column = table.read([index]).columns[index]
        codes, texts = column.distinct()
        starts, seconds = zip(*map(_read_range, texts), strict=True)
        by_text, lengths = dict(zip(texts, starts, strict=True)), pd.Series(np.array(seconds)[codes], column.rows)
        table.rewrite(index, lambda cells: cells.map(lambda cell: by_text.get(cell, cell)))
    elif per_hour := _clock_of_numbers(table, index):
        table.rewrite(index, replacing(r"\d{1,4}", lambda n: "{}:{:02}:00".format(*divmod(int(n[0]), per_hour))))
    else:
        if any(map(_ISO_RANGE.fullmatch, table.first_cells(index))):
            table.rewrite(index, replacing(_ISO_RANGE.pattern, r"\1"))
        elif kind_of(table.first_cells(index)) == CLOCK:
            table.rewrite(index, replacing(r"\d\d?:\d\d", r"\g<0>:00"))
        unpack_times(table, options, {"arrival": index})
    return lengths


def _read_range(text: str) -> tuple[str, float]:
    """The start as hh:mm:ss after any date, and the length. 08:00-08:14 is a quarter of an hour too."""
    if not (match := _RANGE.fullmatch(text[:80])):
        return text, np.nan
    first, last = _seconds(match["first"]), _seconds(match["last"])
    if match["last"][-1].isalpha() and not match["first"][-1].isalpha():
        first = (last - (last - first) % (DAY / 2)) % DAY
    if np.isnan(first + last):
        return text.replace(":", "."), np.nan  # With colons, its end could be read as a zone.
    length = (last - first) % DAY or DAY
    length += next((lack for lack in (0, 1, MINUTE) if (length + lack) % _USUAL_STEP == 0), 0)
    return f"{match['date'] or ''}{first // HOUR:.0f}:{first % HOUR // MINUTE:02.0f}:{first % MINUTE:02.0f}", length


@functools.lru_cache(maxsize=4096)
def _seconds(clock: str) -> float:
    return float(parse_times([clock]).seconds[0])
