"""A column's cells as numbers, durations or clock readings, whichever way they are written."""

import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from goliq_gym.support.cores import usable_cores
from goliq_operations.tables.faults import WHICH_MARK, Faults
from goliq_operations.tables.options import ReadOptions
from goliq_operations.tables.table import Table
from goliq_operations.tables.texts import TEXT, Column, as_numpy, cast_all
from goliq_operations.tables.timestamps import Times, parse_times
from goliq_operations.tables.units import DAY, SPELLED_DURATION, parse_duration

NUMBERS, CLOCK, TIMESTAMPS, SPELLED = "plain numbers", "times of day", "dates with times", "durations with units"
NOT_A_TIME = "is not a time like the others"
_DATE = re.compile(r"\d{1,4}([-/.])\w{1,9}\1\d{2,4}(?![\d.,])(?<!\.\d{3})|.*[\da-z,][ T]\d\d?:\d\d", re.IGNORECASE)
_DAYS = re.compile(r"(\d+) days?")
_MISSING = frozenset(("", "-", "na", "n/a", "#n/a", "nan", "nat", "null", "none", r"\n"))
_STOPWATCH = re.compile(r"(2[4-9]|[3-9]\d|\d{3,}):\d\d")
_TELLING_CELLS = 1000
_SPACES = " \u00a0\u202f'’"
_DELETE_SPACES = {ord(space): None for space in _SPACES} | {ord("−"): "-"}
_OTHER_MARK = {".": ",", ",": "."}
_MARK_IN_DOUBT = "may have a decimal mark or a thousands mark"


def _kind(cell: str) -> str:
    if ":" in cell and _DAYS.match(cell):
        return CLOCK
    if _DATE.match(cell):
        return TIMESTAMPS
    return CLOCK if ":" in cell else SPELLED if SPELLED_DURATION.fullmatch(cell) else NUMBERS


def kind_of(cells: list[str]) -> str:
    """How most of these cells are written."""
    kinds = [_kind(cell) for cell in cells if cell != "0" and cell.lower() not in _MISSING]
    return max((CLOCK, TIMESTAMPS, NUMBERS, SPELLED), key=kinds.count) if kinds else NUMBERS


