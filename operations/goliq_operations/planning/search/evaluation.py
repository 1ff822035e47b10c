"""What a roster delivers on a sample of customers that played no part in choosing it."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from goliq_operations.planning.formatting import HOUR, time_of_day
from goliq_operations.planning.goal import Goal
from goliq_operations.planning.search.sample import Estimate, Sample
from goliq_operations.planning.search.schedule import Schedule
from goliq_operations.planning.search.targets import failing, targets_of, where_missed

_Z = 2.0  # About 95%, with room for errors that are themselves estimated.


@dataclass(frozen=True)
class Period:
    """``weekday`` is 0 for Monday, or None for every day. The figures are of those who arrive in the period.

    ``servers`` are those at work, to the nearest whole where breaks or absence make that a fraction. ``rostered`` are
    the people who should be there for it. ``occupancy`` is the share of the servers' time that is spent serving.
    """

    weekday: int | None
    start: str
    servers: int
    rostered: int
    arrivals: float
    abandoned: float
    mean_wait: float
    service_level: float
    occupancy: float


@dataclass(frozen=True)
class Roster:
    """Hours and profit are for one cycle, a day or a week. ``intervals`` are 95% ones, for the simulation's error.

    ``paid_hours`` are those of its shifts, or else those rostered. ``overtime_hours`` is work that outlasts its shift.
    ``missed`` says where a target is missed by more than that error, and ``periods_short`` counts those periods. An
    ``overloaded`` roster has less time than there is work, with nobody leaving, so its waits have no bound.
    """

    server_hours: float
    rostered_hours: float
    overtime_hours: float
    abandoned: float
    mean_wait: float
    service_level: float
    occupancy: float
    profit: float | None
    intervals: dict[str, tuple[float, float]]
    overloaded: bool
    worst_service_level: float
    periods_short: int
    periods: list[Period]
    missed: list[str]
    paid_hours: float

    @property
    def servers(self) -> np.ndarray:
        """For each period of the cycle."""
        return np.array([period.servers for period in self.periods])


@dataclass(frozen=True)
class CurvePoint:
    """A quick plan for the share ``target`` answered in time in every period, and what it gives overall."""

    target: float
    server_hours: float
    service_level: float
    abandoned: float


def curve_point(target: float, servers: np.ndarray, sample: Sample) -> CurvePoint:
    """Play a quick roster, made for ``target``, on the sample."""
    tally, hours = sample.play(servers), float(servers.sum() * sample.model.forecast.period / HOUR)
    return CurvePoint(target, hours, float(tally.service_level.value), float(tally.per_customer(tally.left).value))


def evaluate_roster(roster: np.ndarray | Schedule, sample: Sample, goal: Goal, shrinkage: float) -> Roster:
    """Play shifts, or the servers of each period, on the sample. ``shrinkage`` converts the latter to people."""
    schedule = roster if isinstance(roster, Schedule) else Schedule(roster)
    forecast, tally = sample.model.forecast, sample.play(schedule.servers)
    servers = schedule.servers.reshape(forecast.is_open.size, -1).mean(axis=1)
    ratios = {
        "abandoned": (tally.left, tally.arrivals),
        "mean_wait": (tally.waiting, tally.arrivals),
        "service_level": (tally.answered, tally.offered),
    }
    estimates = {name: tally.per_customer(*ratio) for name, ratio in ratios.items()}
    if goal.costs and schedule.cost is not None:
        earned = tally.per_cycle(tally.earnings(goal.costs))
        estimates["profit"] = Estimate(earned.value - schedule.cost, earned.error)
    elif goal.costs:
        estimates["profit"] = tally.per_cycle(tally.profit(goal.costs))
    figures = {name: float(estimate.value) for name, estimate in estimates.items()}
    intervals = {name: _interval(name, estimate) for name, estimate in estimates.items()}

    hours = float(servers.sum() * forecast.period / HOUR)
    can_pile_up = math.isinf(sample.model.patience.mean) and (forecast.is_open.all() or not forecast.last_shift_stays)
    overloaded = bool(can_pile_up and sample.model.work / HOUR >= hours)
    if overloaded:
        figures["mean_wait"], intervals["mean_wait"] = math.inf, (math.inf, math.inf)

    rostered = servers / (1 - shrinkage)
    rostered = rostered if schedule.shifts else np.ceil(rostered - 1e-9)
    rostered_hours = float(rostered.sum() * forecast.period / HOUR)
    by_period = np.array([tally.by_period(*ratio).value for ratio in ratios.values()]).T
    by_period = np.minimum(by_period, [1, np.inf, 1]).tolist()
    busy = tally.busy.mean(axis=0).ravel() / forecast.period
    periods = [
        Period(
            day if forecast.weekly else None,
            time_of_day(time * forecast.period),
            _nearest(servers[place]),
            _nearest(rostered[place]),
            float(forecast.arrivals[day, time]),
            **dict(zip(ratios, by_period[place], strict=True)),
            occupancy=float(busy[place] / servers[place]) if servers[place] else math.nan,
        )
        for place, (day, time) in enumerate(np.ndindex(forecast.arrivals.shape))
    ]
    # Of very many periods, some would seem short by chance alone.
    doubt = max(_Z, NormalDist().inv_cdf(1 - 1 / (np.unique(tally.like[forecast.is_open]).size + 1)))
    short = failing(tally, targets_of(goal), margin=-doubt) & forecast.is_open
    return Roster(
        server_hours=hours,
        rostered_hours=rostered_hours,
        overtime_hours=float(tally.per_cycle(tally.overtime).value / HOUR),
        abandoned=figures["abandoned"],
        mean_wait=figures["mean_wait"],
        service_level=figures["service_level"],
        occupancy=float(busy.sum() / servers.sum()),
        profit=figures.get("profit"),
        intervals=intervals,
        overloaded=overloaded,
        worst_service_level=float(np.nanmin([period.service_level for period in periods])),
        periods_short=int(np.sum(short)),
        periods=periods,
        missed=where_missed(tally, goal, forecast, margin=-doubt),
        paid_hours=schedule.paid_hours or rostered_hours,
    )


def _nearest(count: float) -> int:
    return math.floor(count + 0.5)


def _interval(name: str, estimate: Estimate) -> tuple[float, float]:
    low, high = (float(estimate.value + sign * _Z * estimate.error) for sign in (-1, 1))
    if name == "profit":
        return low, high
    return max(low, 0.0), high if name == "mean_wait" else min(high, 1.0)
