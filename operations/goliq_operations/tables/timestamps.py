"""Times written with colons, and the calendar dates before them."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_operations.tables.units import DAY, HOUR, MINUTE

Texts = list[str] | np.ndarray

_LONGEST_CELL = 56
_FEW = 1024
_LAYOUT = re.compile(
    r"(?:(?P<date>[^:]*?[^:\s,])(?:(?<=0)T|,? at |[\s,_]+))?"
    r"(?P<first>0{1,9}):(?P<second>00?)(?::(?P<third>00?))?(?:[.,](?P<fraction>0{1,12})0*)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?P<zone>(?:UTC|GMT)?(?P<sign>[-+])(?P<zone_hours>00)(?::?(?P<zone_minutes>00))?(?: UTC)?|Z|UTC|GMT)?"
    r"|(?P<only_date>[^:]+)",
    re.IGNORECASE,
)
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"000000000")
_CLEAR_FORMATS = ("%Y %m %d", "%d %b %Y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%d %b %y", "%Y %b %d")
_ORDERED_FORMATS = {"dmy": ("%d %m %Y", "%d %m %y"), "mdy": ("%m %d %Y", "%m %d %y"), "ymd": ("%y %m %d",)}
_WEEKDAY = re.compile(r"(mon|tue|wed|thu|fri|sat|sun)[a-z]*", re.IGNORECASE)
# A spreadsheet counts days so that 1970 begins on the first of these. The others are the years 1990 and 2050.
SERIAL_1970, _SERIAL_DATES = 25_569, range(32_874, 54_789)


@dataclass(frozen=True)
class Times:
    """For each cell: the seconds on its clock, NaN if it is unreadable; and its offset from UTC, NaN if it has none.

    ``date_codes`` index ``dates``, the texts that stand before the times. The first of those is "", for no such text.
    """

    seconds: np.ndarray
    offsets: np.ndarray
    date_codes: np.ndarray
    dates: list[str]


def parse_times(cells: Texts, two_parts: str = "hh:mm", *, is_duration: bool = False) -> Times:
    """``two_parts`` says whether 12:34 is "hh:mm" or "mm:ss". A text with no colon is a date at 0:00."""
    characters = _characters(cells)
    seconds, offsets = np.full((2, len(cells)), np.nan)
    date_codes, dates = np.zeros(len(cells), int), {"": 0}
    layouts = np.frombuffer(characters.tobytes().translate(_DIGITS_TO_ZERO), np.uint8).reshape(characters.shape)
    layout_codes, examples = _number_rows(layouts)
    by_layout = np.argsort(layout_codes.astype(np.min_scalar_type(examples.size)), kind="stable")  # A radix sort.
    for rows in np.split(by_layout, np.cumsum(np.bincount(layout_codes)))[:-1]:
        layout = layouts[rows[0]].tobytes().rstrip(b"\0").decode()
        if len(layout) >= _LONGEST_CELL or not (match := _LAYOUT.fullmatch(layout)):
            continue
        block = characters if len(rows) == len(cells) else characters[rows]
        seconds[rows] = 0.0 if match["only_date"] else _clock_seconds(block, match, two_parts, is_duration)
        if match["zone"]:
            size = HOUR * _digits(block, match, "zone_hours") + MINUTE * _digits(block, match, "zone_minutes")
            offsets[rows] = -size if match["sign"] == "-" else size
        if match["date"] or match["only_date"]:
            written = block[:, slice(*match.span("date" if match["date"] else "only_date"))]
            codes, examples = _number_rows(written)
            known = [dates.setdefault(written[example].tobytes().decode(), len(dates)) for example in examples]
            date_codes[rows] = np.array(known)[codes]
    return Times(seconds, offsets, date_codes, list(dates))


def _characters(cells: Texts) -> np.ndarray:
    """One row of ASCII codes for each cell, padded with zeros. Longer cells than any time are cut."""
    # The width is guessed from a sample, to save a pass over all cells. A cell that fills it may have been cut.
    width = min(max(map(len, cells[:: 1 + len(cells) // 1000]), default=0) + 1, _LONGEST_CELL)
    characters = _as_ascii(cells, width)
    return _as_ascii(cells, _LONGEST_CELL) if characters[:, -1].any() else characters


def _as_ascii(cells: Texts, width: int) -> np.ndarray:
    try:
        texts = np.array(cells, f"S{width}")
    except UnicodeEncodeError:  # Such as the narrow space that some programs put before AM and PM.
        plain = [unicodedata.normalize("NFKC", cell).encode("ascii", "replace") for cell in cells]
        texts = np.array(plain, f"S{width}")
    return texts.view(np.uint8).reshape(len(cells), width)


def _number_rows(characters: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A code for each row, equal for equal rows, and the position of one row with each code."""
    words = np.zeros((len(characters), -(-characters.shape[1] // 8)), np.uint64)
    words.view(np.uint8)[:, : characters.shape[1]] = characters
    codes = np.zeros(len(characters), int)
    for word in words.T:
        if (word != word[:1]).any():
            # Without a hint, pandas would make a table with room for every row.
            word_codes, distinct = pd.factorize(word, size_hint=_FEW)
            codes = pd.factorize(codes * len(distinct) + word_codes, size_hint=_FEW)[0] if codes.any() else word_codes
    examples = np.zeros(codes.max(initial=-1) + 1, int)
    examples[codes] = np.arange(codes.size)
    return codes, examples


def _digits(block: np.ndarray, match: re.Match[str], part: str) -> np.ndarray:
    """The whole number in one part of a layout, or 0 if the layout lacks the part."""
    number = np.zeros(len(block), np.int64)
    for position in range(*match.span(part)):
        number = 10 * number + (block[:, position] - ord("0"))
    return number


def _clock_seconds(block: np.ndarray, match: re.Match[str], two_parts: str, is_duration: bool) -> np.ndarray:
    hours, minutes, seconds = (_digits(block, match, part) for part in ("first", "second", "third"))
    valid = (minutes < 60) & (seconds < 60)
    if not (match["third"] or match["half"] or match["date"]) and (two_parts == "mm:ss" or match["fraction"]):
        hours, minutes, seconds = 0 * hours, hours, minutes
    if match["half"]:
        valid &= (hours <= 12) & (not is_duration)
        hours = hours % 12 + 12 * (match["half"] in "pP")
    if match["date"]:
        valid &= hours <= 24
    fractions = _digits(block, match, "fraction") / 10 ** len(match["fraction"] or "")
    return np.where(valid, hours * HOUR + minutes * MINUTE + seconds + fractions, np.nan)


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
        return f"{pd.Timestamp((int(text) - SERIAL_1970) * DAY, unit='s'):%Y %m %d}"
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
