"""Dates with times, as seconds since 1970."""

import re
from itertools import repeat

import numpy as np
import pandas as pd

from goliq_experiments.tables.clock import parse_clock
from goliq_experiments.tables.table import Column

_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:Z|[-+]\d\d(?::?\d\d)?)$")
_CLEAR_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y")
_ORDERED_FORMATS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y")}
_NOT_A_DATE = "is not a date and time like those around it; correct it"


def parse_timestamps(column: Column, date_order: str | None, groups: np.ndarray | None) -> np.ndarray:
    """With ``groups``, only differences within a group matter, so a date that cannot change them is not ambiguous."""
    cells = column.cells.tolist()
    if _ISO.match(cells[0]) and (seconds := _parse_iso(column)) is not None:
        return seconds

    # The time starts at the last space before the first colon. A spreadsheet leaves out a time of 0:00.
    cuts = [cell.rfind(" ", 0, cell.find(":")) if ":" in cell else len(cell) for cell in cells]
    times = [cell[cut + 1 :] or "0:00" for cell, cut in zip(cells, cuts, strict=True)]
    codes, dates = pd.factorize(np.array([cell[:cut] for cell, cut in zip(cells, cuts, strict=True)], object))
    words = pd.Series([" ".join(re.findall(r"[^\W_]+", date)) for date in dates], dtype=object)
    # Dotted dates are day first wherever they are used.
    orders = [date_order] if date_order else ["dmy"] if dates[0].count(".") >= 2 else list(_ORDERED_FORMATS)
    readings = [_parse_dates(words, (*_ORDERED_FORMATS[order], *_CLEAR_FORMATS))[codes] for order in orders]
    complete = [days for days in readings if not np.isnan(days).any()]
    if not complete:
        raise column.error(max(int(np.argmax(np.isnan(days))) for days in readings), _NOT_A_DATE)
    difference = pd.Series(complete[0] - complete[-1])
    if groups is not None:
        difference -= difference.groupby(groups).transform("first")
    if difference.any():
        raise column.error(difference.to_numpy() != 0, "may be day first or month first; say --date-order dmy or mdy")
    return complete[0] + parse_clock(Column(column.name, pd.Series(times, column.cells.index, object)), "hh:mm")


def _parse_iso(column: Column) -> np.ndarray | None:
    """None if the column is not ISO 8601 throughout, as with an AM or PM; the general reading then has its turn."""
    cells = column.cells.tolist()
    whole = "".join(cells)  # One search of it spares most files a pass over their cells.
    if "," in whole or "U" in whole:
        cells = [cell.replace(",", ".").removesuffix(" UTC") for cell in cells]
    cleaned = Column(column.name, pd.Series(cells, dtype=object))
    stamps = pd.to_datetime(cleaned.cells, format="ISO8601", utc=True, errors="coerce", cache=False)
    # pandas would also take a bare year, or the word "now".
    bad = stamps.isna().to_numpy() | (cleaned.lengths() < 10)
    if bad.any():
        if "T" in cells[0] or _ZONE.search(cells[0]):
            raise column.error(bad, _NOT_A_DATE)
        return None
    zoned = np.fromiter(map(str.count, cells, repeat("-")), int) > 2
    if "Z" in whole or "+" in whole:
        zoned |= np.array([cell[-1] == "Z" or "+" in cell for cell in cells])
    if zoned.any() and not zoned.all():
        raise column.error(zoned != zoned[0], "differs from the rows above in having a time zone; give all or none one")
    return _epoch_seconds(stamps.dt.tz_localize(None))


def _parse_dates(words: pd.Series, formats: tuple[str, ...]) -> np.ndarray:
    seconds = np.full(len(words), np.nan)
    for pattern in formats:
        parsed = _epoch_seconds(pd.to_datetime(words, format=pattern, errors="coerce"))
        seconds = np.where(np.isnan(seconds), parsed, seconds)
    return seconds


def _epoch_seconds(stamps: pd.Series) -> np.ndarray:
    return (stamps - pd.Timestamp(0).as_unit("s")).dt.total_seconds().to_numpy()
