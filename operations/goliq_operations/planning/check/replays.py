"""The log's own customers under some staffing: their arrivals and services as logged, their patience drawn."""

from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.fit.visits import Visits
from goliq_operations.planning.playing import (
    Customers,
    Figures,
    Staffing,
    crowd_of,
    latest_shift,
    meet,
    summed,
)
from goliq_operations.planning.words import DAY

_CUSTOMERS, _MOST_REPEATS = 600_000, 40


@dataclass(frozen=True)
class Daily:
    """For each date with arrivals, their number and the sums of the three figures, a row each in ``Figures``' order."""

    dates: np.ndarray
    arrivals: np.ndarray
    sums: np.ndarray

    def total(self) -> Figures:
        """Over all customers, so that busy dates weigh more."""
        return Figures(*(self.sums.sum(axis=1) / self.arrivals.sum()).tolist())

    def by_day(self) -> list[Figures]:
        """In the order of ``dates``."""
        return [Figures(*figures) for figures in (self.sums / self.arrivals).T.tolist()]


def _daily(visits: Visits, waits: np.ndarray, left: np.ndarray, within: float) -> Daily:
    dates = np.arange(int(visits.arrival[0] // DAY), int(visits.arrival[-1] // DAY) + 2)
    bounds = np.searchsorted(visits.arrival, dates * DAY)
    # Instants since 1970 are exact to a microsecond at best.
    sums = np.array([summed(values, bounds) for values in (left, waits, (waits <= within + 1e-4) & ~left)])
    arrivals = np.diff(bounds)
    return Daily(dates[:-1][arrivals > 0], arrivals[arrivals > 0], sums[:, arrivals > 0])


def observed(visits: Visits, within: float) -> Daily:
    """What the log itself records. ``within`` is the target's time in seconds."""
    daily = _daily(visits, np.zeros(visits.left.size) if visits.wait is None else visits.wait, visits.left, within)
    if visits.wait is None:
        daily.sums[int(visits.left.any()) :] = np.nan
    return daily


def replayed(visits: Visits, model: Model, staffing: Staffing, within: float, rng: np.random.Generator) -> Daily:
    """The mean of several replays. Those who left get a service time from the model."""
    origin = min(visits.arrival[0], staffing.starts[0])
    arrivals, staffing = visits.arrival - origin, Staffing(staffing.starts - origin, staffing.servers)
    random = visits.left.any() or model.patience.table.size > 1
    runs = []
    for _ in range(int(np.clip(_CUSTOMERS // arrivals.size, 1, _MOST_REPEATS)) if random else 1):
        services = np.where(visits.left, rng.choice(model.services, arrivals.size), visits.service)
        customers = Customers(arrivals, services, rng.choice(model.patience.table, arrivals.size))
        outcome = meet(crowd_of(customers, staffing.starts), staffing.servers)
        runs.append(_daily(visits, outcome.waits, outcome.left, within))
    return Daily(runs[0].dates, runs[0].arrivals, np.mean([run.sums for run in runs], axis=0))


def in_opening_hours(visits: Visits, forecast: Forecast) -> np.ndarray:
    """Which customers came in a period that the forecast has as open."""
    dates, seconds = np.divmod(np.floor(visits.arrival).astype(int), DAY)
    is_open = forecast.on(np.arange(dates[0], dates[-1] + 1), forecast.is_open)
    return np.asarray(is_open[dates - dates[0], seconds // forecast.period])


def roster_over(visits: Visits, forecast: Forecast, servers: np.ndarray) -> Staffing:
    """A roster of the cycle, laid over the dates of a log and the day after."""
    dates = np.arange(int(visits.arrival[0] // DAY), int(visits.arrival[-1] // DAY) + 2)
    roster, is_open = (forecast.on(dates, values).ravel() for values in (servers, forecast.is_open))
    starts = dates[0] * DAY + np.arange(roster.size, dtype=float) * forecast.period
    return Staffing(starts, roster[latest_shift(is_open)])
