"""The staffing that was there during a log: inferred from it, and averaged into a roster."""

import math

import numpy as np

from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.fit.visits import Visits
from goliq_operations.planning.playing import Staffing, latest_shift
from goliq_operations.planning.words import DAY, MINUTE

_LONGEST_STEP = 15 * MINUTE  # Servers take breaks, so staffing changes within a period.


def infer_staffing(visits: Visits, period: int) -> Staffing:
    """When someone who waited starts service, every server is busy. So the number busy then is the staffing.

    Where nobody who waited starts, all that is known is the most that were busy at once.
    """
    steps = math.ceil(period / _LONGEST_STEP)
    first, last = visits.arrival[[0, -1]] // DAY * DAY
    edges = first + np.arange(((last + DAY - first) // period + 1) * steps) * (period / steps)
    servers, is_measured = _busy_by_step(visits, edges)
    by_period = np.repeat(_busy_by_step(visits, edges[::steps])[0], steps)
    servers = np.where(is_measured, servers, np.maximum(servers, by_period))
    # With no service and nobody waiting there is no evidence, and the last servers known stay.
    gone = np.sort(visits.arrival + (0 if visits.wait is None else visits.wait))
    queued = np.searchsorted(visits.arrival, edges + period / steps) > np.searchsorted(gone, edges)
    return Staffing(edges, servers[latest_shift(queued | (servers > 0))], at_least=~is_measured)


def _busy_by_step(visits: Visits, edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The servers from each edge on, and whether someone who waited started service then."""
    served = ~visits.left
    waits = np.zeros(served.sum()) if visits.wait is None else visits.wait[served]
    starts = visits.arrival[served] + waits
    sorted_starts, ends = np.sort(starts), np.sort(starts + visits.service[served])
    slack = _rounding(visits.service[served])

    def busy_at(times: np.ndarray) -> np.ndarray:
        just_after = times + slack
        return np.asarray(np.searchsorted(sorted_starts, just_after) - np.searchsorted(ends, just_after))

    place, busy, peak = np.searchsorted(edges, starts, side="right") - 1, busy_at(starts), busy_at(edges)
    np.maximum.at(peak, place, busy)
    waiters = np.bincount(place, waits > 0, edges.size)
    mean_busy = np.bincount(place, busy * (waits > 0), edges.size) / np.maximum(waiters, 1)
    return np.where(waiters > 0, np.floor(mean_busy + 0.5), peak).astype(int), waiters > 0


def _rounding(services: np.ndarray) -> float:
    """By how much a service may seem to overlap the next one at the same server, since times are rounded."""
    step = next((step for step in (MINUTE, 1) if np.allclose(services / step, np.rint(services / step), 0, 1e-5)), 0.01)
    return float(min(1.01 * step, 0.05 * services.mean()))


def after_closing(staffing: Staffing, forecast: Forecast) -> Staffing:
    """Where a roster drops to nobody in closed hours, its last shift stays for those who are waiting."""
    dates, seconds = np.divmod(staffing.starts.astype(int), DAY)
    is_open = forecast.on(dates, forecast.is_open)[np.arange(dates.size), seconds // forecast.period]
    kept = (staffing.servers > 0) | is_open
    kept[0] = True
    return Staffing(staffing.starts[kept], staffing.servers[kept])


def usual_roster(staffing: Staffing, forecast: Forecast) -> np.ndarray:
    """The mean staffing in each open period of the cycle over the days behind the forecast, in whole servers.

    A lower bound is raised to the mean of what was measured in that period on like days, or else to the highest bound.
    """
    days = forecast.days
    minutes = days.dates[:, None] * DAY + np.arange(MINUTE // 2, DAY, MINUTE)
    steps = np.maximum(np.searchsorted(staffing.starts, minutes, side="right") - 1, 0)
    steps = steps.reshape(*days.seen.shape, -1)
    servers = staffing.servers[steps]
    measured = np.ones(steps.shape, bool) if staffing.at_least is None else ~staffing.at_least[steps]
    roster = np.zeros(forecast.arrivals.shape)
    for group in forecast.groups:
        seen = ((days.seen > 0) & np.isin(days.weekdays, group)[:, None])[:, :, None] & np.ones(steps.shape, bool)
        likely = _mean(servers, seen & measured, otherwise=np.max(servers * seen, axis=(0, 2)))
        filled = np.where(measured, servers, np.maximum(servers, likely[:, None]))
        for row in group if forecast.weekly else [0]:
            own = (days.weekdays == row) | (not forecast.weekly)
            roster[row] = _mean(filled, seen & own[:, None, None], otherwise=likely)
    return np.asarray(np.maximum(np.rint(roster.ravel()), 1).astype(int) * forecast.is_open)


def _mean(servers: np.ndarray, chosen: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    """For each period of the day, the mean over the chosen dates and minutes."""
    count = chosen.sum(axis=(0, 2))
    return np.where(count > 0, np.sum(servers * chosen, axis=(0, 2)) / np.maximum(count, 1), otherwise)
