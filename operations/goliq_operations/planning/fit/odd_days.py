"""The days and hours of a log that should not shape a forecast."""

import dataclasses

import numpy as np

from goliq_operations.planning.fit.days import MEDIAN_TO_DEVIATION, SURELY_SOME, Days
from goliq_operations.planning.fit.smoothing import runs
from goliq_operations.planning.formatting import HOUR, counted, date_text, some, time_of_day

_DAYS_TO_KNOW_A_RUSH = 8
_SHORTEST_HOLE = 2 * HOUR
_NEARBY_WEEKS = 4


def without_odd_days(days: Days) -> Days:
    """Leave out holidays, holes in the log and one-off rushes. Busy days stay: a plan has to live with those."""
    for find, what in (
        (_rare_openings, "with arrivals on a weekday that is mostly closed"),
        (_missing, "with no arrivals, taken as closed or not logged"),
        (_unusually_quiet, "with under half the usual arrivals, taken as holidays"),
    ):
        if (rows := find(days)).any():
            note = f"The forecast leaves out {counted(rows.sum(), 'day')} {what}: {_listed(days, rows)}."
            days = dataclasses.replace(days, seen=days.seen * ~rows[:, None], notes=(*days.notes, note))
    notes, holes = list(days.notes), _holes(days)
    if (rows := np.asarray(holes.any(axis=1))).any():
        notes.append(
            f"The forecast leaves out the empty hours of {counted(rows.sum(), 'day')}, taken as closed early, opened "
            f"late or not logged: {_listed(days, rows)}."
        )
    days = dataclasses.replace(days, seen=days.seen * ~holes)
    counts = _without_rushes(days)
    if (rushes := np.argwhere(counts < days.counts)).size:
        when = some(f"{date_text(days.dates[row], days.dated)} {time_of_day(p * days.period)}" for row, p in rushes)
        notes.append(f"The forecast does not expect the one-off rush of {when} again. The check and back-test keep it.")
    return dataclasses.replace(days, counts=counts, notes=tuple(notes))


def _listed(days: Days, rows: np.ndarray) -> str:
    return some(date_text(date, days.dated) for date in days.dates[rows])


def _rare_openings(days: Days) -> np.ndarray:
    """A Sunday or two before Christmas, in a shop that is closed on the others."""
    volumes, weekdays = days.counts.sum(axis=1), days.weekdays
    busy = volumes > SURELY_SOME
    in_logged_week = np.convolve(busy, np.ones(7))[3:-3] >= 3
    dates, opened, any_arrival = (np.bincount(weekdays, in_logged_week & rows, 7) for rows in (True, busy, volumes > 2))
    return np.asarray(busy & ((opened > 0) & (4 * any_arrival <= dates))[weekdays])


def _holes(days: Days) -> np.ndarray:
    """Hours on end with next to no arrivals, where the same weekday in nearby weeks has many."""
    holes = np.zeros(days.counts.shape, bool)
    used = days.seen.any(axis=1) & days.counts.any(axis=1)
    for weekday in range(7):
        rows = np.flatnonzero(used & (days.weekdays == weekday))
        for place, row in enumerate(rows if rows.size > 1 else ()):
            nearby = rows[max(0, place - _NEARBY_WEEKS) : place + _NEARBY_WEEKS + 1]
            counts, usual = days.counts[row], np.median(days.counts[nearby[nearby != row]], axis=0)
            usual *= days.seen[row]
            for run in runs(counts <= usual / 20):
                if run.size * days.period >= _SHORTEST_HOLE and usual[run].sum() > 3 * SURELY_SOME:
                    holes[row, run] = usual[run] > 0
            # The doors may have closed part-way through the period next to a hole.
            holes[row] |= (np.roll(holes[row], 1) | np.roll(holes[row], -1)) & (counts < usual / 2)
    return holes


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
    volumes, weekdays = days.counts.sum(axis=1) * days.seen.any(axis=1), days.weekdays
    usual = (np.bincount(weekdays, volumes, 7) / np.maximum(np.bincount(weekdays, volumes > 0, 7), 1))[weekdays]
    empty = volumes == 0
    run = np.cumsum(~empty)
    return empty & days.seen.any(axis=1) & (usual > 0) & (np.bincount(run, usual * empty)[run] > SURELY_SOME)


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
