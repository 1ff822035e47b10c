"""Times of day with no date, which may pass midnight."""

import numpy as np
import pandas as pd

from goliq_operations.tables.faults import Column
from goliq_operations.tables.units import DAY, HOUR

_ORDER_SLACK = HOUR
# A step back in time is midnight only if the pause that it then stands for is shorter than this.
_LONGEST_NIGHT = 8 * HOUR
_ADVICE = (
    "if all rows are of one day, give it as --date YYYY-MM-DD; "
    "otherwise name a column of days with --date or --group, or add AM/PM to the file"
)


def in_sequence(seconds: np.ndarray, groups: np.ndarray, column: Column) -> np.ndarray:
    """The times, with days added where a group passes midnight."""
    values, present = seconds.copy(), np.flatnonzero(~np.isnan(seconds))
    spans = pd.Series(values[present]).groupby(groups[present])
    # Only a group that spans many hours can have passed midnight.
    long = present[(spans.transform("max") - spans.transform("min")).to_numpy() > DAY / 3]
    for rows in pd.Series(long).groupby(groups[long]).indices.values():
        values[long[rows]] = _pass_midnight(values[long[rows]], Column(column.name, column.cells.iloc[long[rows]]))
    return values


def _pass_midnight(seconds: np.ndarray, column: Column) -> np.ndarray:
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
        raise column.error(doubtful, f"may be on the next day, out of order or on a 12-hour clock; {_ADVICE}")
    return unwrapped


def _unordered(seconds: np.ndarray, column: Column) -> np.ndarray:
    """Shuffled times began after the longest pause on the clock face, if one stands out."""
    ordered = np.sort(seconds)
    pauses, midnight_pause = np.diff(ordered), ordered[0] + DAY - ordered[-1]
    if pauses.max() <= max(midnight_pause, HOUR):
        return seconds
    if midnight_pause > pauses.max() / 4:
        raise column.error(int(np.argmin(seconds)), f"may be before or after midnight; {_ADVICE}")
    return seconds + DAY * (seconds <= ordered[np.argmax(pauses)])
