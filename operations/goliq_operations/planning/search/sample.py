"""Many days or weeks of the model's customers, drawn once so that rosters are compared on the same people."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from goliq_operations.planning.fit.closed_hours import allowed_waits, next_opening
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import DAY, HOUR
from goliq_operations.planning.goal import Costs
from goliq_operations.planning.simulation import Line, latest_shift, summed

FEWEST_CYCLES = 20
_SERVICES_TO_WARM_UP = 6
_CUSTOMERS_PER_PERIOD = 3  # Even an empty period takes about as long to simulate as this many customers.


@dataclass(frozen=True)
class Estimate:
    """A simulated value and its standard error."""

    value: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Tally:
    """Sums by period of arrival, shaped (cycles, days, periods of a day); each day's cycles go from quiet to busy.

    Those who come while it is closed count in the next open period. ``busy`` is the server-time worked in the period
    within the roster, and ``overtime`` that beyond it, closed hours included. ``surplus`` is the work that
    came in and just before the period, less what was to be expected that day. ``like`` has equal labels for the periods
    of the cycle that are judged together.
    """

    arrivals: np.ndarray
    answered: np.ndarray
    left: np.ndarray
    waiting: np.ndarray
    busy: np.ndarray
    overtime: np.ndarray
    surplus: np.ndarray
    like: np.ndarray

    def per_customer(self, sums: np.ndarray) -> Estimate:
        """The ratio of ``sums`` to arrivals, over the whole cycle."""
        total = self.arrivals.sum()
        ratio = sums.sum() / total
        return Estimate(ratio, np.sqrt(_variance_of_sum((sums - ratio * self.arrivals).sum(axis=2)).sum()) / total)

    def by_period(self, sums: np.ndarray) -> Estimate:
        """The same ratio for each period of the cycle, corrected for the luck of its work; NaN where nobody came."""

        def pooled(values: np.ndarray) -> np.ndarray:
            return np.bincount(self.like, values.ravel())[self.like].reshape(values.shape)

        with np.errstate(invalid="ignore", divide="ignore"):
            total = pooled(self.arrivals.sum(axis=0))
            ratio = pooled(sums.sum(axis=0)) / total
            residuals = sums - ratio * self.arrivals
            steps, luck = np.diff(residuals, axis=0), np.diff(self.surplus, axis=0)
            residuals -= self.surplus * pooled(np.sum(steps * luck, axis=0)) / pooled(np.sum(luck**2, axis=0))
            error = np.sqrt(pooled(_variance_of_sum(residuals))) / total
            return Estimate(np.maximum(ratio + pooled(residuals.sum(axis=0)) / total, 0).ravel(), error.ravel())

    def per_cycle(self, sums: np.ndarray) -> Estimate:
        """The mean total of ``sums`` in a day or week."""
        cycles = len(sums)
        return Estimate(sums.sum() / cycles, np.sqrt(_variance_of_sum(sums.sum(axis=2)).sum()) / cycles)

    def profit(self, servers: np.ndarray, period: float, costs: Costs) -> np.ndarray:
        """Shaped like the sums. ``period`` is in seconds."""
        paid = servers.reshape(self.arrivals.shape[1:]) * period + costs.overtime * self.overtime
        earned = costs.price * (self.arrivals - self.left) - costs.abandonment_cost * self.left
        return np.asarray(earned - (costs.wage * paid + costs.holding_cost * self.waiting) / HOUR)


def _variance_of_sum(values: np.ndarray) -> np.ndarray:
    """From differences between neighbouring strata, which leave out what the stratified day factors explain."""
    return np.asarray(np.mean(np.diff(values, axis=0) ** 2, axis=0) / 2 * len(values))


class Sample:
    """About ``customers`` of them, in whole cycles that follow each other after some that warm the queue up."""

    def __init__(self, model: Model, within: float, customers: float, rng: np.random.Generator) -> None:
        forecast = model.forecast
        self.model, self.within = model, within
        wanted = customers / (forecast.arrivals.sum() + _CUSTOMERS_PER_PERIOD * forecast.arrivals.size)
        self.cycles = max(FEWEST_CYCLES, round(wanted))

        # Each day of the cycle gets one factor from each of as many equally likely slices as there are cycles.
        days = len(forecast.arrivals)
        slices = rng.permuted(np.tile(np.arange(self.cycles)[:, None], days), axis=0)
        warm_up = 1 + int(_SERVICES_TO_WARM_UP * model.mean_service / (days * DAY))
        # Work that waits overnight is finished in further cycles, in which nobody comes.
        cool_down = 2 * forecast.backlog
        self._order, self._played = np.argsort(slices, axis=0) + warm_up, warm_up + self.cycles + cool_down
        levels = np.vstack([rng.random((warm_up, days)), (slices + rng.random(slices.shape)) / self.cycles])
        variance = forecast.variation**2
        factors = variance * special.gammaincinv(1 / variance, levels) if variance else np.ones(levels.shape)

        means = np.pad(factors[:, :, None] * forecast.arrivals, ((0, cool_down), (0, 0), (0, 0))).ravel()
        counts, starts = rng.poisson(means), np.arange(means.size + 1.0) * forecast.period
        arrivals = rng.random(counts.sum())
        arrivals += np.repeat(np.arange(counts.size, dtype=np.int32), counts)
        arrivals.sort()
        arrivals *= forecast.period
        services, patiences = (rng.choice(table, arrivals.size) for table in (model.services, model.patience.table))
        mean_services = np.tile(model.mean_services, self._played)
        if np.ptp(mean_services):
            services *= np.repeat(mean_services / model.mean_service, counts)
        rings = rng.choice(model.ring, arrivals.size) if model.ring.any() else None

        joins, work = None, means * mean_services
        if forecast.backlog:
            joins, booked = next_opening(forecast, arrivals), next_opening(forecast, starts[:-1]) // forecast.period
            work = np.bincount(booked.astype(int), work)[: work.size]
        self._bounds = np.searchsorted(arrivals if joins is None else joins, starts)
        self._allowed = allowed_waits(forecast, arrivals, within)
        surplus = summed(services, self._bounds) - work
        self._surplus = surplus + min(1.0, model.mean_service / forecast.period) * np.roll(surplus, 1)
        self._is_open = np.tile(forecast.is_open, self._played)
        self._shift, self._like = latest_shift(self._is_open), model.like_periods()
        self._line = Line(arrivals, services, patiences, starts, joins, rings)

    def play(self, servers: np.ndarray) -> Tally:
        """Play a roster, which has the servers of each period of the cycle, and none when closed."""
        shift, roster = self._shift, np.tile(servers, self._played)
        roster = roster[shift] if self.model.forecast.last_shift_stays else roster
        outcome = self._line.play(np.append(roster, roster[-1]))
        waits, left = outcome.waits, outcome.left
        sums = [summed(values, self._bounds) for values in ((waits <= self._allowed) & ~left, left, waits)]
        # All work after closing is overtime of the last shift.
        extra = np.where(self._is_open, outcome.overtime[:-1], outcome.busy_time[:-1])
        worked = outcome.busy_time[:-1] - extra, np.bincount(shift, extra, shift.size)
        arrivals, answered, left, waiting, busy, overtime, surplus = map(
            self._arranged, (np.diff(self._bounds), *sums, *worked, self._surplus)
        )
        return Tally(arrivals, answered, left, waiting, busy, overtime, surplus, self._like)

    def _arranged(self, by_period: np.ndarray) -> np.ndarray:
        shape = self.model.forecast.arrivals.shape
        return np.asarray(by_period.reshape(-1, *shape)[self._order, np.arange(shape[0])])
