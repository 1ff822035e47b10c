"""Plan on the earlier days of a log, and replay the later ones under that plan."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.check.log_replay import Results, is_planned_for, replayed, roster_over
from goliq_operations.planning.fit.customers import FEWEST_SERVED, Customers, with_estimates
from goliq_operations.planning.fit.days import Days
from goliq_operations.planning.fit.model import Assumptions, Model, fit_model, fit_patience
from goliq_operations.planning.formatting import DAY, HOUR, date_text
from goliq_operations.planning.goal import Costs, Goal
from goliq_operations.planning.search.evaluation import Roster, evaluate_roster
from goliq_operations.planning.search.planner import Planner
from goliq_operations.planning.simulation import Figures

TOLERANCE = 0.05
_OVERRUN = 1.25  # Leaving and waits may be this many times the promise, or else within their cap.
_SIZE = 0.25
_FEWEST_LEAVERS = 10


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

    ``outside_hours`` came when that plan was closed, and count as leaving. ``broken`` names what the goal asks for
    and the later days did not get: "service_level", "abandoned", "mean_wait" or "profit". ``held`` means none.
    Profits are for one cycle.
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
    broken: list[str]
    promised_profit: float | None
    delivered_profit: float | None


def run_backtest(
    as_logged: Customers, days: Days, whole_model: Model, assumed: Assumptions, planner: Planner
) -> Backtest | str:
    """The back-test, or the reason why there is none. The customers are still without estimates from the whole log."""
    if (split := _days_to_plan_on(days, whole_model)) is None:
        return "the log is too short: it needs more than a week, or four days that are alike"
    is_earlier = as_logged.arrival < days.dates[split] * DAY
    if min(np.sum(~as_logged.left & is_earlier), np.sum(~as_logged.left & ~is_earlier)) < FEWEST_SERVED:
        return f"the earlier and the later days each need {FEWEST_SERVED} served customers"
    earlier, later = with_estimates(as_logged.only(is_earlier)), with_estimates(as_logged.only(~is_earlier))
    try:
        # A planner knows the calendar, so what the whole log shows to be a holiday is one here too.
        known = dataclasses.replace(days, seen=whole_model.forecast.days.seen)
        model = fit_model(earlier, known.only(slice(split)), assumed)
        planner = planner.for_other_cycle(model, whole_model)
        schedule, model = planner.best_schedule(model, _SIZE), planner.by_weekday(model)
    except ValueError as error:
        return f"on the earlier days alone, {error}"
    forecast, goal = model.forecast, planner.goal
    inside = is_planned_for(later, forecast)
    if 2 * inside.sum() < inside.size:
        return "most customers of the later days came at hours that the earlier days do not cover"
    promise = evaluate_roster(schedule, planner.sample(model, _SIZE), goal, 0)

    later_model = dataclasses.replace(model, ring=later.ring)
    if later.anyone_waited and later.left.sum() >= _FEWEST_LEAVERS:
        later_model = dataclasses.replace(later_model, patience=fit_patience(later, assumed.patience))
    is_logged = assumed.patience is None and later.anyone_waited and later.implied_patience is None
    staffing = roster_over(later, forecast, schedule.servers)
    results = replayed(later.only(inside), later_model, staffing, goal, planner.rng, own_patience=is_logged)
    total, share = results.total(), float(inside.mean())
    delivered = Figures(1 - share * (1 - total.abandoned), share * total.mean_wait, share * total.service_level)
    profit = None if goal.costs is None else _profit(promise, delivered, _demand(results, model, share), goal.costs)
    broken = _broken(goal, promise, delivered, results.service_level_error(), profit)

    expected = forecast.on(results.dates, forecast.arrivals).sum(axis=1)
    dates = [date_text(date, days.dated) for date in days.dates[[0, split - 1, split, -1]]]
    return Backtest(
        planned_on=(dates[0], dates[1]),
        replayed_on=(dates[2], dates[3]),
        cycle=forecast.cycle,
        server_hours=promise.server_hours,
        promised=Figures(promise.abandoned, promise.mean_wait, promise.service_level),
        delivered=delivered,
        held=not broken,
        outside_hours=int(np.sum(~inside)),
        days=[
            ReplayedDay(date_text(date, days.dated), int(count), float(mean), figures)
            for date, count, mean, figures in zip(
                results.dates, results.arrivals.sum(axis=1), expected, results.by_day(), strict=True
            )
        ],
        broken=broken,
        promised_profit=promise.profit,
        delivered_profit=profit,
    )


def _demand(results: Results, model: Model, share_inside: float) -> float:
    """The later days' arrivals over those that were forecast for them."""
    expected = model.forecast.on(results.dates, model.forecast.arrivals).sum()
    return float(results.arrivals.sum() / share_inside / expected)


def _profit(promise: Roster, delivered: Figures, demand: float, costs: Costs) -> float:
    """The promised profit, with what the later customers brought in place of what was expected. Wages are the same."""

    def from_a_customer(figures: Figures | Roster) -> float:
        lost = (costs.price + costs.abandonment_cost) * figures.abandoned
        return costs.price - lost - costs.holding_cost * figures.mean_wait / HOUR

    arrivals = sum(period.arrivals for period in promise.periods)
    return (promise.profit or 0) + arrivals * (demand * from_a_customer(delivered) - from_a_customer(promise))


def asked_figures(goal: Goal) -> list[str]:
    """The figures by which a plan for this goal is judged."""
    targets = {
        "service_level": goal.share or goal.floor,
        "abandoned": goal.max_abandoned,
        "mean_wait": goal.max_mean_wait,
    }
    return ["profit"] if goal.for_profit else [name for name, target in targets.items() if target] or ["service_level"]


def _broken(goal: Goal, promise: Roster, delivered: Figures, error: float, profit: float | None) -> list[str]:
    """``error`` is that of the delivered service level. It excuses a shortfall only if the target is still met."""
    broken, shortfall = [], promise.service_level - delivered.service_level
    is_chance = shortfall < 2 * error and delivered.service_level >= (goal.share or 1)
    if "service_level" in asked_figures(goal) and shortfall > TOLERANCE and not is_chance:
        broken.append("service_level")
    for name, cap in ("abandoned", goal.max_abandoned), ("mean_wait", goal.max_mean_wait):
        if cap and getattr(delivered, name) > max(cap, _OVERRUN * getattr(promise, name)):
            broken.append(name)
    if goal.for_profit and goal.costs and profit is not None and promise.profit is not None:
        at_stake = max(abs(promise.profit), goal.costs.wage * promise.server_hours)
        broken += ["profit"] * (profit < promise.profit - 2 * TOLERANCE * at_stake)
    return broken


def _days_to_plan_on(days: Days, model: Model) -> int | None:
    """Hold back about a quarter of the log in whole weeks, but leave a week to plan on; of a few like days, a third.

    A level that moves is forecast only a week ahead, so then one week is held back.
    """
    # A call or two after the last midnight do not make another day.
    volumes = days.counts.sum(axis=1)
    count = days.dates.size - int(volumes[-1] < volumes.mean() / 100)
    if count > 7:
        return max(
            7, count - 7 * (1 if model.forecast.level.moves or model.service_drift.moves else max(1, count // 28))
        )
    return count - count // 3 if count >= 4 and not model.forecast.weekly else None
