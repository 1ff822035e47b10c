"""The coming week's arrivals, or its mean service, against the average of the log."""

import math
from dataclasses import dataclass

import numpy as np

_HALF_LIVES = (56.0, 28.0, 14.0, 7.0, 3.5)
_WEEK, _DAYS_TO_LEARN, _DAYS_TO_SCORE = 7, 5, 182
LAST_YEAR = slice(-364, None)  # The dates to pass: the work grows with their square.
_DAYS_FOR_A_TREND = 25  # In a shorter log, a step or mere chance looks like one.
# What a more changeable forecast must gain, in twice the log likelihood of its errors.
_GAIN = 3.0
_FURTHEST_TREND = 1.3


@dataclass(frozen=True)
class Level:
    """The coming week is ``factor`` times the log's average.

    A day's weight in that halves every ``half_life`` days back, and is the same for all if this is infinite. With
    ``trend`` a line is fitted through the days, and carried on to the middle of the week.
    """

    factor: float = 1.0
    half_life: float = math.inf
    trend: bool = False

    @property
    def moves(self) -> bool:
        """Whether recent days count for more than earlier ones."""
        return self.half_life < math.inf


def recent_level(dates: np.ndarray, volumes: np.ndarray, expected: np.ndarray) -> tuple[Level, np.ndarray]:
    """The weighting that would best have predicted each next week, and the level that it finds around each date.

    ``expected`` is what each date's ``volumes`` would be at the log's average.
    """
    ratios, origins = volumes / expected, dates[_DAYS_TO_LEARN - 1 : -1][-_DAYS_TO_SCORE:]
    ahead = dates - origins[:, None]
    scored = expected * ((ahead > 0) & (ahead <= _WEEK))
    ahead, scored = (values[scored.any(axis=1)] for values in (ahead, scored))
    if len(ahead) < _DAYS_TO_LEARN:
        return Level(), np.ones(dates.size)

    def loss(level: Level) -> float:
        now, slope = _line(ahead, ratios, expected * (ahead <= 0), level)
        errors = np.sum(scored * (ratios - now[:, None] - slope[:, None] * ahead) ** 2, axis=1) / scored.sum(axis=1)
        return len(errors) * math.log(errors.mean() + 1e-9) + _GAIN * (level.moves + level.trend)

    trends = (False, True) if np.ptp(dates) >= _DAYS_FOR_A_TREND else (False,)
    candidates = [Level(), *(Level(1, days, trend) for trend in trends for days in _HALF_LIVES)]
    if not (best := min(candidates, key=loss)).moves:
        return best, np.ones(dates.size)
    around, slopes = _line(dates - dates[:, None], ratios, expected, best)
    now = max(around[-1], ratios[-_WEEK:].min(), 0.01)
    coming = np.clip(now + slopes[-1] * (_WEEK + 1) / 2, now / _FURTHEST_TREND, now * _FURTHEST_TREND)
    return Level(float(coming), best.half_life, best.trend), np.maximum(around, 0.01)


def _line(days: np.ndarray, ratios: np.ndarray, weights: np.ndarray, level: Level) -> tuple[np.ndarray, np.ndarray]:
    """For each row of ``days``, which count from that row's date: the weighted fit at that date, and its slope."""
    weights = weights * np.exp2(-np.abs(days) / level.half_life)
    weights /= weights.sum(axis=1, keepdims=True)
    centre, mean = np.sum(weights * days, axis=1), weights @ ratios
    apart = days - centre[:, None]
    slope = level.trend * (weights * apart) @ ratios / (np.sum(weights * apart**2, axis=1) + 1e-9)
    return mean - slope * centre, slope
