"""A model from an interval report. Customers are drawn to match it, and then fitted as if they had been logged."""

import dataclasses
import functools
import math

import numpy as np

from goliq_gym.pool.solver.erlang import steady_state
from goliq_operations.logs.intervals import IntervalReport
from goliq_operations.logs.services import assumed_shape, relative_services
from goliq_operations.planning.fit.closed_hours import forecast_with_backlog
from goliq_operations.planning.fit.customers import FEWEST_SERVED, FORECAST, INTERVALS, MAX_DAYS, Customers
from goliq_operations.planning.fit.days import Days
from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.fit.model import Assumptions, Model, fit_patience
from goliq_operations.planning.fit.services import TABLE_SIZE
from goliq_operations.planning.fit.smoothing import open_periods
from goliq_operations.planning.formatting import DAY, FIRST_WEEKDAY, counted, percent

MAX_CUSTOMERS = 5_000_000
_FEWEST_LEAVERS = 10


def recent_part(report: IntervalReport) -> IntervalReport:
    """The report, or as many of its last days as have customers to draw within the limit."""
    dates = report.start // DAY
    if (span := dates[-1] - dates[0] + 1) > MAX_DAYS:
        raise ValueError(f"it covers {span:,.0f} days, above the limit of {MAX_DAYS:,}; keep recent rows with --where")
    if not (too_early := np.cumsum(report.count[::-1])[::-1] > MAX_CUSTOMERS).any():
        return report
    kept = report.only(dates > dates[too_early].max())
    if not kept.count.size or is_forecast(kept):
        raise ValueError(f"a week of it has near {MAX_CUSTOMERS:,} arrivals or more; plan one queue with --where")
    days = int(dates[-1] - dates[too_early].max())
    note = f"Only the last {days} days are used, to keep within the limit of {MAX_CUSTOMERS:,} arrivals."
    return dataclasses.replace(kept, notes=[*report.notes, note])


def is_forecast(report: IntervalReport) -> bool:
    """A single day or week says nothing of how days vary, and is planned as given."""
    return bool(report.start[-1] - report.start[0] < (7 if report.dated else 1) * DAY)


def draw_customers(report: IntervalReport, service_cv: float | None, rng: np.random.Generator) -> Customers:
    """As many as each interval counts, at random times in it, with services about its mean. None has a wait."""
    counts = np.diff(np.rint(np.cumsum(report.count)), prepend=0).astype(int)
    if counts.sum() < (fewest := 2 if is_forecast(report) else FEWEST_SERVED):
        raise ValueError(f"it counts {counted(counts.sum(), 'arrival')}, and a plan needs at least {fewest}")
    draw = functools.partial(_draw_like, report, service_cv)
    arrivals, services = draw(np.repeat(report.start, counts), rng)
    patience, patience_notes = _patience(report)
    assumed = f"Arrivals are assumed to come at random within each interval. Service times {assumed_shape(service_cv)}."
    return Customers(
        arrival=arrivals,
        service=services,
        wait=None,
        left=np.zeros(arrivals.size, bool),
        dated=report.dated,
        columns=report.columns,
        notes=(*report.notes, assumed, *patience_notes),
        implied_patience=patience,
        wrap_up=report.wrap_up,
        time_zone=report.time_zone,
        service_is_assumed=True,
        form=FORECAST if is_forecast(report) else INTERVALS,
        redraw=draw,
    )


