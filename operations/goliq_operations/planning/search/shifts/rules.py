"""The kinds of shift that may be worked, from ``--shifts 8h,4h`` or from a file. Times are in whole seconds."""

import itertools
import os
import re
import reprlib
import unicodedata
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from goliq_gym.support.checks import check_count, check_name, check_number
from goliq_gym.support.files import PathLike, check_format_version, decode_text, read_bytes
from goliq_gym.support.toml import parse_toml
from goliq_operations.planning.formatting import DAY, HOUR, MINUTE, WEEKDAYS, hours
from goliq_operations.planning.goal import SHORTEST_PERIOD, parse_time

FORMAT_VERSION = 1
MAX_KINDS, MAX_BREAKS = 20, 4
EVERY_DAY = frozenset(range(7))
_MAX_FILE_BYTES, _LONGEST_NAME = 100_000, 60
_LONGEST_WITHOUT_BREAK, _MIDDLE = 6 * HOUR, 2 * HOUR
_KIND_KEYS = ("name", "length", "starts", "weekdays", "breaks", "cost", "fewest", "most")
_BREAK_KEYS = ("length", "from", "to", "paid")
_DASH = r"\s*[-–]\s*"


@dataclass(frozen=True)
class Break:
    """It lies wholly between ``earliest`` and ``latest``, which count from the start of the shift."""

    length: int
    earliest: int
    latest: int
    paid: bool = True


@dataclass(frozen=True)
class Kind:
    """``starts`` are (first, last) times of day; none means any time. ``length`` includes the breaks.

    ``cost`` is for one person's shift. ``fewest`` and ``most`` count those who start it on one day.
    """

    name: str
    length: int
    breaks: tuple[Break, ...] = ()
    starts: tuple[tuple[int, int], ...] = ()
    weekdays: frozenset[int] = EVERY_DAY
    cost: float | None = None
    fewest: int = 0
    most: int | None = None

    @property
    def paid_hours(self) -> float:
        """The length, less the unpaid breaks."""
        return (self.length - sum(pause.length for pause in self.breaks if not pause.paid)) / HOUR


@dataclass(frozen=True)
class Rules:
    """With ``overhang`` a shift may begin before opening or end after closing."""

    kinds: tuple[Kind, ...]
    overhang: bool = False
    days_a_week: int = 5


def parse_rules(
    shifts: PathLike | None, break_length: str | float | None, overhang: bool, days_a_week: int | None, has_wage: bool
) -> Rules | None:
    """The rules from the command's options, or None without ``shifts``."""
    if shifts is None:
        given = {"--break": break_length is not None, "--overhang": overhang, "--days-a-week": days_a_week is not None}
        if flags := [flag for flag, is_given in given.items() if is_given]:
            raise ValueError(f"{flags[0]} needs --shifts, such as --shifts 8h,4h")
        return None
    if not isinstance(shifts, str | os.PathLike):
        raise ValueError(f"--shifts is lengths such as 8h,4h, or a file; got {reprlib.repr(shifts)}")
    if isinstance(shifts, str) and re.match(r"\s*(\d|$)", shifts) and _is_no_file(shifts):
        kinds = _quick_kinds(shifts, break_length)
    elif break_length is not None:
        raise ValueError("--break goes with lengths such as --shifts 8h,4h; a file of shifts lists its own breaks")
    else:
        kinds = _read_kinds(shifts, has_wage)
    if len(kinds) > MAX_KINDS:
        raise ValueError(f"--shifts has {len(kinds)} kinds of shift, above the limit of {MAX_KINDS}")
    days = Rules.days_a_week if days_a_week is None else check_count(days_a_week, "--days-a-week", limit=7)
    return Rules(kinds, bool(overhang), days)


def _is_no_file(text: str) -> bool:
    return not (text.lower().endswith(".toml") or os.path.isfile(text))  # noqa: PTH113, as Path fails on long text.


def _quick_kinds(text: str, break_length: str | float | None) -> tuple[Kind, ...]:
    """A shift of over six hours has a paid break within its middle two."""
    pause = 0 if break_length is None else _time(break_length, "--break", 0, _MIDDLE)
    kinds = []
    for length in sorted({_time(part.strip(), "--shifts") for part in text.strip(", ").split(",")}, reverse=True):
        has_break = pause and length > _LONGEST_WITHOUT_BREAK
        earliest = (length - _MIDDLE) // 2 // SHORTEST_PERIOD * SHORTEST_PERIOD
        breaks = (Break(pause, earliest, earliest + _MIDDLE),) if has_break else ()
        kinds.append(Kind(_usual_name(length), length, breaks))
    return tuple(kinds)


def _read_kinds(path: PathLike, has_wage: bool) -> tuple[Kind, ...]:
    content = read_bytes(path, _MAX_FILE_BYTES)
    try:
        document = _table(parse_toml(decode_text(content)), ("format_version", "shift"), "key")
        check_format_version(document.get("format_version", FORMAT_VERSION), FORMAT_VERSION, "it")
        if not isinstance(tables := document.get("shift"), list) or not tables:
            raise ValueError('it needs a [[shift]] section for each kind of shift, with a line such as length = "8h"')
        kinds = tuple(_kind(table, number) for number, table in enumerate(tables, 1))
        names = [kind.name for kind in kinds]
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two shifts are called {twice[0]!r}; give each a name of its own")
        if not has_wage and len({kind.cost is None for kind in kinds}) > 1:
            raise ValueError("only some shifts have a cost; give one to all, or price the others' hours with --wage")
    except ValueError as error:
        raise ValueError(f"{Path(path).name}: {error}") from None
    return kinds


