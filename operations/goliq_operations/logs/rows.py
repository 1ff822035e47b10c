"""The times in a log's chosen columns, in seconds, without the rows that cannot be right."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_operations.logs.columns import Choice, has_firm_name
from goliq_operations.logs.options import COUNTS, DURATIONS, EVENTS, LogOptions, Needs
from goliq_operations.logs.outcomes import who_left
from goliq_operations.logs.units import Unit, find_units
from goliq_operations.logs.zones import WallClock, set_clock
from goliq_operations.tables.cells import NUMBERS, TIMESTAMPS, Cells, ValueReader
from goliq_operations.tables.conditions import read_rows
from goliq_operations.tables.instants import Instants, read_instants
from goliq_operations.tables.options import Texts
from goliq_operations.tables.table import Table
from goliq_operations.tables.texts import Column
from goliq_operations.tables.timestamps import parse_times

# Clocks that tick in whole seconds, in different parts of one system, disagree by this much.
_CLOCK_SKEW = 2.0
_MAY_BE_EMPTY = {"wrap_up", "hold", "total", "wait"}


@dataclass(frozen=True)
class Rows:
    """A table's rows that are fit to use, in the file's order.

    Attributes:
        numbers: The row numbers in the file.
        values: By role. Times are in seconds, unless no unit is known.
        labels: The cells of the roles that hold no time, such as who served.
        marks: Which rows meet each set of conditions that was asked for.
        left: Who gave up, if an outcome column says so.
        columns: The names of the columns that were used, by role.
    """

    numbers: np.ndarray
    values: dict[str, np.ndarray]
    labels: dict[str, Column]
    marks: dict[str, np.ndarray]
    left: np.ndarray | None
    groups: np.ndarray
    clock: WallClock
    units: dict[str, Unit]
    kind: str
    dates_are_sure: bool
    columns: dict[str, str]

    @property
    def unit(self) -> str | None:
        """ "second", or None for plain numbers of no known unit."""
        return "second" if any(unit.name for unit in self.units.values()) else None

    def only(self, rows: np.ndarray) -> "Rows":
        """These rows, given as positions."""
        return dataclasses.replace(
            self,
            numbers=self.numbers[rows],
            values={role: values[rows] for role, values in self.values.items()},
            labels={role: Column(column.name, column.cells.iloc[rows]) for role, column in self.labels.items()},
            marks={name: mask[rows] for name, mask in self.marks.items()},
            left=None if self.left is None else self.left[rows],
            groups=self.groups[rows],
            clock=dataclasses.replace(self.clock, offsets=self.clock.offsets[rows]),
        )


def read_times(
    table: Table, options: LogOptions, choice: Choice, needs: Needs, marks: Mapping[str, Texts] | None = None
) -> Rows:
    """Read the chosen columns. One error names all that the options do not allow."""
    reader, calendar = ValueReader(table, options), choice.calendar
    days = [] if calendar.of_numbers is None else [calendar.of_numbers]
    indices = [*choice.roles.values(), *calendar.columns.values(), *calendar.parts, *days, *choice.outcomes]
    columns, marked = read_rows(reader, indices, marks or {})
    values, plain, instants = _read_values(reader, options, choice, columns, needs)
    counts = {role: _read_counts(reader, columns[choice.roles[role]]) for role in COUNTS if role in choice.roles}
    numbers = next(iter(columns.values())).rows
    kept = reader.faults.settle(numbers, options, table.notes)
    units = find_units(table, options, choice.roles, values | counts, plain)
    values = {role: value * units[role].seconds for role, value in values.items()} | counts

    labels = {
        role: columns[i] for role, i in choice.roles.items() if role not in (*EVENTS, *DURATIONS, *COUNTS, "group")
    }
    used = {role: index for role, index in choice.roles.items() if role in (*values, *labels, "group")}
    used |= {"date" if i == 0 else f"{role} date": index for i, (role, index) in enumerate(calendar.columns.items())}
    used |= dict(zip(("year", "month", "day"), calendar.parts, strict=False))
    groups, lead = instants.groups, next((role for role in EVENTS if role in values), None)
    if days and lead and (by_day := _days_that_restart(values[lead], columns[days[0]])) is not None:
        groups, used["group"] = by_day, days[0]
    left, outcome = who_left({index: columns[index] for index in choice.outcomes})
    used |= outcome
    clock = WallClock(np.zeros(numbers.size))
    if lead:
        clock = set_clock(values, instants, units[lead], table.names[used[lead]], options.time_zone, table.notes)
    names = {role: table.names[index] for role, index in used.items()}
    rows = Rows(
        numbers, values, labels, marked, left, groups, clock, units, instants.kind, instants.dates_are_sure, names
    )
    return rows if kept.all() else rows.only(np.flatnonzero(kept))


def _read_counts(reader: ValueReader, column: Column) -> np.ndarray:
    counts = reader.numbers(Cells.of(column))
    reader.faults.add(column, counts < 0, "is negative, which a count cannot be")
    return counts


def _days_that_restart(times: np.ndarray, days: Column) -> np.ndarray | None:
    """The days as groups, if plain numbers count from each day's own beginning."""
    codes = pd.factorize(days.cells, sort=True)[0]
    spans = pd.Series(times).groupby(codes).agg(["min", "max"]).sort_values("min").to_numpy()
    return codes if (spans[1:, 0] < spans[:-1, 1]).any() else None


