"""Units of time, as users and column names spell them."""

import re

from goliq_gym.support.checks import check_name

MINUTE, HOUR, DAY = 60.0, 3600.0, 86400.0
SHORTEST_NIGHT = 6 * HOUR
SECONDS_IN = {"millisecond": 1e-3, "second": 1.0, "minute": MINUTE, "hour": HOUR, "day": DAY}
_SHORT = {
    "millisecond": "ms msec millis",
    "second": "s sec secs",
    "minute": "m min mins",
    "hour": "h hr hrs",
    "day": "d",
}
_SPELLINGS = {word: unit for unit, short in _SHORT.items() for word in (unit, f"{unit}s", *short.split())}
# In a column's name these mean other things too: "m" is metres, and "day" or "hour" says when.
_NO_UNIT_IN_A_NAME = {"m", "d", "day"}
_PART = re.compile(rf"(\d+(?:\.\d*)?|\.\d+) ?({'|'.join(sorted(_SPELLINGS, key=len, reverse=True))})", re.IGNORECASE)
SPELLED_DURATION = re.compile(rf"(?:{_PART.pattern} ?)+", re.IGNORECASE)


def check_unit(name: str, flag: str) -> str:
    """The full name of a unit such as "min" or "hours"."""
    return _SPELLINGS.get(str(name).strip().lower()) or check_name(name, SECONDS_IN, f"unit for {flag}:")


def unit_in_name(words: list[str]) -> str | None:
    """The unit that ends a column's name, as in "Stay (min)". An earlier "min" may be a minimum."""
    return _SPELLINGS.get(words[-1]) if words and words[-1] not in _NO_UNIT_IN_A_NAME else None


def parse_duration(text: str) -> float:
    """The seconds in a text like "30min", "1.5h" or "2m 10s"."""
    if not SPELLED_DURATION.fullmatch(text.strip()):
        raise ValueError(f"{text[:60]!r} is not a duration like 20s, 30min or 1.5h")
    return sum(float(number) * SECONDS_IN[_SPELLINGS[unit.lower()]] for number, unit in _PART.findall(text))


def format_duration(seconds: float) -> str:
    """A duration in the largest unit of which it has two."""
    for symbol, size in (("days", DAY), ("h", HOUR), ("min", MINUTE)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {symbol}"
    return f"{seconds:.3g} s"
