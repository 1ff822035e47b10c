"""Plan on the earlier days of a log, and replay the later ones under that plan."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.check.log_replay import in_opening_hours, replayed, roster_over
from goliq_operations.planning.fit.customers import FEWEST_SERVED, Customers
from goliq_operations.planning.fit.days import Days
from goliq_operations.planning.fit.model import Assumptions, Model, fit_model
from goliq_operations.planning.formatting import DAY, date_text
from goliq_operations.planning.search.evaluation import evaluate_roster
from goliq_operations.planning.search.planner import Planner
from goliq_operations.planning.simulation import Figures

TOLERANCE = 0.05
_SIZE = 0.4


@dataclass(frozen=True)
class ReplayedDay:
    """A later date: its arrivals, those that the earlier days led one to expect, and what they got."""

    date: str
    arrivals: int
    forecast: float
    delivered: Figures


@dataclass(frozen=True)
class Backtest:
    """``promised`` by the plan from the earlier days, and ``delivered`` to the later days' customers.

    ``outside_hours`` came when that plan was closed, and count as not answered in time. ``held`` says whether the
    service level fell short of the promise by at most five points.
    """

    planned_on: tuple[str, str]
    replayed_on: tuple[str, str]
    cycle: str
    server_hours: float
    promised: Figures
    delivered: Figures
    held: bool
    outside_hours: int
    days: list[ReplayedDay]


def run_backtest(
    customers: Customers, days: Days, whole_model: Model, assumed: Assumptions, planner: Planner
) -> Backtest | str:
    """The back-test, or the reason why there is none."""
    if (split := _days_to_plan_on(days, whole_model)) is None:
        return "the log is too short: it needs more than a week, or four days that are alike"
    is_earlier = customers.arrival < days.dates[split] * DAY
    earlier, later = customers.only(is_earlier), customers.only(~is_earlier)
    if min(np.sum(~earlier.left), np.sum(~later.left)) < FEWEST_SERVED:
        return f"the earlier and the later days each need {FEWEST_SERVED} served customers"
    try:
        # A planner knows the calendar, so what the whole log shows to be a holiday is one here too.
        known = dataclasses.replace(days, seen=whole_model.forecast.days.seen)
        model = fit_model(earlier, known.only(slice(split)), assumed)
        servers = planner.best_roster(model, _SIZE)
    except ValueError as error:
        return f"on the earlier days alone, {error}"
    forecast, within = model.forecast, planner.goal.within
    inside = in_opening_hours(later, forecast)
    if 2 * inside.sum() < inside.size:
        return "most customers of the later days came at hours that the earlier days do not cover"
    promise = evaluate_roster(servers, planner.sample(model, _SIZE), planner.goal, 0)

    daily = replayed(later.only(inside), model, roster_over(later, forecast, servers), within, planner.rng)
    delivered = daily.total()
    delivered = dataclasses.replace(delivered, service_level=delivered.service_level * float(inside.mean()))
    expected = forecast.on(daily.dates, forecast.arrivals).sum(axis=1)
    dates = [date_text(date, days.dated) for date in days.dates[[0, split - 1, split, -1]]]
    return Backtest(
        planned_on=(dates[0], dates[1]),
        replayed_on=(dates[2], dates[3]),
        cycle=forecast.cycle,
        server_hours=promise.server_hours,
        promised=Figures(promise.abandoned, promise.mean_wait, promise.service_level),
        delivered=delivered,
        held=delivered.service_level >= promise.service_level - TOLERANCE,
        outside_hours=int(np.sum(~inside)),
        days=[
            ReplayedDay(date_text(date, days.dated), int(count), float(mean), figures)
            for date, count, mean, figures in zip(daily.dates, daily.arrivals, expected, daily.by_day(), strict=True)
        ],
    )


def _days_to_plan_on(days: Days, model: Model) -> int | None:
    """Hold back about a quarter of the log in whole weeks, but leave a week to plan on; of a few like days, a third."""
    # A call or two after the last midnight do not make another day.
    volumes = days.counts.sum(axis=1)
    count = days.dates.size - int(volumes[-1] < volumes.mean() / 100)
    if count > 7:
        return max(7, count - 7 * max(1, count // 28))
    return count - count // 3 if count >= 4 and not model.forecast.weekly else None
