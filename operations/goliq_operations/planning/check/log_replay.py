"""What a log's own customers got, and what they would have got under some staffing."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.fit.closed_hours import allowed_waits, next_opening
from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.fit.patience import Patience
from goliq_operations.planning.formatting import DAY, FIRST_WEEKDAY, HOUR
from goliq_operations.planning.goal import Goal
from goliq_operations.planning.simulation import DAYS_TO_CLEAR, Figures, Line, Staffing, latest_shift, summed

_CUSTOMERS, _MOST_REPEATS = 300_000, 40
_NEIGHBOURS = 50


@dataclass(frozen=True)
class Results:
    """Sums with a row for each date that has arrivals, and a column for each of ``parts_of_day``.

    ``offered`` are the arrivals that count in the service level.
    """

    dates: np.ndarray
    arrivals: np.ndarray
    left: np.ndarray
    waiting: np.ndarray
    answered: np.ndarray
    offered: np.ndarray

    def unknown(self) -> "Results":
        """The same customers, with nothing known of what they got."""
        unknown = np.full(self.arrivals.shape, np.nan)
        return dataclasses.replace(self, left=unknown, waiting=unknown, answered=unknown)

    def total(self) -> Figures:
        """Over all customers, so that busy dates weigh more."""
        return self._figures(axis=(0, 1))[0]

    def service_level_error(self) -> float:
        """The standard error of the total's service level, from how the dates differ."""
        residuals = np.sum(self.answered - self.total().service_level * self.offered, axis=1)
        return float(np.sqrt(np.sum(residuals**2)) / self.offered.sum())

    def by_day(self) -> list[Figures]:
        """In the order of ``dates``."""
        return self._figures(axis=(1,))

    def by_part(self) -> list[Figures]:
        """For each part of the day. NaN where nobody came."""
        return self._figures(axis=(0,))

    def _figures(self, axis: tuple[int, ...]) -> list[Figures]:
        pairs = (self.left, self.arrivals), (self.waiting, self.arrivals), (self.answered, self.offered)
        with np.errstate(invalid="ignore"):
            ratios = np.array([np.ravel(sums.sum(axis) / count.sum(axis)) for sums, count in pairs])
        return [Figures(*figures) for figures in ratios.T.tolist()]


def parts_of_day(period: int) -> np.ndarray:
    """When each part begins, in seconds. They are whole periods, of about two hours together."""
    return np.arange(0, DAY, period * max(1, round(2 * HOUR / period)))


def observed(customers: Customers, forecast: Forecast, goal: Goal) -> Results:
    """What the log itself records."""
    waits = np.zeros(customers.left.size) if customers.wait is None else customers.wait
    results = _results(customers, forecast, goal, [(waits, customers.left)])
    if customers.wait is not None:
        return results
    return dataclasses.replace(results.unknown(), left=results.left) if customers.left.any() else results.unknown()


def replayed(
    customers: Customers,
    model: Model,
    staffing: Staffing,
    goal: Goal,
    rng: np.random.Generator,
    own_patience: bool = False,
) -> Results:
    """The mean of several replays, with the arrivals and services as logged. A leaver gets a neighbour's service.

    Patience is drawn from the model. With ``own_patience``, a leaver's is their wait and anyone else's is longer.
    """
    forecast, size = model.forecast, customers.arrival.size
    # Times count from a Monday, as the forecast's cycle does.
    origin = (min(customers.arrival[0], staffing.starts[0]) // DAY + FIRST_WEEKDAY) // 7 * 7 * DAY - FIRST_WEEKDAY * DAY
    starts = staffing.starts - origin
    served, leavers = np.flatnonzero(~customers.left), np.flatnonzero(customers.left)
    is_random = leavers.size or model.patience.table.size > 1 or model.ring.any() or (staffing.servers % 1).any()

    def replay() -> tuple[np.ndarray, np.ndarray]:
        near = np.searchsorted(served, leavers) + rng.integers(-_NEIGHBOURS, _NEIGHBOURS, leavers.size)
        arrivals, services = customers.arrival, customers.service.copy()
        if customers.redraw:
            arrivals, services = customers.redraw(arrivals, rng)
        arrivals = arrivals - origin
        joins = next_opening(forecast, arrivals) if forecast.backlog else None
        services[leavers] = services[served[near % served.size]]
        patiences = (
            _own_patience(customers, model.patience, rng) if own_patience else rng.choice(model.patience.table, size)
        )
        rings = rng.choice(model.ring, size) if model.ring.any() else None
        # A fraction of a server is one who is there on that share of the days.
        servers = staffing.servers + rng.random(int(starts[-1] // DAY) + 1)[(starts // DAY).astype(int)]
        outcome = Line(arrivals, services, patiences, starts, joins, rings).play(servers.astype(int))
        return outcome.waits, outcome.left

    repeats = int(np.clip(_CUSTOMERS // size, 1, _MOST_REPEATS)) if is_random or customers.redraw else 1
    return _results(customers, forecast, goal, [replay() for _ in range(repeats)])


def _own_patience(customers: Customers, patience: Patience, rng: np.random.Generator) -> np.ndarray:
    waits, table = np.zeros(customers.left.size) if customers.wait is None else customers.wait, patience.table
    longer = rng.integers(np.minimum(np.searchsorted(table, waits), table.size - 1), table.size)
    return np.where(customers.left, waits, np.maximum(table[longer], waits))


def _results(
    customers: Customers, forecast: Forecast, goal: Goal, outcomes: list[tuple[np.ndarray, np.ndarray]]
) -> Results:
    """The mean over ``outcomes``, each of which has everyone's wait and whether they left."""
    dates = np.arange(int(customers.arrival[0] // DAY), int(customers.arrival[-1] // DAY) + 1)
    edges = dates[:, None] * DAY + parts_of_day(forecast.period)
    bounds = np.append(np.searchsorted(customers.arrival, edges.ravel()), customers.arrival.size)
    # Instants since 1970 are exact to a microsecond at best.
    allowed = allowed_waits(forecast, customers.arrival + FIRST_WEEKDAY * DAY, goal.within) + 1e-4
    sums = [
        [
            summed(values, bounds)
            for values in (left, waits, (waits <= allowed) & ~left, ~(left & (waits < goal.short_abandons)))
        ]
        for waits, left in outcomes
    ]
    arrivals = np.diff(bounds).reshape(edges.shape)
    rows = arrivals.any(axis=1)
    return Results(dates[rows], arrivals[rows], *np.mean(sums, axis=0).reshape(-1, *edges.shape)[:, rows])


def is_planned_for(customers: Customers, forecast: Forecast) -> np.ndarray:
    """Which customers came in an open period, or can wait for one."""
    return np.asarray(forecast.at(customers.arrival, forecast.is_open) | forecast.backlog)


def roster_over(customers: Customers, forecast: Forecast, servers: np.ndarray) -> Staffing:
    """A roster of the cycle, with one or more equal steps in each period, laid over the dates of a log."""
    steps = servers.size // forecast.is_open.size
    first, last = customers.arrival[[0, -1]] // DAY * DAY
    places = np.arange(round((last - first + DAYS_TO_CLEAR * DAY) / forecast.period) * steps)
    roster = servers[(places + round((first + FIRST_WEEKDAY * DAY) / forecast.period) * steps) % servers.size]
    starts = first + places * (forecast.period / steps)
    if forecast.last_shift_stays:
        roster = roster[latest_shift(forecast.at(starts, forecast.is_open) | (roster > 0))]
    return Staffing(starts, roster)
