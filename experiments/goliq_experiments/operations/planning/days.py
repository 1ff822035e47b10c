"""Arrivals counted by date and period, and the days that should not shape a forecast."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from goliq_experiments.operations.planning.words import DAY, FIRST_WEEKDAY, counted, date_text, some, time_of_day

# Seeing no arrival where this many are expected has a chance of one in a thousand.
SURELY_SOME = 7.0
MEDIAN_TO_DEVIATION = 1.4826
_DAYS_TO_KNOW_A_RUSH = 8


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
        return (self.dates + FIRST_WEEKDAY) % 7 if self.dated else np.zeros_like(self.dates)

    @property
    def whole(self) -> np.ndarray:
        return np.asarray((self.seen == 1).all(axis=1))

    @property
    def period(self) -> int:
        return DAY // self.counts.shape[1]

    def only(self, rows: np.ndarray | slice) -> "Days":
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
    return bool(usual @ (1 - covered) > max(SURELY_SOME, 0.02 * usual.sum()))


def without_odd_days(days: Days) -> Days:
    """Leave out holidays, holes in the log and one-off rushes. Busy days stay: a plan has to live with those."""
    empty, quiet = _missing(days), _unusually_quiet(days)
    notes = list(days.notes)
    for rows, what in (
        (empty, "with no arrivals, taken as closed or not logged"),
        (quiet, "with under half the usual arrivals, taken as holidays"),
    ):
        if rows.any():
            listed = some(date_text(date, days.dated) for date in days.dates[rows])
            notes.append(f"The forecast leaves out {counted(rows.sum(), 'day')} {what}: {listed}.")
    days = dataclasses.replace(days, seen=days.seen * ~(empty | quiet)[:, None])
    counts = _without_rushes(days)
    if (rushes := np.argwhere(counts < days.counts)).size:
        when = some(f"{date_text(days.dates[row], days.dated)} {time_of_day(p * days.period)}" for row, p in rushes)
        notes.append(f"The forecast does not expect the one-off rush of {when} again. The check and back-test keep it.")
    return dataclasses.replace(days, counts=counts, notes=tuple(notes))


def _without_rushes(days: Days) -> np.ndarray:
    """Cap a few periods of one date, as in an outage, that have twice the arrivals of that time on any other date."""
    rows = days.whole & days.counts.any(axis=1)
    repeated = rows & (np.bincount(days.weekdays, rows, 7)[days.weekdays] > 1)
    if rows.sum() < _DAYS_TO_KNOW_A_RUSH:
        return days.counts
    nearby = np.max([np.roll(days.counts[rows], shift, axis=1) for shift in (-1, 0, 1)], axis=0)
    second = np.sort(nearby, axis=0)[-2]
    rush = repeated[:, None] & (second > 0) & (days.counts > 2 * second + 5)
    rush &= (4 * rush.sum(axis=1) <= np.count_nonzero(days.counts, axis=1))[:, None]
    return np.where(rush, second, days.counts)


def _missing(days: Days) -> np.ndarray:
    """Runs of empty dates too long to be chance, on weekdays that are otherwise open."""
    volumes, weekdays = days.counts.sum(axis=1), days.weekdays
    usual = (np.bincount(weekdays, volumes, 7) / np.maximum(np.bincount(weekdays, volumes > 0, 7), 1))[weekdays]
    empty = volumes == 0
    run = np.cumsum(~empty)
    return empty & (usual > 0) & (np.bincount(run, usual * empty)[run] > SURELY_SOME)


def _unusually_quiet(days: Days) -> np.ndarray:
    volumes = days.counts.sum(axis=1)
    candidates = days.whole & (volumes > 0)
    usual = np.full(volumes.size, np.nan)
    for weekday in range(7):
        rows = np.flatnonzero(candidates & (days.weekdays == weekday))
        if rows.size > 1:
            usual[rows] = [np.median(volumes[rows[rows != row]]) for row in rows]
    if np.isnan(usual).all():
        return np.zeros(volumes.size, bool)
    with np.errstate(divide="ignore"):
        shortfall = np.log(usual / volumes)
    spread = MEDIAN_TO_DEVIATION * np.nanmedian(np.abs(shortfall))
    return (shortfall > max(np.log(2), 4 * spread)) & (usual - volumes > 4 * np.sqrt(usual))
