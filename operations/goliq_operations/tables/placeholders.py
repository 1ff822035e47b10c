"""Telling midnight from the 0:00:00 that some systems write for "no such time"."""

import numpy as np

from goliq_operations.tables.units import DAY, HOUR

# Times that are mostly later than this come from a wall clock. A stopwatch does begin at 0:00:00.
_WALL_CLOCK = 6 * HOUR
_SLACK = 60.0


def find_placeholders(clocks: np.ndarray) -> np.ndarray:
    """Which zeros are no time, in an array of (events, rows). The events are in the order that they happen."""
    zero = clocks == 0
    if not zero.any():
        return zero
    real = np.where(zero, np.nan, clocks)
    steps = (np.diff(real, axis=0) + _SLACK) % DAY
    usual = steps[~np.isnan(steps)]
    longest = max(HOUR, 2 * float(np.quantile(usual, 0.99)) if usual.size else 0.0)
    placeholders = np.zeros_like(zero)
    for index in range(len(clocks)):
        # The row's other times vouch for a midnight if they lie just before it, or just after it.
        before, after = DAY - real[:index], real[index + 1 :]
        is_far = (np.concatenate([before, after]) > longest).any(axis=0)
        has_before, has_after = (~np.isnan(side).all(axis=0) for side in (before, after))
        stays_zero = has_before & (zero.sum(axis=0) > 1)
        unvouched = ~has_before & ~has_after & _has_too_many_zeros(clocks[index], is_alone=len(clocks) == 1)
        placeholders[index] = zero[index] & (is_far | stays_zero | unvouched)
    return placeholders


def _has_too_many_zeros(clock: np.ndarray, is_alone: bool) -> bool:
    others = clock[clock > 0]
    if not others.size or np.median(others) < _WALL_CLOCK:
        return False
    return not is_alone or np.sum(clock == 0) > 2 * np.unique(others, return_counts=True)[1].max()
