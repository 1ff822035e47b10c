"""Which of a log's columns give the dates of its times of day."""

import re
from dataclasses import dataclass, field

import numpy as np

from goliq_operations.logs.options import EVENTS, LogOptions
from goliq_operations.tables.cells import CLOCK, NUMBERS, TIMESTAMPS, kind_of
from goliq_operations.tables.names import find_column, listing, names_a_date, subject_of
from goliq_operations.tables.spellings import filled_down, without_dummy_date
from goliq_operations.tables.table import Table
from goliq_operations.tables.timestamps import parse_dates, parse_times

_GIVEN_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_OTHER_DATES = {"birth", "birthday", "birthdate", "born", "dob", "due", "expiry", "export", "exported", "printed"}


@dataclass
class Calendar:
    """Where a log's dates are. At most one field is set.

    Attributes:
        columns: The column of dates for each event that has one.
        parts: The columns of the year, the month and the day.
        day: The one date of all rows, as the user gave it.
        labels: A column that tells the days apart and holds no dates, such as "Monday" or 3.
        of_numbers: The column of days beside plain numbers, which may start again each day.
    """

    columns: dict[str, int] = field(default_factory=dict)
    parts: tuple[int, ...] = ()
    day: str | None = None
    labels: int | None = None
    of_numbers: int | None = None


def find_calendar(table: Table, options: LogOptions, roles: dict[str, int]) -> Calendar:
    """The dates that go with the events in ``roles``: those that the user named, or the one sensible guess."""
    names, events = table.names, [role for role in EVENTS if role in roles]
    if options.date == "none" or not events:
        return Calendar()
    is_given = options.date is not None and bool(_GIVEN_DAY.fullmatch(options.date)) and options.date not in names
    named = [] if is_given else _candidates(table, options, roles)
    dated = [index for index in named if _holds_dates(table, index)]
    for index in {roles[role] for role in events} if dated or is_given else ():
        table.rewrite(index, without_dummy_date(table.first_cells(index)))
    kinds = {role: kind_of(table.first_cells(roles[role])) for role in events}
    if kinds[events[0]] == TIMESTAMPS:
        return Calendar()
    if is_given:
        return Calendar(day=options.date)
    for index in named:
        table.rewrite(index, filled_down)
    labels = dated or [index for index in named if options.date or not subject_of(names[index])]
    label = labels[0] if labels and options.group is None else None
    if kinds[events[0]] == NUMBERS:
        return Calendar(of_numbers=label)
    if dated:
        return Calendar(_by_event(names, roles, [role for role in events if kinds[role] == CLOCK], dated))
    lowered = [name.lower() for name in names]
    if options.date is None and all(lowered.count(part) == 1 for part in ("year", "month", "day")):
        return Calendar(parts=tuple(map(lowered.index, ("year", "month", "day"))))
    return Calendar(labels=label)


def _candidates(table: Table, options: LogOptions, roles: dict[str, int]) -> list[int]:
    """Columns that are named as dates; or failing those, in any language, the ones with dates and no times."""
    if options.date is not None:
        return [find_column(table.names, options.date, "--date")]
    used = [index for role, index in roles.items() if role != "group"]
    free = [i for i, name in enumerate(table.names) if i not in used and not subject_of(name) & _OTHER_DATES]
    named = [index for index in free if names_a_date(table.names[index]) and table.first_cells(index)]
    if any(_holds_dates(table, index) for index in named):
        return named
    samples = {index: table.first_cells(index) for index in free}
    # Many rows share a day, while few share a date of their own such as a birthday.
    return named + [
        index
        for index, cells in samples.items()
        if kind_of(cells) == TIMESTAMPS and ":" not in cells[0] and len(set(cells)) < len(cells)
        if _holds_dates(table, index)
    ]


def _holds_dates(table: Table, index: int) -> bool:
    times = parse_times(table.first_cells(index))
    days = parse_dates(times.dates, None).days[times.date_codes]
    return 2 * int(np.sum(~np.isnan(days))) > days.size


def _by_event(names: list[str], roles: dict[str, int], clocks: list[str], dated: list[int]) -> dict[str, int]:
    """Each time goes with the date of its name. The first takes the general column if it has none."""
    own = {role: [i for i in dated if subject_of(names[i]) == subject_of(names[roles[role]])] for role in clocks}
    dates = {role: indices[0] for role, indices in own.items() if len(indices) == 1}
    if not clocks or clocks[0] in dates:
        return dates
    shared = [index for index in dated if not subject_of(names[index])] or dated
    if len(shared) > 1 and roles.get("group") not in shared:
        raise ValueError(f"several columns could be the date: {listing(names, shared)}; choose with --date")
    return {clocks[0]: roles["group"] if roles.get("group") in shared else shared[0]} | dates
