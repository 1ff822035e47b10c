"""Arrivals counted by date and period."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.formatting import DAY, FIRST_WEEKDAY, date_text

# Seeing no arrival where this many are expected has a chance of one in a thousand.
SURELY_SOME = 7.0
MEDIAN_TO_DEVIATION = 1.4826


@dataclass(frozen=True)
class Days:
    """One row for each date from the first arrival to the last, one column for each period of the day.

    ``seen`` is the share of each cell that counts as evidence: 0 before the log begins, and on a holiday.
    ``closings`` is the user's word on closed hours, as for ``fit``.
    """

    dates: np.ndarray
    counts: np.ndarray
    seen: np.ndarray
    dated: bool
    closings: str
    notes: tuple[str, ...] = ()

    @property
    def weekdays(self) -> np.ndarray:
        """0 for Monday; always 0 in a log with no calendar."""
        return (self.dates + FIRST_WEEKDAY) % 7 if self.dated else np.zeros_like(self.dates)

    @property
    def whole(self) -> np.ndarray:
        """Which dates count as evidence from midnight to midnight."""
        return np.asarray((self.seen == 1).all(axis=1))

    @property
    def period(self) -> int:
        """In seconds."""
        return DAY // self.counts.shape[1]

    def only(self, rows: np.ndarray | slice) -> "Days":
        """Some of the dates."""
        return dataclasses.replace(self, dates=self.dates[rows], counts=self.counts[rows], seen=self.seen[rows])


def count_days(arrivals: np.ndarray, period: int, dated: bool, closings: str | None = None) -> Days:
    """Count sorted arrivals, and mark the part of the first and last dates that the log does not cover."""
    dates = np.arange(int(arrivals[0] // DAY), int(arrivals[-1] // DAY) + 1)
    places = (arrivals - dates[0] * DAY) / period
    counts = np.bincount(places.astype(int), minlength=dates.size * (DAY // period)).reshape(dates.size, -1)
    days = Days(dates, counts, np.ones(counts.shape), dated, (closings or "auto").strip())
    starts = np.arange(counts.size).reshape(counts.shape)
    edges = {
        "begins": (0, np.clip(starts[0] + 1 - places[0], 0, 1)),
        "ends": (dates.size - 1, np.clip(places[-1] - starts[-1], 0, 1)),
    }
    notes = []
    for verb, (row, covered) in edges.items():
        if _is_cut(days, row, covered):
            days.seen[row] = covered
            notes.append(f"The log {verb} part-way through {date_text(dates[row], dated)}; only that part is used.")
    return dataclasses.replace(days, notes=tuple(notes))


def _is_cut(days: Days, row: int, covered: np.ndarray) -> bool:
    """Whether days like this one have arrivals in the hours that the log leaves out of it."""
    others = (np.arange(days.dates.size) != row) & days.counts.any(axis=1)
    alike = others & (days.weekdays == days.weekdays[row])
    usual = days.counts[alike if alike.any() else others].mean(axis=0) if others.any() else np.zeros(covered.size)
    # Doors may open part-way through a long period on every day, so there only a plain shortfall counts.
    lacking = np.where(covered == 0, usual, np.maximum(usual - 1.5 * days.counts[row], 0) * (covered < 1))
    return bool(lacking.sum() > max(SURELY_SOME, 0.02 * usual.sum()))
