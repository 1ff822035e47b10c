"""Checks of users' input. Each raises a ValueError that names the field and the fix."""

import difflib
import math
import numbers
import reprlib
from collections.abc import Iterable
from typing import Any


def check_name(name: object, known: Iterable[str], what: str) -> str:
    """Return ``name`` if it is one of ``known``; otherwise raise, with the closest match."""
    choices = list(known)
    if isinstance(name, str) and name in choices:
        return name
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = difflib.get_close_matches(str(name).lower()[:100], by_lower_case, n=1)
    hint = f"; did you mean {by_lower_case[close[0]]!r}?" if close else "."
    raise ValueError(f"unknown {what} {reprlib.repr(name)}{hint} Choose from: {', '.join(choices) or 'none'}")


def check_number(
    value: Any, field: str, *, above: float | None = None, at_least: float | None = None, at_most: float | None = None
) -> float:
    """Return ``value`` as a finite float within the given limits."""
    is_number: bool = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) < 1e300):
        raise ValueError(f"{field} must be a finite number, got {reprlib.repr(value)}")
    number = float(value)
    if above is not None and number <= above:
        raise ValueError(f"{field} must be greater than {above:g}, got {number:g}")
    if at_least is not None and number < at_least:
        raise ValueError(f"{field} must be at least {at_least:g}, got {number:g}")
    if at_most is not None and number > at_most:
        raise ValueError(f"{field} must be at most {at_most:g}, got {number:g}")
    return number


def check_count(value: Any, field: str, *, limit: float = math.inf, at_least: int = 1) -> int:
    """Return ``value`` as a whole number from ``at_least`` to ``limit``."""
    whole = isinstance(value, numbers.Integral) or (isinstance(value, float) and value.is_integer())
    if isinstance(value, bool) or not whole:
        raise ValueError(f"{field} must be a whole number, got {reprlib.repr(value)}")
    count = int(value)
    if count < at_least:
        raise ValueError(f"{field} must be at least {at_least}, got {count}")
    if count > limit:
        raise ValueError(f"{field} is {count:,}, above the limit of {limit:,}")
    return count


def check_field(owner: object, field: str, **limits: float) -> None:
    """Check a number in a frozen dataclass, and store it as a float so that equal values serialise alike."""
    number = check_number(getattr(owner, field), f"{type(owner).__name__} {field}", **limits)
    object.__setattr__(owner, field, number)
