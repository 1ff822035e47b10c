"""Times written with colons, and the calendar dates before them."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from goliq_operations.tables.texts import TEXT, as_numpy, cast_all, in_one_piece
from goliq_operations.tables.units import DAY, HOUR, MINUTE

_LONGEST_PART, _FEW = 56, 1024
_NANOSECONDS_A_DAY = 86_400 * 10**9
# A cell is cut at its first colon. A million cells have few different parts, so each of those is matched once.
_UP_TO_THE_HOUR = r"(?i)^(?:(?P<date>.*?[^\s,])(?:T|,? at |[\s,_]+))?(?P<first>\d{1,9})$"
_FROM_THE_MINUTE = (
    r"(?i)^(?P<second>\d\d?)(?::(?P<third>\d\d?))?(?:[.,](?P<fraction>\d{1,12})\d*)?"
    r"\s*(?:(?P<half>[ap])\.?\s?m\.?)?"
    r"\s*(?P<zone>(?:UTC|GMT)?(?P<sign>[-+])(?P<zone_hours>\d\d)(?::?(?P<zone_minutes>\d\d))?(?: UTC)?|Z|UTC|GMT)?:$"
)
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


def parse_times(cells: list[str] | pa.Array, two_parts: str = "hh:mm", *, is_duration: bool = False) -> Times:
    """``two_parts`` says whether 12:34 is "hh:mm" or "mm:ss". A text with no colon is a date at 0:00."""
    texts = pa.array(cells, TEXT) if isinstance(cells, list) else cells
    return _parse_iso(texts) or _parse_any(texts, two_parts, is_duration)


def _parse_iso(texts: pa.Array) -> Times | None:
    """The usual case, which Arrow reads by itself: nothing but ISO 8601, and no zone or always Z."""
    is_empty, is_utc = as_numpy(pc.equal(texts, "")), pc.any(pc.ends_with(texts[:_FEW], "Z")).as_py()
    filled = pc.if_else(is_empty, None, texts) if is_empty.any() else texts
    if (stamps := cast_all(filled, pa.timestamp("ns", "UTC" if is_utc else None))) is None:
        return None
    if is_utc and not pc.all(pc.ends_with(filled, "Z")).as_py():
        return None
    nanoseconds = stamps.cast(pa.int64()).fill_null(0).to_numpy()
    days = nanoseconds // _NANOSECONDS_A_DAY
    codes, distinct = pd.factorize(days, size_hint=_FEW)
    seconds, offsets = (nanoseconds - days * _NANOSECONDS_A_DAY) / 1e9, np.full(days.size, 0.0 if is_utc else np.nan)
    seconds[is_empty], offsets[is_empty], codes[is_empty] = np.nan, np.nan, -1
    return Times(seconds, offsets, codes + 1, ["", *distinct.astype("datetime64[D]").astype(str).tolist()])


class _Parts:
    """The groups of a pattern in each different text, and which text each cell has."""

    def __init__(self, texts: pa.Array, pattern: str) -> None:
        encoded = in_one_piece(texts.dictionary_encode())
        # The normal form has a plain space for the narrow one that some programs put before AM and PM.
        self.texts = pc.utf8_normalize(pc.utf8_slice_codeunits(encoded.dictionary, 0, _LONGEST_PART), "NFKC")
        self.codes, self._groups = encoded.indices.to_numpy(), pc.extract_regex(self.texts, pattern)
        self.matches = as_numpy(self._groups.is_valid())[self.codes]

    def text(self, group: str) -> pa.Array:
        """For each different text. It is empty where the group is absent."""
        return pc.struct_field(self._groups, group).fill_null("")

    def has(self, group: str, pattern: str = ".") -> np.ndarray:
        """For each cell, whether the group is there, and matches."""
        return as_numpy(pc.match_substring_regex(self.text(group), pattern))[self.codes]

    def number(self, group: str, prefix: str = "0") -> np.ndarray:
        """For each cell. It is 0 where the group is absent."""
        return as_numpy(pc.utf8_replace_slice(self.text(group), 0, 0, prefix).cast(pa.float64()))[self.codes]


def _parse_any(texts: pa.Array, two_parts: str, is_duration: bool) -> Times:
    ended = pc.binary_join_element_wise(texts, pa.scalar(":", TEXT), pa.scalar("", TEXT))
    halves = pc.split_pattern(ended, ":", max_splits=1)
    front, back = (
        _Parts(pc.list_element(halves, 0), _UP_TO_THE_HOUR),
        _Parts(pc.list_element(halves, 1), _FROM_THE_MINUTE),
    )
    hours, minutes, seconds = front.number("first"), back.number("second"), back.number("third")
    is_time, has_date, has_half = front.matches & back.matches, front.has("date"), back.has("half")

    valid = is_time & (minutes < 60) & (seconds < 60) & (~has_date | (hours <= 24))
    valid &= ~has_half | ((hours <= 12) & (not is_duration))
    hours = np.where(has_half, hours % 12 + 12 * back.has("half", "[pP]"), hours)
    in_minutes = ~(back.has("third") | has_half | has_date) & (back.has("fraction") | (two_parts == "mm:ss"))
    clock = np.where(in_minutes, hours * MINUTE + minutes, hours * HOUR + minutes * MINUTE + seconds)
    clock = np.where(valid, clock + back.number("fraction", "0."), np.nan)
    offsets = HOUR * back.number("zone_hours") + MINUTE * back.number("zone_minutes")
    offsets = np.where(is_time & back.has("zone"), np.where(back.has("sign", "-"), -offsets, offsets), np.nan)

    only_date = as_numpy(pc.equal(back.texts, ""))[back.codes] & as_numpy(pc.not_equal(front.texts, ""))[front.codes]
    clock[only_date] = 0.0
    written = np.array(["", *front.text("date").to_pylist(), *front.texts.to_pylist()], object)
    places = np.where(only_date, 1 + len(front.texts) + front.codes, (1 + front.codes) * is_time)
    codes, used = pd.factorize(np.append(0, places), size_hint=_FEW)
    same_date, dates = pd.factorize(written[used])
    return Times(clock, offsets, same_date[codes[1:]], dates.tolist())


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
