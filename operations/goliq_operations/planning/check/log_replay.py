"""The log's own customers under some staffing: their arrivals and services as logged, their patience drawn."""

from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import DAY
from goliq_operations.planning.simulation import (
    Figures,
    Line,
    Staffing,
    latest_shift,
    summed,
)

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


def _daily(customers: Customers, waits: np.ndarray, left: np.ndarray, within: float) -> Daily:
    dates = np.arange(int(customers.arrival[0] // DAY), int(customers.arrival[-1] // DAY) + 2)
    bounds = np.searchsorted(customers.arrival, dates * DAY)
    # Instants since 1970 are exact to a microsecond at best.
    sums = np.array([summed(values, bounds) for values in (left, waits, (waits <= within + 1e-4) & ~left)])
    arrivals = np.diff(bounds)
    return Daily(dates[:-1][arrivals > 0], arrivals[arrivals > 0], sums[:, arrivals > 0])


def observed(customers: Customers, within: float) -> Daily:
    """What the log itself records. ``within`` is the target's time in seconds."""
    daily = _daily(
        customers, np.zeros(customers.left.size) if customers.wait is None else customers.wait, customers.left, within
    )
    if customers.wait is None:
        daily.sums[int(customers.left.any()) :] = np.nan
    return daily


def replayed(customers: Customers, model: Model, staffing: Staffing, within: float, rng: np.random.Generator) -> Daily:
    """The mean of several replays. Those who left get a service time from the model."""
    origin = min(customers.arrival[0], staffing.starts[0])
    arrivals, staffing = customers.arrival - origin, Staffing(staffing.starts - origin, staffing.servers)
    random = customers.left.any() or model.patience.table.size > 1
    runs = []
    for _ in range(int(np.clip(_CUSTOMERS // arrivals.size, 1, _MOST_REPEATS)) if random else 1):
        services = np.where(customers.left, rng.choice(model.services, arrivals.size), customers.service)
        patiences = rng.choice(model.patience.table, arrivals.size)
        outcome = Line(arrivals, services, patiences, staffing.starts).play(staffing.servers)
        runs.append(_daily(customers, outcome.waits, outcome.left, within))
    return Daily(runs[0].dates, runs[0].arrivals, np.mean([run.sums for run in runs], axis=0))


def in_opening_hours(customers: Customers, forecast: Forecast) -> np.ndarray:
    """Which customers came in a period that the forecast has as open."""
    dates, seconds = np.divmod(np.floor(customers.arrival).astype(int), DAY)
    is_open = forecast.on(np.arange(dates[0], dates[-1] + 1), forecast.is_open)
    return np.asarray(is_open[dates - dates[0], seconds // forecast.period])


def roster_over(customers: Customers, forecast: Forecast, servers: np.ndarray) -> Staffing:
    """A roster of the cycle, laid over the dates of a log and the day after."""
    dates = np.arange(int(customers.arrival[0] // DAY), int(customers.arrival[-1] // DAY) + 2)
    roster, is_open = (forecast.on(dates, values).ravel() for values in (servers, forecast.is_open))
    starts = dates[0] * DAY + np.arange(roster.size, dtype=float) * forecast.period
    return Staffing(starts, roster[latest_shift(is_open)])
