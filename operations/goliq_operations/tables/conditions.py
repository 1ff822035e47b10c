"""The rows that meet conditions such as "outcome=AGENT" or "wait>=20". These are parsed; no code is evaluated."""

import operator
import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_operations.tables.cells import (
    CLOCK,
    NUMBERS,
    SPELLED,
    TIMESTAMPS,
    Cells,
    ValueReader,
    kind_of,
    parse_numbers,
)
from goliq_operations.tables.faults import WHICH_ORDER, Faults
from goliq_operations.tables.names import find_column
from goliq_operations.tables.options import Texts, as_list
from goliq_operations.tables.texts import Column
from goliq_operations.tables.timestamps import parse_dates, parse_times
from goliq_operations.tables.units import SPELLED_DURATION, parse_duration

_COMPARISONS: dict[str, Callable[[np.ndarray, float], np.ndarray]] = {
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_SIGN = re.compile(r"!=|==|<=|>=|=|<|>")
_QUOTES = "\"'"


@dataclass(frozen=True)
class Condition:
    """A comparison of the column at ``index`` with a value, as given to ``flag``."""

    index: int
    sign: str
    value: str
    flag: str

    def holds(self, reader: ValueReader, column: Column) -> np.ndarray:
        """Texts are equal in any case, and numbers and times however they are written. No empty cell has an order."""
        if self.sign in _COMPARISONS:
            if (pair := self._as_numbers(reader, column)) is None:
                example = next(filter(None, column.cells), "")
                raise ValueError(
                    f"{self.flag} cannot order column {column.name!r}, with cells like {example[:40]!r}, "
                    f"against {self.value!r}; {self.sign} takes numbers, times and dates, and = and != take any text"
                )
            return _COMPARISONS[self.sign](*pair)
        codes, texts = column.distinct()
        equal = np.array([text.casefold() == self.value.casefold() for text in texts], bool)[codes]
        # Cells that are no numbers are merely unequal, so their faults are not kept.
        if self.value[:1].isdigit() and (pair := self._as_numbers(ValueReader(reader.table, reader.options), column)):
            equal |= pair[0] == pair[1]
        if not equal.any():
            common = ", ".join(repr(text[:30]) for text in column.cells.value_counts().index[:6])
            reader.table.notes.append(f"{self.flag}: no row has {self.value!r} in column {column.name!r} ({common})")
        return ~equal if self.sign == "!=" else equal

    def _as_numbers(self, reader: ValueReader, column: Column) -> tuple[np.ndarray, float] | None:
        """The cells and the value on one scale, if there is one."""
        cells, value_kind = Cells.of(column), kind_of([self.value])
        if TIMESTAMPS in (cells.kind, value_kind):
            pair = self._as_dates(reader, cells, value_kind)
        elif cells.kind == NUMBERS:
            value = Column("value", pd.Series([self.value], dtype=object))
            doubts = Faults()
            limit = parse_numbers(value, reader.options.decimal, None, doubts)[0]
            if np.isnan(limit) or not any(cell[-1:].isdigit() for cell in column.cells):
                return None
            pair = reader.numbers(cells), limit
        elif value_kind == CLOCK and cells.kind == CLOCK:
            pair = self._as_clocks(reader, cells)
        elif value_kind == SPELLED or self.value.replace(".", "", 1).isdecimal():
            is_spelled = SPELLED_DURATION.fullmatch(self.value)
            pair = reader.durations(cells), parse_duration(self.value) if is_spelled else float(self.value)
        else:
            return None
        return None if np.isnan(pair[1]) or (np.isnan(pair[0]) & ~cells.empty).all() else pair

    def _as_clocks(self, reader: ValueReader, cells: Cells) -> tuple[np.ndarray, float]:
        """The value is read as the cells are: against 9:30:00 or 9:30 AM, 12:00 is noon."""
        times = parse_times([*cells.column.cells.tolist(), self.value], reader.options.clock or "hh:mm")
        seconds = np.where(times.date_codes > 0, np.nan, times.seconds)
        seconds[:-1][cells.zero] = 0.0
        reader.faults.add(cells.column, np.isnan(seconds[:-1]) & ~cells.empty, "is not a time like the others")
        return seconds[:-1], seconds[-1]

    def _as_dates(self, reader: ValueReader, cells: Cells, value_kind: str) -> tuple[np.ndarray, float]:
        """A value with only a date is compared with the cells' dates, and one with only a time with their times."""
        times = parse_times([*cells.column.cells.tolist(), self.value])
        dates = parse_dates(times.dates, reader.options.date_order)
        days, other = dates.days[times.date_codes], dates.other[times.date_codes]
        if value_kind != CLOCK and (doubtful := np.nan_to_num(days - other) != 0).any():
            doubt = "may be day first or month first"
            reader.faults.ask(cells.column, doubtful[:-1], doubt, WHICH_ORDER)
        values = times.seconds + 0 * days if value_kind == CLOCK else days + times.seconds * (":" in self.value)
        unread = np.isnan(values[:-1]) & ~cells.empty & ~cells.zero
        reader.faults.add(cells.column, unread, "is not a date like the others")
        return values[:-1], times.seconds[-1] if value_kind == CLOCK else values[-1]


def parse_conditions(text: str, names: list[str], flag: str) -> list[Condition]:
    """Conditions joined by commas. A comma that no condition follows belongs to a value, as in "x>1,5"."""
    if (sign := _column_before_sign(text, names)) and not _SIGN.search(text, sign.end()):
        return [_parse_condition(text, names, flag)]
    pieces: list[str] = []
    for piece in text.split(","):
        in_quotes = bool(pieces) and any(pieces[-1].count(quote) % 2 and f"={quote}" in pieces[-1] for quote in _QUOTES)
        if pieces and (in_quotes or not _SIGN.search(piece) or not _SIGN.search(pieces[-1])):
            pieces[-1] += f",{piece}"
        else:
            pieces.append(piece)
    return [_parse_condition(piece, names, flag) for piece in pieces]


def _column_before_sign(text: str, names: list[str]) -> re.Match[str] | None:
    """The sign that follows a whole column's name, which may itself hold signs and commas."""
    known = {name.casefold() for name in names}
    return next((sign for sign in _SIGN.finditer(text) if text[: sign.start()].strip().casefold() in known), None)


def _parse_condition(text: str, names: list[str], flag: str) -> Condition:
    sign = _column_before_sign(text, names) or _SIGN.search(text)
    if sign is None or not text[: sign.start()].strip() or _SIGN.match(text, sign.end()):
        raise ValueError(f'{flag} takes a condition like "COL=VALUE", with =, !=, <, >, <= or >=; got {text[:80]!r}')
    column, value = _unquoted(text[: sign.start()]), _unquoted(text[sign.end() :])
    return Condition(find_column(names, column, flag), sign[0], value, flag)


def _unquoted(text: str) -> str:
    text = text.strip()
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] in _QUOTES else text


