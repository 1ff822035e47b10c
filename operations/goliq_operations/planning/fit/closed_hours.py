"""Work that comes in while nobody is there, such as email, and waits for the opening."""

import dataclasses

import numpy as np

from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.days import Days, count_days
from goliq_operations.planning.fit.forecast import Forecast, fit_forecast, over_week
from goliq_operations.planning.fit.smoothing import runs
from goliq_operations.planning.formatting import DAY, FIRST_WEEKDAY, HOUR, percent, time_of_day

WAIT, LOST = "wait", "lost"
_NOTABLE_SHARE, _ENOUGH_TO_TELL = 0.02, 5
_ROUNDING = 2.0  # A start at the very opening can seem a second early.


def forecast_with_backlog(customers: Customers, days: Days, while_closed: str | None, within: float) -> Forecast:
    """The forecast, in which work waits while closed if the user, the log or a target of ``within`` seconds says so."""
    forecast, asked = fit_forecast(days), while_closed == WAIT
    served = customers.only(~customers.left)
    starts = served.arrival + (0 if served.wait is None else served.wait + _ROUNDING)
    long_waits = np.mean(starts - served.arrival > days.period / 2) > _NOTABLE_SHARE
    if while_closed == LOST or not (asked or long_waits or within > HOUR):
        return forecast
    # Arrivals do not show when the servers are there, but the starts of service do.
    staffed = fit_forecast(count_days(np.sort(starts), days.period, days.dated, days.closings))
    if not (closings := runs(~staffed.is_open)):
        if asked:
            raise ValueError(
                "--while-closed wait needs closed hours, and the log shows none; add --closings 17:00-09:00"
            )
        return forecast

    shortest = min(closings, key=len)
    is_long = within > np.median([run.size for run in closings]) * days.period
    came_closed = ~staffed.at(served.arrival, staffed.is_open)
    is_worked = np.mean(came_closed & staffed.at(starts, staffed.is_open)) > max(_NOTABLE_SHARE, came_closed.mean() / 2)
    if not (asked or is_long or is_worked):
        return forecast
    if not (asked or is_long or ":" in days.closings):
        hours = "-".join(time_of_day(place * days.period % DAY) for place in (shortest[0], shortest[-1] + 1))
        note = (
            f"{percent(came_closed.mean(), 0)} of customers came at hours in which the log has no service, such as "
            f"{hours}. The plan staffs those hours. To keep them closed, add --while-closed wait."
        )
        return dataclasses.replace(forecast, notes=[*forecast.notes, note])
    return _with_opening_hours(
        fit_forecast(dataclasses.replace(days, closings="auto")), staffed, served, starts, within
    )


def _with_opening_hours(
    forecast: Forecast, staffed: Forecast, served: Customers, starts: np.ndarray, within: float
) -> Forecast:
    hours = staffed.arrivals > 0
    if (hours == hours[0]).all() and not forecast.weekly:
        hours = hours[:1]
    else:
        # Each day inherits its own backlog, above all the day after a weekend.
        forecast = dataclasses.replace(forecast.as_week([]), groups=[(day,) for day in range(7)])
        hours = over_week(hours)
    forecast = dataclasses.replace(forecast, opening_hours=hours)

    closing = _next(~forecast.is_open, forecast.period, served.arrival + FIRST_WEEKDAY * DAY) - FIRST_WEEKDAY * DAY
    in_line = (served.arrival < closing) & (closing <= starts)
    stays = within <= HOUR
    if in_line.sum() >= _ENOUGH_TO_TELL:
        stays = bool(np.mean(forecast.at(starts[in_line], forecast.is_open)) < 0.5)
    return dataclasses.replace(forecast, last_shift_stays=stays)


def next_opening(forecast: Forecast, times: np.ndarray) -> np.ndarray:
    """Each time itself if it is open then, or else when it opens. Times count from the beginning of a cycle."""
    return _next(forecast.is_open, forecast.period, times)


def _next(marked: np.ndarray, period: int, times: np.ndarray) -> np.ndarray:
    places, ahead = np.arange(marked.size), np.flatnonzero(np.tile(marked, 2))
    to_go = ahead[np.searchsorted(ahead, places)] - places
    now = (times // period).astype(int)
    return np.maximum(times, (now + to_go[now % marked.size]) * period)


def uncounted_closings(forecast: Forecast, within: float) -> list[np.ndarray]:
    """The periods of each closing in which a target's clock stops: nobody could be in time across it."""
    return [run for run in runs(~forecast.is_open) if forecast.backlog and run.size * forecast.period >= within]


def allowed_waits(forecast: Forecast, times: np.ndarray, within: float) -> np.ndarray | float:
    """The longest wait that is in time, for arrivals at these times from the beginning of a cycle."""
    if not (closings := uncounted_closings(forecast, within)):
        return within
    counts = np.ones(forecast.is_open.size, bool)
    counts[np.concatenate(closings)] = False
    cycle, period = counts.size * forecast.period, forecast.period
    counts, times = np.tile(counts, 3 + int(within // (counts.sum() * period))), times % cycle
    clock = np.append(0, np.cumsum(counts)) * period
    due = np.interp(times, np.arange(clock.size) * period, clock) + within
    return np.asarray(np.flatnonzero(counts)[(due // period).astype(int)] * period + due % period - times)
