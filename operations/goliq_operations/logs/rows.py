"""The numbers in a log's chosen columns, and the rows that cannot be right."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_operations.logs.columns import Choice, has_firm_name
from goliq_operations.logs.options import DURATIONS, EVENTS, LogOptions
from goliq_operations.tables.cells import NUMBERS, TIMESTAMPS, Cells, ValueReader
from goliq_operations.tables.faults import Column
from goliq_operations.tables.instants import Instants, read_instants
from goliq_operations.tables.timestamps import parse_times

# Clocks that tick in whole seconds, in different parts of one system, disagree by this much.
_CLOCK_SKEW = 2.0


@dataclass(frozen=True)
class Needs:
    """What a command needs of a log; see ``read_log``."""

    waits: bool
    dates: bool
    optional: tuple[str, ...]


@dataclass(frozen=True)
class LogValues:
    """``values`` are by role, in the order of the file's rows and as written. ``plain`` roles hold plain numbers."""

    values: dict[str, np.ndarray]
    plain: list[str]
    instants: Instants


def read_values(
    reader: ValueReader, options: LogOptions, choice: Choice, columns: dict[int, Column], needs: Needs
) -> LogValues:
    """Read the chosen columns. Rows that cannot be right are added to the reader's faults."""
    cells = {role: Cells.of(columns[choice.roles[role]]) for role in (*EVENTS, *DURATIONS) if role in choice.roles}
    # Beside a column of durations, starts and ends only put the rows in order, and their faults stop nothing.
    spare = {"end", *(() if needs.waits and "wait" not in cells else ("start",))} if "service" in cells else set()
    for role in [role for role in cells if cells[role].empty.all()]:
        if role not in spare and role not in needs.optional:
            raise ValueError(f"column {cells[role].column.name!r} has no values")
    instants = _read_events(reader, choice, columns, cells, spare, needs.dates)
    values = instants.values | {role: reader.durations(cells[role]) for role in DURATIONS if role in cells}
    plain = [role for role in values if (instants.kind if role in EVENTS else cells[role].kind) == NUMBERS]

    if "arrival" in values and "start" in values and options.arrival is None:
        name, is_late = cells["arrival"].column.name, np.mean(values["start"] < values["arrival"]) > 0.5
        if is_late and not has_firm_name(name):
            reader.table.notes.append(f"column {name!r} is later than the starts, so it is not taken for the arrivals")
            del values["arrival"]
    _check_order(reader, cells, values, spare, needs.waits, instants.kind)
    _check_empty_cells(reader, cells, values, spare | set(needs.optional), instants.kind)
    needed = {cells[role].column.name for role in values if role not in spare}
    for name in {cells[role].column.name for role in cells} - needed:
        reader.faults.forgive(name)
    return LogValues(values, [role for role in plain if role in values], instants)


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
        times = parse_times(column.cells.tolist())
        codes, labels = times.date_codes, times.dates
    else:
        codes, labels = pd.factorize(column.cells.to_numpy())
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