@dataclass(frozen=True)
class Cells:
    """A column, how it is written, and which of its cells say nothing, or a bare 0."""

    column: Column
    kind: str
    empty: np.ndarray
    zero: np.ndarray

    @classmethod
    def of(cls, column: Column) -> "Cells":
        """The kind is judged from cells spread over the whole column."""
        cells = column.texts
        short = as_numpy(pc.less_equal(pc.binary_length(cells), max(map(len, _MISSING))))
        empty, zero = np.zeros((2, len(cells)), bool)
        empty[short] = as_numpy(pc.is_in(pc.ascii_lower(cells.filter(short)), pa.array(_MISSING, TEXT)))
        zero[short] = as_numpy(pc.equal(cells.filter(short), "0"))
        telling, chosen = np.flatnonzero(~empty & ~zero), np.zeros(len(cells), bool)
        chosen[telling[:: 1 + telling.size // _TELLING_CELLS]] = True
        return cls(column, kind_of(cells.filter(chosen).to_pylist()), empty, zero)


@dataclass
class ValueReader:
    """Reads a table's columns. An empty cell gives NaN; so does an unreadable one, which is added to ``faults``."""

    table: Table
    options: ReadOptions
    faults: Faults = field(default_factory=Faults)

    def numbers(self, cells: Cells) -> np.ndarray:
        """Plain numbers, with the decimal mark that the whole column shows."""
        values, present = np.full(cells.empty.size, np.nan), cells.column.part(~cells.empty)
        values[~cells.empty] = parse_numbers(present, self.table.decimal, self.table.delimiter, self.faults)
        return values

    def durations(self, cells: Cells) -> np.ndarray:
        """Seconds, or the column's own unit for plain numbers."""
        column = cells.column
        if cells.kind == TIMESTAMPS:
            raise column.error(~cells.empty, "is a date, not a duration; name it with --arrival, --start or --end")
        if cells.kind == NUMBERS:
            values = self.numbers(cells)
            self.faults.add(column, values < 0, "is negative, which a duration cannot be")
            return np.where(values < 0, np.nan, values)
        if cells.kind == SPELLED:
            codes, texts = column.distinct()
            values = np.array([parse_duration(text) if _kind(text) == SPELLED else np.nan for text in texts])[codes]
        else:
            times = parse_times(column.texts, self.options.clock or "mm:ss", is_duration=True)
            days = [0.0] + [float(match[1]) if (match := _DAYS.fullmatch(text)) else np.nan for text in times.dates[1:]]
            values = times.seconds + DAY * np.array(days)[times.date_codes]
        values[cells.zero] = 0.0
        self.faults.add(column, np.isnan(values) & ~cells.empty, NOT_A_TIME)
        return values

    def times(self, columns: list[Cells]) -> list[Times]:
        """Each column's times of day, or dates with times. Among those a bare 0 is no time."""
        texts = [cells.column.texts for cells in columns]
        readings = [self._two_parts(cells) if cells.kind == CLOCK else "hh:mm" for cells in columns]
        with ThreadPoolExecutor(usable_cores()) as pool:  # Most of the parsing is in Arrow, without the GIL.
            parsed = list(pool.map(parse_times, texts, readings))
        for cells, times in zip(columns, parsed, strict=True):
            times.seconds[(times.date_codes > 0) != (cells.kind == TIMESTAMPS)] = np.nan
            times.seconds[cells.empty | cells.zero] = np.nan
            self.faults.add(cells.column, np.isnan(times.seconds) & ~cells.empty & ~cells.zero, NOT_A_TIME)
        return parsed

    def _two_parts(self, cells: Cells) -> str:
        """12:34 is a time of day, unless the log has a 24:00 or more and so comes from a stopwatch."""
        if self.options.clock:
            return self.options.clock
        texts = cells.column.distinct()[1]
        two_parts = {text for text in texts if len(text) < 8 and text.count(":") == 1 and text[-1].isdigit()}
        if not two_parts:
            return "hh:mm"
        stopwatch = any(map(_STOPWATCH.fullmatch, two_parts.union(*self.table.sample) - {"24:00"}))
        reading, other = ("mm:ss", "hh:mm") if stopwatch else ("hh:mm", "mm:ss")
        self.table.notes.append(
            f"column {cells.column.name!r} is read as {reading}; use --clock {other} if that is wrong"
        )
        return reading


def _pattern(decimal: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{_SPACES}{_OTHER_MARK[decimal]}]\d{{3}})+|\d+"
    return re.compile(rf"[-+−]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?")


_PATTERNS = {decimal: _pattern(decimal) for decimal in _OTHER_MARK}


def _may_be_thousands(cells: pa.Array, values: np.ndarray) -> np.ndarray:
    """A few cells like 1.485 among whole numbers, where no other number reaches a thousand."""
    dotted = values % 1 != 0
    is_rare = 10 * dotted.sum() <= dotted.size and values.max(initial=0) < 1000
    return dotted & bool(
        is_rare and pc.all(pc.match_substring_regex(cells.filter(dotted), r"^[1-9]\d?\.\d{3}$")).as_py()
    )


def parse_numbers(column: Column, decimal: str | None, delimiter: str | None, faults: Faults) -> np.ndarray:
    """Each cell as a finite number, or NaN. ``decimal`` is the user's word; without it the whole column decides."""
    # A file with semicolons comes from where a dot may well separate thousands.
    plain = cast_all(column.texts, pa.float64()) if decimal == "." or (decimal is None and delimiter != ";") else None
    if plain is not None and np.isfinite(values := as_numpy(plain)).all():
        if decimal is None and (dotted := _may_be_thousands(column.texts, values)).any():
            faults.ask(column, dotted, _MARK_IN_DOUBT, WHICH_MARK)
        return values

    codes, texts = column.distinct()
    fits = {
        mark: np.array([_PATTERNS[mark].fullmatch(text) is not None for text in texts], bool)[codes]
        for mark in ([decimal] if decimal else _PATTERNS)
    }
    mark = max(fits, key=lambda mark: fits[mark].sum())
    if sum(fit.sum() == fits[mark].sum() for fit in fits.values()) > 1:
        marked = np.array(["." in text or "," in text for text in texts], bool)[codes] & fits[mark]
        if marked.any():
            faults.ask(column, marked, _MARK_IN_DOUBT, WHICH_MARK)
    table = _DELETE_SPACES | {ord(_OTHER_MARK[mark]): None, ord(mark): "."}
    readable = np.zeros(len(texts), bool)
    readable[codes] = fits[mark]
    values = np.array([text.translate(table) for text in np.where(readable, np.array(texts, object), "nan")], float)[
        codes
    ]
    faults.add(column, ~np.isfinite(values), "is not a number like the others")
    return np.where(np.isfinite(values), values, np.nan)