def _draw_like(
    report: IntervalReport, service_cv: float | None, times: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The arrivals and services of new customers, one in the interval of each of these times."""
    places = np.searchsorted(report.start, times, side="right") - 1
    arrivals = report.start[places] + report.length[places] * rng.random(places.size)
    services = relative_services(places.size, service_cv, rng)
    # A measured mean differs from the next by its customers' luck, so the drawn ones must add none of their own.
    if np.count_nonzero(np.diff(report.service)) > report.service.size / 2:
        services /= (np.bincount(places, services) / np.maximum(np.bincount(places), 1))[places]
    order = np.argsort(arrivals)
    return arrivals[order], (services * report.service[places])[order]


def _patience(report: IntervalReport) -> tuple[float | None, list[str]]:
    """Exponential patience runs out at a constant rate, so its mean is all the waiting over those who left."""
    leavers, waiting = 0.0 if report.abandoned is None else report.abandoned.sum(), total_waits(report)
    if leavers < _FEWEST_LEAVERS:
        return None, []
    if waiting is None or not waiting.any():
        share = percent(leavers / report.count.sum())
        return None, [f"{share} were not answered, but patience cannot be measured without a column of waits (--wait)."]
    return float(waiting.sum() / leavers), []


def total_waits(report: IntervalReport) -> np.ndarray | None:
    """The time that each interval's customers waited in all, those who left included."""
    if report.wait is None:
        return None
    if not (report.wait_is_of_answered and report.abandoned is not None and report.abandoned.any()):
        return np.asarray(report.wait * report.count)
    waits = report.wait * report.answered
    return np.asarray(waits / _answereds_share_of_waiting(report, waits.sum() / report.count.sum()))


def _answereds_share_of_waiting(report: IntervalReport, answered_wait: float) -> float:
    """By Erlang A, in a typical interval that has the report's leaving, and ``answered_wait`` for each arrival."""
    from scipy import optimize

    rate = float(np.average(report.count / report.length, weights=report.count))
    service = float(np.average(report.service, weights=report.count))
    leaving, share = 1 - report.answered.sum() / report.count.sum(), 1.0
    for _ in range(6 if answered_wait > 0 else 0):
        patience = answered_wait / share / leaving

        def excess(servers: float, patience: float = patience) -> float:
            return float(steady_state(rate, servers, service, patience).abandoned - leaving)

        most = rate * service + 20 * math.sqrt(rate * service) + 20
        servers = optimize.brentq(excess, 1e-9, most, xtol=1e-3)
        times = np.append(0, np.geomspace(1e-5 * min(service, patience), 20 * patience, 300))
        steady = steady_state(rate, servers, service, patience, times)
        served_later = 1 - steady.abandoned - steady.service_level
        share = float(np.clip(np.trapezoid(served_later, times) / steady.mean_wait[0], 0.05, 1))
    return share


def model_as_given(
    report: IntervalReport, customers: Customers, days: Days, assumed: Assumptions, cv: float | None
) -> Model:
    """The model for a forecast, with no smoothing and no doubt. ``days`` count ``customers``, who are drawn from it."""
    rows = 1 if report.start[-1] - report.start[0] < DAY else 7
    arrivals, work = (
        _by_period(report, sums, days.period, rows) for sums in (report.count, report.count * report.service)
    )
    as_given = arrivals[(days.dates + FIRST_WEEKDAY) % rows]
    days = dataclasses.replace(days, counts=as_given, seen=np.ones(as_given.shape), notes=())
    forecast = Forecast(arrivals, 0.0, 0.0, [(day,) for day in range(7)], days, [])
    if ":" in days.closings or assumed.while_closed:
        forecast = _with_closings(forecast, customers, assumed)
    mean = work[forecast.arrivals > 0].sum() / forecast.arrivals.sum()
    factors = np.divide(work / mean, arrivals, out=np.ones(work.shape), where=arrivals > 0).round(9)
    if not forecast.backlog or rows == 1:
        forecast = dataclasses.replace(forecast, groups=_equal_days(forecast.arrivals, factors))
    services = mean * np.sort(relative_services(TABLE_SIZE, cv, np.random.default_rng(0)))
    return Model(forecast, services, fit_patience(customers, assumed.patience), factors)


def _by_period(report: IntervalReport, sums: np.ndarray, period: int, rows: int) -> np.ndarray:
    """Each interval's sum, shared among the periods of the cycle that it overlaps."""
    starts = (report.start + FIRST_WEEKDAY * DAY) % (rows * DAY)
    shared = np.zeros(rows * DAY // period)
    for step in range(int(report.length.max() // period) + 2):
        places = starts // period + step
        overlap = np.minimum(starts + report.length, (places + 1) * period) - np.maximum(starts, places * period)
        np.add.at(shared, places.astype(int) % shared.size, sums * np.maximum(overlap, 0) / report.length)
    return shared.reshape(rows, -1)


def _with_closings(forecast: Forecast, customers: Customers, assumed: Assumptions) -> Forecast:
    """What comes in the user's closed hours is lost, or waits on the same terms as in a log."""
    days, arrivals = forecast.days, forecast.arrivals
    fitted = forecast_with_backlog(customers, days, assumed.while_closed, assumed.within)
    is_open = arrivals > 0
    if ":" in days.closings:
        hours = open_periods(arrivals.sum(axis=0), np.ones(arrivals.shape[1]), days.closings)
        is_open = hours & arrivals.any(axis=1, keepdims=True)
    if fitted.backlog:
        return dataclasses.replace(forecast, opening_hours=is_open, last_shift_stays=fitted.last_shift_stays)
    return dataclasses.replace(forecast, arrivals=arrivals * is_open)


def _equal_days(arrivals: np.ndarray, factors: np.ndarray) -> list[tuple[int, ...]]:
    """The open weekdays, in groups that have the same forecast."""
    if len(arrivals) == 1:
        return [tuple(range(7))]
    groups: dict[bytes, tuple[int, ...]] = {}
    for day in np.flatnonzero(arrivals.any(axis=1)).tolist():
        key = np.append(arrivals[day], factors[day]).round(6).tobytes()
        groups[key] = (*groups.get(key, ()), day)
    return list(groups.values())


def with_day_variation(model: Model, variation: float) -> Model:
    """The model in which whole days stray from the forecast by this share, in place of what was measured."""
    forecast = model.forecast
    note = f"Each day's volume is assumed to stray from the forecast by {percent(variation, 0)}, as given."
    forecast = dataclasses.replace(forecast, day_cv=variation, notes=[*forecast.notes, note])
    return dataclasses.replace(model, forecast=forecast)