def read_rows(
    reader: ValueReader, indices: Iterable[int], marks: Mapping[str, Texts]
) -> tuple[dict[int, Column], dict[str, np.ndarray]]:
    """These columns of the rows that ``where`` and ``skip`` keep, and which of those meet each mark's conditions."""
    table, options = reader.table, reader.options

    def parse(texts: Texts, name: str) -> list[list[Condition]]:
        return [parse_conditions(text, table.names, f"--{name}") for text in as_list(texts)]

    where, skip = parse(options.where, "where"), parse(options.skip, "skip")
    marked = {name: parse(texts, name) for name, texts in marks.items()}
    tested = [condition.index for sets in (where, skip, *marked.values()) for each in sets for condition in each]
    table.tested |= {table.names[index] for index in tested}
    body = table.read([*indices, *tested])
    columns = body.columns
    rows = next(iter(columns.values())).rows

    def meet(conditions: list[Condition], judge: ValueReader) -> np.ndarray:
        return np.logical_and.reduce([condition.holds(judge, columns[condition.index]) for condition in conditions])

    # An unreadable cell is a fault only in a row that no other condition removes, so faults are gathered afterwards.
    lenient, kept = ValueReader(table, options), np.ones(rows.size, bool)
    for conditions in skip:
        kept &= ~meet(conditions, lenient)
    doubtful = kept.copy()
    for condition in (condition for conditions in where for condition in conditions):
        judge = ValueReader(table, options)
        holds = meet([condition], judge)
        kept &= holds
        doubtful &= holds | np.isin(rows, judge.faults.rows())
        lenient.faults.take(judge.faults, rows)
    reader.faults.take(lenient.faults, rows[doubtful])
    if not kept.any():
        raise ValueError("; ".join([f"--where and --skip leave none of its {rows.size:,} rows", *table.notes]))
    if not kept.all():
        flags = " and ".join(flag for flag, given in (("--where", where), ("--skip", skip)) if given)
        table.notes.append(f"{flags} kept {kept.sum():,} of {rows.size:,} rows")

    reader.faults.add_rows(body.too_wide, "has more cells than the header")
    reader.faults.add_rows(body.totals[np.isin(body.totals, rows[kept])], "looks like a total or an average")
    columns = {index: column.part(kept) for index, column in columns.items()}
    none = np.zeros(kept.sum(), bool)
    return columns, {
        name: np.logical_or.reduce([none, *(meet(conditions, reader) for conditions in sets)])
        for name, sets in marked.items()
    }
