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
_RUNS, _BEYOND_CHANCE = 25, 2.2  # Independent days pass this factor once in a thousand.
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_CUSTOMERS_PER_PERIOD = 3  # Even an empty period takes about as long to simulate as this many customers.


@dataclass(frozen=True)
class Estimate:
    """A simulated value and its standard error."""

    value: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Tally:
    """Sums by period of arrival, shaped (cycles, days, periods of a day); each day's cycles go from quiet to busy.

    Those who come while it is closed count in the next open period. ``offered`` are the arrivals that count in the
    service level: all but the short abandons. ``staffed`` is the roster's server-time, ``busy`` the part of it that is
    worked, and ``overtime`` the work beyond it, closed hours included. ``surplus`` is the work that came in and just
    before the period, less what was to be expected that day. ``like`` has equal labels for the periods of the cycle
    that are judged together, and ``like_days`` for the days. ``persistence`` is the factor on all variances for
    days that inherit each other's troubles.
    """

    arrivals: np.ndarray
    offered: np.ndarray
    answered: np.ndarray
    left: np.ndarray
    waiting: np.ndarray
    staffed: np.ndarray
    busy: np.ndarray
    overtime: np.ndarray
    surplus: np.ndarray
    like: np.ndarray
    like_days: np.ndarray
    persistence: float

    @property
    def service_level(self) -> Estimate:
        """Over the whole cycle."""
        return self.per_customer(self.answered, self.offered)

    def per_customer(self, sums: np.ndarray, of: np.ndarray | None = None) -> Estimate:
        """The ratio of ``sums`` to ``of``, by default the arrivals, over the whole cycle."""
        of = self.arrivals if of is None else of
        ratio = sums.sum() / of.sum()
        return Estimate(ratio, np.sqrt(self._variance_of_sum((sums - ratio * of).sum(axis=2)).sum()) / of.sum())

    def by_period(self, sums: np.ndarray, of: np.ndarray | None = None, over: str = "period") -> Estimate:
        """The same ratio for each period of the cycle, or ``over`` the "day" or "week" that it lies in.

        It is corrected for the luck of the work drawn, and NaN where nobody came.
        """
        of, surplus, labels = self.arrivals if of is None else of, self.surplus, self.like
        if over != "period":
            sums, of, surplus = (values.sum(axis=2, keepdims=True) for values in (sums, of, surplus))
            labels = self.like_days * (over == "day")

        def pooled(values: np.ndarray) -> np.ndarray:
            return np.bincount(labels, values.ravel())[labels].reshape(values.shape)

        with np.errstate(invalid="ignore", divide="ignore"):
            total = pooled(of.sum(axis=0))
            ratio = pooled(sums.sum(axis=0)) / total
            residuals = sums - ratio * of
            steps, luck = np.diff(residuals, axis=0), np.diff(surplus, axis=0)
            residuals -= surplus * pooled(np.sum(steps * luck, axis=0)) / pooled(np.sum(luck**2, axis=0))
            error = np.sqrt(pooled(self._variance_of_sum(residuals))) / total
            value = np.maximum(ratio + pooled(residuals.sum(axis=0)) / total, 0)
        return Estimate(*(np.broadcast_to(each, self.arrivals.shape[1:]).ravel() for each in (value, error)))

    def per_cycle(self, sums: np.ndarray) -> Estimate:
        """The mean total of ``sums`` in a day or week."""
        cycles = len(sums)
        return Estimate(sums.sum() / cycles, np.sqrt(self._variance_of_sum(sums.sum(axis=2)).sum()) / cycles)

    def earnings(self, costs: Costs) -> np.ndarray:
        """The profit before the roster is paid for, shaped like the sums."""
        earned = costs.price * (self.arrivals - self.left) - costs.abandonment_cost * self.left
        lost = costs.wage * costs.overtime * self.overtime + costs.holding_cost * self.waiting
        return np.asarray(earned - lost / HOUR)

    def profit(self, costs: Costs) -> np.ndarray:
        """Where servers are paid for their time at work."""
        return np.asarray(self.earnings(costs) - costs.wage * self.staffed / HOUR)

    def _variance_of_sum(self, values: np.ndarray) -> np.ndarray:
        """From differences between neighbouring strata, which leave out what the stratified day factors explain."""
        return np.asarray(np.mean(np.diff(values, axis=0) ** 2, axis=0) / 2 * len(values) * self.persistence)


def time_in_service(model: Model) -> float:
    """How long a busy server stays busy. A few very long services make that much more than the mean service."""
    return max(model.mean_service, float(np.mean(model.services**2)) / (2 * model.mean_service))