def _kind(table: Any, number: int) -> Kind:
    try:
        table = _table(table, _KIND_KEYS, "key")
        length = _time(_text(table, "length"), "length")
        name = " ".join(_text(table, "name").split()) if "name" in table else _usual_name(length)
        if not 0 < len(name) <= _LONGEST_NAME or any(unicodedata.category(char) == "Cc" for char in name):
            raise ValueError(f"name must have 1 to {_LONGEST_NAME} printable characters")
        weekdays = frozenset(day for text in _list(table, "weekdays") for day in _weekdays(text))
        kind = Kind(
            name=name,
            length=length,
            breaks=_breaks(_list(table, "breaks"), length),
            starts=tuple(_start_range(text) for text in _list(table, "starts")),
            weekdays=weekdays or EVERY_DAY,
            cost=check_number(table["cost"], "cost", above=0, at_most=1e12) if "cost" in table else None,
            fewest=check_count(table.get("fewest", 0), "fewest", at_least=0, limit=100_000),
            most=check_count(table["most"], "most", at_least=0, limit=100_000) if "most" in table else None,
        )
        if kind.most is not None and kind.fewest > kind.most:
            raise ValueError(f"fewest = {kind.fewest} clashes with most = {kind.most}")
    except ValueError as error:
        raise ValueError(f"shift {number}: {error}") from None
    return kind


def _breaks(tables: list[Any], shift_length: int) -> tuple[Break, ...]:
    if len(tables) > MAX_BREAKS:
        raise ValueError(f"it has {len(tables)} breaks, above the limit of {MAX_BREAKS}")
    breaks = []
    for table in tables:
        table = _table(table, _BREAK_KEYS, "key of a break")
        length, earliest, latest = (_time(_text(table, key), f"a break's {key}") for key in _BREAK_KEYS[:3])
        if not isinstance(paid := table.get("paid", True), bool):
            raise ValueError(f"a break's paid is true or false, without quotes; got {reprlib.repr(paid)}")
        if latest >= shift_length or latest - earliest < length:
            raise ValueError(
                f"a break of {table['length']} does not fit from {table['from']} to {table['to']}; these count from "
                "the start of the shift, and must lie before its end"
            )
        breaks.append(Break(length, earliest, latest, paid))
    breaks.sort(key=lambda pause: pause.earliest)
    if any(first.latest > second.earliest for first, second in itertools.pairwise(breaks)):
        raise ValueError("the windows of two breaks overlap; each must end before the next begins")
    return tuple(breaks)


def _start_range(text: Any) -> tuple[int, int]:
    """A time, or the first and the last, which may lie across midnight."""
    times = [re.fullmatch(r"(\d\d?):([0-5][05])(:00)?", part) for part in re.split(_DASH, str(text).strip())]
    seconds = [int(time[1]) * HOUR + int(time[2]) * MINUTE for time in times if time]
    if len(seconds) != len(times) or len(seconds) > 2 or max(seconds) > DAY:
        raise ValueError(f'starts are times to 5 minutes, such as "09:00" or "07:00-10:30"; got {reprlib.repr(text)}')
    return seconds[0] % DAY, seconds[-1] if len(seconds) == 2 else seconds[0] % DAY


def _weekdays(text: Any) -> list[int]:
    """A name, or a range such as "Mon-Fri"."""
    numbers = {spelling.lower(): day for day, name in enumerate(WEEKDAYS) for spelling in (name, name[:3])}
    days = [numbers.get(part, -1) for part in re.split(_DASH, str(text).strip().lower())]
    if -1 in days or len(days) > 2:
        raise ValueError(f'weekdays are names such as "Saturday" or "Mon-Fri"; got {reprlib.repr(text)}')
    return [(days[0] + later) % 7 for later in range((days[-1] - days[0]) % 7 + 1)]


def _time(value: str | float, field: str, shortest: int = SHORTEST_PERIOD, longest: int = DAY) -> int:
    seconds = round(parse_time(value, field))
    if seconds % SHORTEST_PERIOD or not shortest <= seconds <= longest:
        raise ValueError(f"{field} must be a multiple of 5 minutes, up to {longest // HOUR} h; got {value!r}")
    return seconds


def _usual_name(length: int) -> str:
    whole_hours, minutes = divmod(length // MINUTE, 60)
    return f"{hours(length / HOUR)} h" if minutes % 30 == 0 else f"{whole_hours} h {minutes} min".removeprefix("0 h ")


def _table(value: Any, keys: tuple[str, ...], what: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"expected a table with the keys {', '.join(keys)}; got {reprlib.repr(value)}")
    return {check_name(key, keys, what): item for key, item in value.items()}


def _text(table: dict[str, Any], key: str) -> str:
    if key not in table:
        raise ValueError(f"{key} is missing")
    if not isinstance(text := table[key], str):
        raise ValueError(f'{key} is text in quotes, such as "{"Early" if key == "name" else "4h"}"; got {text!r:.60}')
    return text


def _list(table: dict[str, Any], key: str) -> list[Any]:
    """One value stands for a list of one."""
    values = table.get(key, [])
    if key in table and key != "breaks" and values == []:
        raise ValueError(f"{key} is empty; leave it out to allow all")
    return values if isinstance(values, list) else [values]