def _read_values(
    reader: ValueReader, options: LogOptions, choice: Choice, columns: dict[int, Column], needs: Needs
) -> tuple[dict[str, np.ndarray], list[str], Instants]:
    """The values by role as they are written, and the roles that hold plain numbers. Faults go to the reader."""
    cells = {role: Cells.of(columns[choice.roles[role]]) for role in (*EVENTS, *DURATIONS) if role in choice.roles}
    # Beside a column of durations, starts and ends only put the rows in order, and their faults stop nothing.
    spare = {"end", *(() if needs.waits and "wait" not in cells else ("start",))} if "service" in cells else set()
    optional = spare | _MAY_BE_EMPTY | set(needs.optional)
    for role in cells.keys() - optional:
        if cells[role].empty.all():
            raise ValueError(f"column {cells[role].column.name!r} has no values")
    instants = _read_events(reader, choice, columns, cells, spare, needs.for_plan)
    values = instants.values | {role: reader.durations(cells[role]) for role in DURATIONS if role in cells}
    plain = [role for role in values if (instants.kind if role in EVENTS else cells[role].kind) == NUMBERS]

    if "arrival" in values and "start" in values and options.arrival is None:
        name, is_late = cells["arrival"].column.name, np.mean(values["start"] < values["arrival"]) > 0.5
        if is_late and not has_firm_name(name):
            reader.table.notes.append(f"column {name!r} is later than the starts, so it is not taken for the arrivals")
            del values["arrival"]
    _check_order(reader, cells, values, spare, needs.waits, instants.kind)
    _check_empty_cells(reader, cells, values, optional, instants.kind)
    needed = {cells[role].column.name for role in values if role not in spare}
    for name in {cells[role].column.name for role in cells} - needed:
        reader.faults.forgive(name)
    return values, [role for role in plain if role in values], instants


def _read_events(
    reader: ValueReader,
    choice: Choice,
    columns: dict[int, Column],
    cells: dict[str, Cells],
    spare: set[str],
    needs_dates: bool,
) -> Instants:
    some = next(iter(columns.values())).cells
    groups = (
        _group_codes(reader, columns[choice.roles["group"]]) if "group" in choice.roles else np.zeros(len(some), int)
    )
    events = {role: cells[role] for role in EVENTS if role in cells}

    def read(roles: list[str], judge: ValueReader) -> Instants:
        if not roles:
            return Instants({}, NUMBERS, 0.0, groups)
        calendar = choice.calendar
        dates = {role: columns[index] for role, index in calendar.columns.items() if role in roles}
        if calendar.day:
            dates = {roles[0]: Column("--date", pd.Series(calendar.day, some.index, object))}
        elif calendar.parts:
            year, month, day = (columns[index] for index in calendar.parts)
            dates = {roles[0]: Column(day.name, year.cells + "-" + month.cells + "-" + day.cells)}
        return read_instants(judge, {role: events[role] for role in roles}, dates, groups, needs_dates)

    needed = [role for role in events if role not in spare]
    try:
        return read(list(events), reader if needed or needs_dates else ValueReader(reader.table, reader.options))
    except ValueError:
        if len(needed) == len(events):
            raise
        return read(needed, reader)


def _group_codes(reader: ValueReader, column: Column) -> np.ndarray:
    """Labels are alike in any case, and timestamps group by their dates. Codes follow the sorted labels."""
    cells = Cells.of(column)
    reader.faults.add(column, column.cells.to_numpy() == "", "names no group", is_missing=True)
    if cells.kind == TIMESTAMPS:
        times = parse_times(column.texts)
        codes, labels = times.date_codes, times.dates
    else:
        codes, labels = column.distinct()
    return np.unique([label.casefold() for label in labels], return_inverse=True)[1][codes]


def _check_order(
    reader: ValueReader, cells: dict[str, Cells], values: dict[str, np.ndarray], spare: set[str], waits: bool, kind: str
) -> None:
    if "start" in values and "end" in values:
        backwards = values["end"] < values["start"]
        reader.faults.add(cells["end"].column, backwards, f"is before the row's {cells['start'].column.name!r}")
        values["end"][backwards] = np.nan
    if "start" in values and "arrival" in values and "start" not in spare:
        is_whole = kind != NUMBERS and not np.nan_to_num(values["start"] % 1).any()
        early = values["start"] < values["arrival"] - _CLOCK_SKEW * is_whole
        column, problem = cells["start"].column, f"is before the row's {cells['arrival'].column.name!r}"
        if (waits and "wait" not in values) or reader.options.skip_bad:
            reader.faults.add(column, early, problem)
        elif early.any():
            first = column.error(early, problem)
            reader.table.notes.append(f"{early.sum():,} services start before their arrival ({first}); see --skip-bad")


def _check_empty_cells(
    reader: ValueReader, cells: dict[str, Cells], values: dict[str, np.ndarray], optional: set[str], kind: str
) -> None:
    absent = {role: cells[role].empty | (cells[role].zero & (role in EVENTS and kind != NUMBERS)) for role in values}
    unserved = np.zeros(next(iter(cells.values())).empty.size, bool)
    if "start" in absent and "end" in absent:
        # Two empty cells beside no arrival may be a slip, but nobody writes two zeros by mistake.
        unserved = absent["start"] & absent["end"] & ("arrival" in values or ~cells["start"].empty)
    for role in values:
        if role not in optional:
            excused = unserved & (role in ("start", "end", "service"))
            reader.faults.add(cells[role].column, absent[role] & ~excused, "holds no time", is_missing=True)
    lacks_service = unserved & absent.get("service", unserved)
    if lacks_service.any() and "service" not in optional:
        reader.table.notes.append(f"rows with no start and no end were not served: {lacks_service.sum():,}")
