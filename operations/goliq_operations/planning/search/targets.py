"""A goal's targets as limits on ratios, judged on a played sample."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.fit.smoothing import runs
from goliq_operations.planning.formatting import WEEKDAYS, time_of_day, weekday_names
from goliq_operations.planning.goal import Goal
from goliq_operations.planning.search.sample import Tally

_MARGIN_OVER_A_SPAN = 3.0  # A day's standard errors are small, so it can afford more of them.


class Target(NamedTuple):
    """The ``figure`` "late", "left", "wait" or "busy" is at ``most`` this, ``over`` each period, day or week."""

    figure: str
    most: float
    over: str

    def ratio(self, tally: Tally) -> tuple[np.ndarray, np.ndarray]:
        """The sums above and below the line."""
        if self.figure == "late":
            return tally.offered - tally.answered, tally.offered
        if self.figure == "busy":
            return tally.busy, tally.staffed
        return tally.left if self.figure == "left" else tally.waiting, tally.arrivals

    def excess(self, tally: Tally, margin: float) -> np.ndarray:
        """For each period, by how much its span misses the target, with ``margin`` standard errors added."""
        estimate = tally.by_period(*self.ratio(tally), self.over)
        return np.asarray(np.nan_to_num(estimate.value + margin * estimate.error - self.most))


def targets_of(goal: Goal) -> list[Target]:
    """None for profit."""
    limits = (
        ("late", goal.share and 1 - goal.share, goal.over),
        ("left", goal.max_abandoned, goal.over),
        ("wait", goal.max_mean_wait, goal.over),
        ("late", goal.floor and 1 - goal.floor, "period"),
        ("busy", goal.max_occupancy, "period"),
    )
    return [Target(figure, most, over) for figure, most, over in limits if most]


def margin_for(target: Target, for_periods: float) -> float:
    """The standard errors by which a search must meet it."""
    return for_periods if target.over == "period" else _MARGIN_OVER_A_SPAN


def failing(tally: Tally, targets: Iterable[Target], margin: float) -> np.ndarray:
    """The periods in whose span some target is not met with ``margin`` standard errors to spare."""
    fails = np.zeros(tally.like.size, bool)
    for target in targets:
        fails |= target.excess(tally, margin) > 0
    return fails


def where_missed(tally: Tally, goal: Goal, forecast: Forecast, margin: float) -> list[str]:
    """Phrases such as "in the week as a whole", "on Monday" or "on Monday from 10:00 to 11:30"; none if it is met."""
    targets, places = targets_of(goal), []
    spans, periods = (
        (failing(tally, some, margin) & forecast.is_open).reshape(forecast.arrivals.shape)
        for some in ([t for t in targets if t.over != "period"], [t for t in targets if t.over == "period"])
    )
    if spans.any() and (goal.over == "week" or not forecast.weekly):
        places.append(f"in the {forecast.cycle} as a whole")
    else:
        places += [f"on {WEEKDAYS[day]}" for day in np.flatnonzero(spans.any(axis=1))]
    days_by_time: dict[str, list[int]] = {}
    for day, fails in enumerate(periods):
        for run in runs(np.append(False, fails)):
            start, end = (time_of_day(place * forecast.period) for place in (run[0] - 1, run[-1]))
            days_by_time.setdefault(f"from {start} to {end}", []).append(day)
    return places + [f"on {_days(days)} " * forecast.weekly + time for time, days in days_by_time.items()]


def _days(weekdays: list[int]) -> str:
    return weekday_names(weekdays).replace(", ", "/").replace("Every", "every")