def _drawn(table: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """As ``rng.choice``, in half its time."""
    return np.asarray(table[rng.integers(table.size, size=count, dtype=np.min_scalar_type(table.size))])


def _persistence(late: np.ndarray, arrivals: np.ndarray) -> float:
    """From sums by day, in order: how much more long runs of days vary than independent days would."""
    residuals = late - late.sum() / max(arrivals.sum(), 1) * arrivals
    if (length := residuals.size // _RUNS) < 2 or not residuals.any():
        return 1.0
    factor = float(residuals[: length * _RUNS].reshape(_RUNS, -1).sum(axis=1).var(ddof=1) / length / residuals.var())
    return factor if factor > _BEYOND_CHANCE else 1.0


def whole_servers(servers: np.ndarray, days: int) -> np.ndarray:
    """Round a roster of so many days up on some of them and down on the others, so that the means are kept."""
    if servers.dtype.kind != "f":
        return servers
    evenly_spread = np.arange(days)[:, None] * _GOLDEN_RATIO % 1
    return np.floor(servers.reshape(days, -1) + evenly_spread + 1e-9).astype(int).ravel()


class Sample:
    """About ``customers`` of them, in whole cycles that follow each other after some that warm the queue up.

    Args:
        within: The longest wait that is in time.
        short_abandons: Those who leave sooner than this are not offered.
        steps: Into how many equal parts a roster may divide each period.
        fewest_cycles: A large centre gets these, however many customers they have.
    """

    def __init__(
        self,
        model: Model,
        within: float,
        customers: float,
        rng: np.random.Generator,
        short_abandons: float = 0.0,
        steps: int = 1,
        fewest_cycles: int = FEWEST_CYCLES,
    ) -> None:
        forecast = model.forecast
        self.model, self.within, self._short_abandons, self._steps = model, within, short_abandons, steps
        wanted = customers / (forecast.arrivals.sum() + _CUSTOMERS_PER_PERIOD * forecast.arrivals.size)
        self.cycles = max(fewest_cycles, round(wanted))

        # Each day of the cycle gets one factor from each of as many equally likely slices as there are cycles.
        days = len(forecast.arrivals)
        slices = rng.permuted(np.tile(np.arange(self.cycles)[:, None], days), axis=0)
        warm_up = 1 + int(_SERVICES_TO_WARM_UP * time_in_service(model) / (days * DAY))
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
        services, patiences = (_drawn(table, arrivals.size, rng) for table in (model.services, model.patience.table))
        mean_services = np.tile(model.mean_services, self._played)
        if np.ptp(mean_services):
            services *= np.repeat(mean_services / model.mean_service, counts)
        rings = _drawn(model.ring, arrivals.size, rng) if model.ring.any() else None

        joins, work = None, means * mean_services
        if forecast.backlog:
            joins, booked = next_opening(forecast, arrivals), next_opening(forecast, starts[:-1]) // forecast.period
            work = np.bincount(booked.astype(int), work)[: work.size]
        self._bounds = np.searchsorted(arrivals if joins is None else joins, starts)
        self._allowed = allowed_waits(forecast, arrivals, within)
        surplus = summed(services, self._bounds) - work
        self._surplus = surplus + min(1.0, model.mean_service / forecast.period) * np.roll(surplus, 1)
        self._is_open = np.repeat(np.tile(forecast.is_open, self._played), steps)
        self._shift = latest_shift(self._is_open)
        self._like = model.like_periods()
        step_starts = np.arange(self._is_open.size + 1.0) * forecast.period / steps
        self._line = Line(arrivals, services, patiences, step_starts, joins, rings)

    def play(self, servers: np.ndarray) -> Tally:
        """Play a roster, which has the servers of each period or step of the cycle, and none when closed.

        A fraction of a server is at work on that share of the days.
        """
        forecast, shift = self.model.forecast, self._shift
        servers = np.repeat(servers, self._steps * forecast.is_open.size // servers.size)
        staffed = whole_servers(np.tile(servers, self._played), len(forecast.arrivals) * self._played)
        roster = staffed[shift] if forecast.last_shift_stays else staffed
        outcome = self._line.play(np.append(roster, roster[-1]))
        waits, left = outcome.waits, outcome.left
        sums = [summed(values, self._bounds) for values in ((waits <= self._allowed) & ~left, left, waits)]
        offered = arrivals = np.diff(self._bounds)
        if self._short_abandons:
            offered = arrivals - summed(left & (waits < self._short_abandons), self._bounds)
        # All work after closing is overtime of the last shift.
        extra = np.where(self._is_open, outcome.overtime[:-1], outcome.busy_time[:-1])
        by_step = staffed * forecast.period / self._steps, outcome.busy_time[:-1] - extra
        times = [
            each.reshape(-1, self._steps).sum(axis=1) for each in (*by_step, np.bincount(shift, extra, shift.size))
        ]
        by_day = (each.reshape(-1, forecast.arrivals.shape[1]).sum(axis=1) for each in (offered - sums[0], offered))
        answered, left, waiting, staffed, busy, overtime = map(self._arranged, (*sums, *times))
        return Tally(
            arrivals=self._arranged(arrivals),
            offered=self._arranged(offered),
            answered=answered,
            left=left,
            waiting=waiting,
            staffed=staffed,
            busy=busy,
            overtime=overtime,
            surplus=self._arranged(self._surplus),
            like=self._like,
            like_days=forecast.twins[:: forecast.arrivals.shape[1]],
            persistence=_persistence(*by_day),
        )

    def _arranged(self, by_period: np.ndarray) -> np.ndarray:
        shape = self.model.forecast.arrivals.shape
        return np.asarray(by_period.reshape(-1, *shape)[self._order, np.arange(shape[0])])
