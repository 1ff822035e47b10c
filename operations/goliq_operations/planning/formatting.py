"""The calendar's constants, and times and figures as a manager reads them."""

import datetime
import math
from collections.abc import Iterable

MINUTE, HOUR, DAY = 60, 3600, 86_400  # Whole numbers, so that they can index periods and dates.
WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
FIRST_WEEKDAY = 3  # Dates are counted in days from Thursday 1 January 1970.
_LISTED = 5


def time_of_day(seconds: float) -> str:
    """Seconds since midnight as 07:30."""
    hours, minutes = divmod(round(seconds / MINUTE), 60)
    return f"{hours:02}:{minutes:02}"


def date_text(date: int, dated: bool) -> str:
    """A log whose times are plain numbers has days, but no dates."""
    if not dated:
        return f"day {date + 1}"
    return str(datetime.date(1970, 1, 1) + datetime.timedelta(days=int(date)))


def duration(seconds: float | None) -> str:
    """In seconds, minutes or hours, whichever reads best."""
    if seconds is None or math.isnan(seconds):
        return "unknown"
    if math.isinf(seconds):
        return "without limit"
    if seconds >= 3 * HOUR:
        return f"{seconds / HOUR:,.1f}".removesuffix(".0") + " h"
    if seconds >= 5 * MINUTE:
        return f"{seconds / MINUTE:.1f}".removesuffix(".0") + " min"
    return f"{seconds:.{0 if seconds >= 10 else 1}f}".removesuffix(".0") + " s"


def percent(share: float | None, digits: int = 1) -> str:
    """A fraction as 12.3%."""
    return "unknown" if share is None or math.isnan(share) else f"{100 * share:.{digits}f}%"


def counted(count: int, noun: str) -> str:
    """A count with its noun, in the plural if need be."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some(items: Iterable[str]) -> str:
    """The first few items, and how many more there are."""
    listed = list(items)
    more = f" and {len(listed) - _LISTED:,} more" if len(listed) > _LISTED else ""
    return ", ".join(listed[:_LISTED]) + more


def weekday_names(weekdays: Iterable[int]) -> str:
    """Numbers from 0 for Monday as names, short ones if there are several."""
    days = sorted(weekdays)
    if len(days) == len(WEEKDAYS):
        return "Every day"
    return WEEKDAYS[days[0]] if len(days) == 1 else ", ".join(WEEKDAYS[day][:3] for day in days)


def hours(count: float) -> str:
    """To a tenth, with no trailing zero."""
    return f"{count:,.1f}".removesuffix(".0")
