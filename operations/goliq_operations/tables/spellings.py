"""Rarer ways to write an instant, which are rewritten in the usual way before they are read."""

import re
from collections.abc import Callable
from datetime import datetime, timedelta

import pandas as pd

from goliq_operations.tables.units import DAY

Rewrite = Callable[[pd.Series], pd.Series]

_ZONES = {"+00": "WET", "+01": "CET WEST", "+02": "CEST EET", "+03": "EEST", "+09": "JST KST", "+10": "AEST"}
_ZONES |= {"+11": "AEDT", "+12": "NZST", "+13": "NZDT", "-04": "EDT", "-05": "EST CDT", "-06": "MDT"}
_ZONES |= {"-07": "MST PDT", "-08": "PST"}
# The last two have several meanings. Only the difference to their other season matters, since the wall clock is kept.
_OFFSETS = {name: offset for offset, names in _ZONES.items() for name in names.split()} | {"CST": "-06", "BST": "+01"}

_SPELLINGS: dict[str, str | Callable[[re.Match[str]], str]] = {
    r"\[?(\d\d/\w{3}/\d{4}):(\d\d:[^\]]+)\]?": r"\1 \2",  # A web server's log.
    r"(\w{3} \w{3} +\d\d?) (\d\d:\d\d:\d\d(?: UTC| [-+]\d{4})?) (\d{4})": r"\1 \3 \2",  # C's ctime.
    r"((?:19|20)\d\d[01]\d[0-3]\d)[T_ ]?([0-2]\d)([0-5]\d)([0-5]\d(?:\.\d+)?Z?)": r"\1 \2:\3:\4",
    r"(\S{8,10})[ -](\d\d?)\.(\d\d)\.(\d\d(?:[.,]\d+)?(?: [AP]M)?)": r"\1 \2:\3:\4",
    rf"(.+:\d\d\S*(?: [AP]M)?) (?:({'|'.join(_OFFSETS)})|GMT)": lambda match: match[1] + _OFFSETS.get(match[2], "+00"),
}
# What spreadsheets, databases and pandas put before a time that has no date.
_DUMMY_DATE = r"(?:1899-12-3[01]|19[07]0-01-01|(?:12/3[01]|3[01][./]12)[./]1899|0?[01][./]0?[01][./]1900)[ T](.+)"
_SERIAL, _SERIAL_ORIGIN = re.compile(r"[3-6][0-9]{4}(?:\.[0-9]+)?"), datetime(1899, 12, 30)
# Two plain numbers in five end in 60 to 99, so this many without one are no chance.
_PACKED_VALUES, _PACKED_ENDINGS = 30, 8


def usual_spelling(sample: list[str]) -> Rewrite | None:
    """The rewrite for a column that begins with these cells, if most of them are spelled in a rare way."""
    for pattern, usual in _SPELLINGS.items():
        if 2 * sum(bool(re.fullmatch(pattern, cell)) for cell in sample) > len(sample):
            return replacing(pattern, usual)
    return None


def without_dummy_date(sample: list[str]) -> Rewrite | None:
    """For times of day that all stand on a day such as 1899-12-30."""
    is_dummy = bool(sample) and all(re.fullmatch(_DUMMY_DATE, cell) for cell in sample if ":" in cell)
    return replacing(_DUMMY_DATE, r"\1") if is_dummy and any(":" in cell for cell in sample) else None


def with_colons(sample: list[str]) -> Rewrite | None:
    """For times of day packed as hhmm or hhmmss, where the sample shows that they are no plain numbers."""
    numbers = {int(cell) for cell in sample if re.fullmatch(r"[0-9]{1,6}", cell)}
    if not numbers or any(cell[-1].isdigit() and not re.fullmatch(r"[0-9]{1,6}", cell) for cell in sample):
        return None
    width = 4 if max(numbers) <= 2400 and max(map(len, sample)) <= 4 else 6
    if max(numbers) > 240_000 or any(number % 100 > 59 or number // 100 % 100 > 59 for number in numbers):
        return None
    is_padded = all(len(cell) == width for cell in sample if cell.isdigit()) and min(numbers) >= 10 ** (width - 2)
    is_telling = len(numbers) >= _PACKED_VALUES and len({number % 100 for number in numbers}) >= _PACKED_ENDINGS
    if not ((is_padded and min(numbers) < 10 ** (width - 1)) or (is_telling and max(numbers) - min(numbers) > 100)):
        return None
    return replacing(r"[0-9]{1,6}", lambda match: ":".join([*re.findall("..?", match[0].zfill(width)), "00"][:3]))


def from_serial_dates(sample: list[str]) -> Rewrite | None:
    """For a spreadsheet's days since 1900, where the fractions are whole seconds, as chance would not have them."""
    days = [float(cell) for cell in sample if _SERIAL.fullmatch(cell)]
    telling = {day for day in days if round(day, 5) != day}
    if 2 * len(days) <= len(sample) or len(telling) < 2 or any(0.01 < day * DAY % 1 < 0.99 for day in days):
        return None
    return replacing(_SERIAL.pattern, lambda day: str(_SERIAL_ORIGIN + timedelta(seconds=round(float(day[0]) * DAY))))


def filled_down(cells: pd.Series) -> pd.Series:
    """Dates that stand once, above their day's other rows as in merged cells, repeated in each row."""
    written = cells[cells.to_numpy() != ""]
    stand_once = 0 < 2 * len(written) <= len(cells) and written.is_unique and written.index[0] == cells.index[0]
    return written.reindex(cells.index, method="ffill") if stand_once else cells


def replacing(pattern: str, usual: str | Callable[[re.Match[str]], str]) -> Rewrite:
    whole = re.compile(f"^{pattern}$")
    return lambda cells: pd.Series([whole.sub(usual, cell) for cell in cells.tolist()], cells.index, object)
