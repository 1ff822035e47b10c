"""Times written with colons, and times of day that pass midnight."""

import re
from functools import cache

import numpy as np
import pandas as pd

from goliq_experiments.tables.table import Column

HOUR, DAY = 3600.0, 86400.0
_CLOCK = re.compile(r"(\d{1,9}):([0-5]?\d)(?::([0-5]?\d))?(?:[.,](\d+))?\s*(?:([ap])\.?\s?m\.?)?", re.IGNORECASE)
_ALIGNED = re.compile(r"\d\d:\d\d:\d\d([.,]\d{1,9})?", re.ASCII)
_ORDER_SLACK = HOUR
# A step back in time is midnight only if the pause that it then stands for is shorter than this.
_LONGEST_NIGHT = 8 * HOUR


def parse_clock(column: Column, two_parts: str, *, is_duration: bool = False) -> np.ndarray:
    """Seconds. ``two_parts`` says whether 12:34 is "hh:mm" or "mm:ss". A duration may be a bare 0."""
    if (seconds := _parse_aligned(column)) is not None:
        return seconds
    codes, texts = pd.factorize(column.cells.to_numpy())
    # A day has few whole seconds, so with its fraction set aside a time has usually been read before.
    read = cache(lambda text: _seconds(text, two_parts, is_duration))
    parts = (text.partition(".") for text in texts.tolist())
    seconds = np.array(
        [
            read(whole + ".0") + float(dot + tail) if tail.isdecimal() else read(whole + dot + tail)
            for whole, dot, tail in parts
        ]
    )[codes]
    if np.isnan(seconds).any():
        raise column.error(np.isnan(seconds), "is not a time like 1:23:45, as others in the column are; correct it")
    return seconds


def _parse_aligned(column: Column) -> np.ndarray | None:
    """Programs write times like 08:05:09.250, all alike, and those can be read in one go. None for any others."""
    first = column.cells.iloc[0]
    if not _ALIGNED.fullmatch(first) or (column.lengths() != len(first)).any():
        return None
    text = "".join(column.cells.tolist()).encode("ascii", "replace")
    characters = np.frombuffer(text, np.uint8).reshape(-1, len(first))
    is_digit = np.array([character.isdigit() for character in first])
    digits = characters[:, is_digit] - ord("0")
    if (characters[:, ~is_digit] != characters[0, ~is_digit]).any() or digits.max() > 9 or digits[:, [2, 4]].max() > 5:
        return None
    places = digits.shape[1] - 6
    fractions = digits[:, 6:] @ 10 ** np.arange(places)[::-1] / 10**places
    return digits[:, :6] @ [36_000, 3600, 600, 60, 10, 1] + fractions


def _seconds(text: str, two_parts: str, is_duration: bool) -> float:
    if not (match := _CLOCK.fullmatch(text)):
        return 0.0 if is_duration and text == "0" else np.nan
    first, second, third, fraction, half = match.groups()
    if third is None and not half and (two_parts == "mm:ss" or fraction):
        first, second, third = "0", first, second
    hours = int(first)
    if half:
        if is_duration or hours > 12:
            return np.nan
        hours = hours % 12 + 12 * (half in "pP")
    return hours * HOUR + int(second) * 60 + float(f"{third or 0}.{fraction or 0}")


def pass_midnight(seconds: np.ndarray, column: Column) -> np.ndarray:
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
        raise column.error(
            doubtful, "may be on the next day, out of order or on a 12-hour clock; add dates or AM/PM, or use --group"
        )
    return unwrapped


def _unordered(seconds: np.ndarray, column: Column) -> np.ndarray:
    """Shuffled times began after the longest pause on the clock face, if one stands out."""
    ordered = np.sort(seconds)
    pauses, midnight_pause = np.diff(ordered), ordered[0] + DAY - ordered[-1]
    if pauses.max() <= max(midnight_pause, HOUR):
        return seconds
    if midnight_pause > pauses.max() / 4:
        raise column.error(
            int(np.argmin(seconds)), "may be before or after midnight; sort the rows, add dates, or split with --group"
        )
    return seconds + DAY * (seconds <= ordered[np.argmax(pauses)])
