"""Calendar dates, as seconds since 1970."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_operations.tables.units import DAY

_CLEAR_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d")
_ORDERED_FORMATS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
# A spreadsheet counts days so that 1970 begins on the first of these. The others are the years 1990 and 2050.
_SERIAL_1970, _SERIAL_DATES = 25_569, range(32_874, 54_789)


@dataclass(frozen=True)
class Dates:
    """``days`` is the likeliest reading, NaN for what is no date. ``other`` differs where another reading fits."""

    days: np.ndarray
    other: np.ndarray


def parse_dates(texts: list[str], date_order: str | None) -> Dates:
    """All texts are read in one order of day, month and year: the one that makes dates of the most."""
    words = pd.Series([_words(text) for text in texts], dtype=object)
    clear = _parse(words, _CLEAR_FORMATS)
    first = next((text for text, day in zip(texts, clear, strict=True) if text[:1].isdigit() and np.isnan(day)), "")
    # Dotted dates are day first wherever they are used.
    orders = ["dmy"] if first.count(".") >= 2 else ["ymd", "dmy", "mdy"] if first.isdigit() else ["dmy", "mdy"]
    readings = {
        order: np.where(np.isnan(clear), _parse(words, _ORDERED_FORMATS[order]), clear)
        for order in ([date_order] if date_order else orders)
    }
    # A reading is out if another makes dates of all that it does, and of more.
    valid = {order: ~np.isnan(days) for order, days in readings.items()}
    rivals = [
        order
        for order in readings
        if not any((other >= valid[order]).all() and other.sum() > valid[order].sum() for other in valid.values())
    ]
    rivals.sort(key=lambda order: (-valid[order].sum(), _span(readings[order])))
    # Six digits are yymmdd by custom, unless another order keeps the log's days closer together.
    return Dates(readings[rivals[0]], readings[rivals[0] if rivals[0] == "ymd" else rivals[-1]])


def _span(days: np.ndarray) -> float:
    known = days[~np.isnan(days)]
    return float(np.ptp(known)) if known.size else 0.0


def _words(text: str) -> str:
    """The day, month and year, in the order written, between single spaces."""
    if not (text.isascii() and text.isdigit()):
        words = re.findall(r"[^\W_]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
        return " ".join(word for word in words if not _WEEKDAY.fullmatch(word))
    if len(text) == 5 and int(text) in _SERIAL_DATES:
        return f"{pd.Timestamp((int(text) - _SERIAL_1970) * DAY, unit='s'):%Y %m %d}"
    if len(text) in (5, 6):  # A spreadsheet drops a leading zero.
        return f"{text[:-4]:0>2} {text[-4:-2]} {text[-2:]}"
    if len(text) == 8 and text[:2] in ("19", "20") and text[4:6] <= "12":
        return f"{text[:4]} {text[4:6]} {text[6:]}"
    return f"{text[:-6]} {text[-6:-4]} {text[-4:]}" if len(text) in (7, 8) else ""


def _parse(words: pd.Series, formats: tuple[str, ...]) -> np.ndarray:
    # pandas would also take the word "now".
    seconds, words = np.full(len(words), np.nan), words.where(words.str.count(" ") == 2, "")
    for pattern in formats:
        stamps = pd.to_datetime(words, format=pattern, errors="coerce")
        parsed = (stamps - pd.Timestamp(0).as_unit("s")).dt.total_seconds().to_numpy()
        seconds = np.where(np.isnan(seconds), parsed, seconds)
    return seconds
