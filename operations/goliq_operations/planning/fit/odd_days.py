"""The days and hours of a log that should not shape a forecast.

Each date is held against the same weekday in the weeks around it. It may be odd as a whole, or have a hole or a rush.
"""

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
    days = _leaving_out(days, _rare_openings(days), "{} with arrivals on a weekday that is mostly closed")
    quiet, is_empty = _too_quiet(days), ~days.counts.any(axis=1, keepdims=True)
    days = _leaving_out(days, quiet & is_empty, "{} with no arrivals, taken as closed or not logged")
    days = _leaving_out(days, quiet & ~is_empty, "{} with under half the usual arrivals, taken as holidays")
    days = _leaving_out(days, _holes(days), "the empty hours of {}, taken as closed early, opened late or not logged")
    counts = _without_rushes(days)
    if (rushes := np.argwhere(counts < days.counts)).size:
        when = some(f"{date_text(days.dates[row], days.dated)} {time_of_day(p * days.period)}" for row, p in rushes)
        note = f"The forecast does not expect the one-off rush of {when} again. The check and back-test keep it."
        days = dataclasses.replace(days, counts=counts, notes=(*days.notes, note))
    return days


def _leaving_out(days: Days, cells: np.ndarray, what: str) -> Days:
    """``cells`` has a row for each date, of one column or one for each period. ``what`` has a place for their count."""
    if not (dates := days.dates[cells.any(axis=1)]).size:
        return days
    listed = some(date_text(date, days.dated) for date in dates)
    note = f"The forecast leaves out {what.format(counted(dates.size, 'day'))}: {listed}."
    return dataclasses.replace(days, seen=days.seen * ~cells, notes=(*days.notes, note))


def _usual(days: Days, values: np.ndarray) -> np.ndarray:
    """For each date, the median of ``values`` on the nearest other working dates of its weekday, or else NaN."""
    usual, working = np.full(values.shape, np.nan), days.whole & days.counts.any(axis=1)
    for weekday in range(7):
        rows = np.flatnonzero(days.weekdays == weekday)
        for row in rows:
            others = rows[working[rows] & (rows != row)]
            place = np.searchsorted(others, row)
            if others.size:
                usual[row] = np.median(values[others[max(0, place - _NEARBY_WEEKS) : place + _NEARBY_WEEKS]], axis=0)
    return usual


def _rare_openings(days: Days) -> np.ndarray:
    """A Sunday or two before Christmas, in a shop that is closed on the others."""
    volumes, weekdays = days.counts.sum(axis=1), days.weekdays
    busy = volumes > SURELY_SOME
    in_logged_week = np.convolve(busy, np.ones(7))[3:-3] >= 3
    dates, opened, any_arrival = (np.bincount(weekdays, in_logged_week & rows, 7) for rows in (True, busy, volumes > 2))
    return np.asarray(busy & ((opened > 0) & (4 * any_arrival <= dates))[weekdays])[:, None]


def _too_quiet(days: Days) -> np.ndarray:
    """Dates with under half the usual arrivals, beyond chance. A run of empty dates is judged as one."""
    volumes = days.counts.sum(axis=1)
    usual = np.nan_to_num(_usual(days, volumes))
    known, run = days.whole & (usual > 0), np.cumsum(volumes > 0)
    missing = (volumes == 0) & (np.bincount(run, usual * (volumes == 0))[run] > SURELY_SOME)
    shortfall = np.log(np.maximum(usual, 0.5) / np.maximum(volumes, 0.5))
    ordinary = np.abs(shortfall[known & (volumes > 0)])
    limit = max(np.log(2), 4 * MEDIAN_TO_DEVIATION * np.median(ordinary)) if ordinary.size else np.inf
    return np.asarray(known & (missing | ((shortfall > limit) & (usual - volumes > 4 * np.sqrt(usual)))))[:, None]


def _holes(days: Days) -> np.ndarray:
    """Hours on end with next to no arrivals, where there are usually many."""
    holes, usual = np.zeros(days.counts.shape, bool), np.nan_to_num(_usual(days, days.counts)) * days.seen
    for row, empty in enumerate(days.counts <= usual / 20):
        for run in runs(empty):
            if run.size * days.period >= _SHORTEST_HOLE and usual[row, run].sum() > 3 * SURELY_SOME:
                holes[row, run] = usual[row, run] > 0
    # The doors may have closed part-way through the period next to a hole.
    return np.asarray(holes | (np.roll(holes, 1, axis=1) | np.roll(holes, -1, axis=1)) & (days.counts < usual / 2))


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
