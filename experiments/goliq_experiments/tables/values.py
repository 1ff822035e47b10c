"""A column's cells as durations or as instants, whichever way they are written."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_experiments.tables.clock import DAY, parse_clock, pass_midnight
from goliq_experiments.tables.numbers import parse_numbers
from goliq_experiments.tables.options import ReadOptions
from goliq_experiments.tables.table import Column, LogTable
from goliq_experiments.tables.timestamps import parse_timestamps

NUMBERS, CLOCK, TIMESTAMPS = "plain numbers", "times of day", "dates with times"
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{2,4}(?![\d.,])(?<!\.\d{3})|.*[\da-z,] \d\d?:\d\d", re.IGNORECASE)
# The years 2000 to 2100, as a spreadsheet counts days.
_SERIAL_DATES = (36_526, 73_051)
_MISSING = frozenset(("", "-", "na", "n/a", "#n/a", "nan", "null", "none"))


def kind_of(cells: list[str]) -> str:
    """How most of a column's first cells are written."""
    kinds = [TIMESTAMPS if _DATE.match(cell) else CLOCK if ":" in cell else NUMBERS for cell in cells if cell != "0"]
    return max((CLOCK, TIMESTAMPS, NUMBERS), key=kinds.count) if kinds else NUMBERS


@dataclass(frozen=True)
class Instants:
    """Seconds, or the file's own unit for plain numbers. NaN marks a missing value."""

    column: Column
    values: np.ndarray
    kind: str

    def since(self, earlier: "Instants") -> np.ndarray:
        """The time from each row's earlier instant to this one."""
        if self.kind != earlier.kind:
            names = f"{earlier.column.name!r} has {earlier.kind} but {self.column.name!r} has {self.kind}"
            raise ValueError(f"{names}; write them alike")
        elapsed = self.values - earlier.values
        if self.kind == CLOCK:
            elapsed += DAY * (elapsed < -DAY / 2)
        if (elapsed < 0).any():
            raise self.column.error(elapsed < 0, f"is before the row's {earlier.column.name!r}; correct it")
        return self.tidy(elapsed)

    def tidy(self, differences: np.ndarray) -> np.ndarray:
        """A float holds seconds since 1970 to a quarter of a microsecond; the digits beyond are noise."""
        return differences if self.kind == NUMBERS else differences.round(6)

    def in_sequence(self, groups: np.ndarray) -> np.ndarray:
        """The values, with days added where a group's times of day pass midnight."""
        values = self.values.copy()
        if self.kind == CLOCK:
            present = np.flatnonzero(~np.isnan(values))
            spans = pd.Series(values[present]).groupby(groups[present])
            # Only a group that spans many hours can have passed midnight.
            long = present[(spans.transform("max") - spans.transform("min")).to_numpy() > DAY / 3]
            for rows in pd.Series(long).groupby(groups[long]).indices.values():
                part = Column(self.column.name, self.column.cells.iloc[long[rows]])
                values[long[rows]] = pass_midnight(values[long[rows]], part)
        return values


class ValueReader:
    """Reads a table's columns. A missing value is an error unless ``allow_missing``, which makes it NaN."""

    def __init__(self, table: LogTable, options: ReadOptions) -> None:
        self._table, self._options = table, options

    def durations(self, column: Column, allow_missing: bool) -> np.ndarray:
        present, part, kind = _present(column, allow_missing, zero_is_missing=False)
        if kind == TIMESTAMPS:
            raise part.error(0, "is a date, not a duration; name such columns with --arrival, --start or --end")
        values = np.full(present.size, np.nan)
        if kind == CLOCK:
            values[present] = parse_clock(part, self._options.clock or "mm:ss", is_duration=True)
        else:
            values[present] = parse_numbers(part, self._options.decimal, self._table.delimiter)
        if (values < 0).any():
            raise column.error(values < 0, "is negative, which a duration cannot be; correct it")
        return values

    def instants(self, column: Column, allow_missing: bool, groups: np.ndarray | None = None) -> Instants:
        present, part, kind = _present(column, allow_missing, zero_is_missing=True)
        values = np.full(present.size, np.nan)
        if kind == CLOCK:
            values[present] = parse_clock(part, self._two_parts(part))
        elif kind == TIMESTAMPS:
            values[present] = parse_timestamps(
                part, self._options.date_order, None if groups is None else groups[present]
            )
        else:
            values[present] = parse_numbers(part, self._options.decimal, self._table.delimiter)
            if np.nanmin(values) > _SERIAL_DATES[0] and np.nanmax(values) < _SERIAL_DATES[1] and _is_dense(values):
                self._table.notes.append(
                    f"column {column.name!r} may hold a spreadsheet's dates; its unit is then days"
                )
        return Instants(column, values, kind)

    def _two_parts(self, column: Column) -> str:
        """12:34 is a time of day, unless the log has a 24:00 or more and so comes from a stopwatch."""
        if self._options.clock:
            return self._options.clock
        if not any(cell.count(":") == 1 and cell[-1].isdigit() for cell in column.cells.unique()):
            return "hh:mm"
        cells = [cell for row in self._table.sample for cell in row] + column.cells.unique().tolist()
        stopwatch = any(re.fullmatch(r"(2[4-9]|[3-9]\d|\d{3,}):\d\d", cell) for cell in cells)
        reading, other = ("mm:ss", "hh:mm") if stopwatch else ("hh:mm", "mm:ss")
        self._table.notes.append(f"column {column.name!r} is read as {reading}; use --clock {other} if that is wrong")
        return reading


def _is_dense(values: np.ndarray) -> bool:
    return bool(np.nanmax(values) - np.nanmin(values) < 0.05 * values.size)


def _present(column: Column, allow_missing: bool, zero_is_missing: bool) -> tuple[np.ndarray, Column, str]:
    """Which cells have a value, those cells, and their kind. A bare 0 among times is no instant."""
    present = column.lengths() > max(map(len, _MISSING))
    present[~present] = [cell.lower() not in _MISSING for cell in column.cells[~present].tolist()]
    if not present.any():
        raise ValueError(f"column {column.name!r} has no values")
    telling = present & (column.cells.to_numpy() != "0")
    kind = kind_of(column.cells.iloc[np.flatnonzero(telling)[:1000]].tolist())
    if zero_is_missing and kind != NUMBERS:
        present = telling
    if not allow_missing and not present.all():
        raise column.error(~present, "holds no time; fill it in, or let `goliq fit --skip-missing` leave it out")
    return present, Column(column.name, column.cells[present]), kind
