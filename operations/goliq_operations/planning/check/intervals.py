"""Whether the model gives an interval report's leaving and waits, under the staffing that it had."""

import math

import numpy as np

from goliq_operations.logs.intervals import IntervalReport
from goliq_operations.planning.check.log_replay import Results, parts_of_day, replayed
from goliq_operations.planning.check.verdict import ArrivalCheck, Check, check_arrivals, judge
from goliq_operations.planning.fit.customers import FORECAST, Customers
from goliq_operations.planning.fit.intervals import total_waits
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import DAY
from goliq_operations.planning.search.planner import Planner
from goliq_operations.planning.simulation import Staffing

# A report has lost who came just after whom. With fewer customers, that luck alone would fail the check.
_FEWEST_TO_JUDGE = 3000
_LEAVING_THAT_MATTERS = 0.01


def reported_staffing(report: IntervalReport) -> Staffing | None:
    """The report's own staff. Through a missing interval, the last ones known stay."""
    return None if report.staff is None else Staffing(report.start.astype(float), report.staff)


def check_report(
    report: IntervalReport, customers: Customers, model: Model, staffing: Staffing | None, planner: Planner
) -> Check:
    """``customers`` are drawn from the report, and are replayed in place of its own."""
    model, obstacle = model.over_the_log(), _obstacle(report, model, staffing)
    seen = _reported(report, customers, model.forecast.period)
    if obstacle or staffing is None:
        modelled = seen.unknown()
    else:
        modelled = replayed(customers, model, staffing, planner.goal, planner.rng)
    if customers.form == FORECAST:
        arrivals = ArrivalCheck(math.nan, False, math.nan, math.nan), list[str]()
    else:
        arrivals = check_arrivals(customers, model, planner)
    return judge(customers, model, seen, modelled, arrivals, "unknown" if staffing is None else "given", obstacle)


def _obstacle(report: IntervalReport, model: Model, staffing: Staffing | None) -> str | None:
    leaving = 1 - report.answered.sum() / report.count.sum()
    if report.wait is None:
        return "no mean waits were read (if the file has them, name their column with --wait)"
    if staffing is None:
        return "the staffing is not known (name its column with --staff, or give --servers)"
    if leaving > _LEAVING_THAT_MATTERS and model.patience.source == "unlimited":
        return "too few left to measure their patience (assume one with --patience)"
    if report.count.sum() < _FEWEST_TO_JUDGE:
        return f"a report needs {_FEWEST_TO_JUDGE:,} arrivals for that"
    return None


def _reported(report: IntervalReport, customers: Customers, period: int) -> Results:
    """The report's sums by date and part of the day. Each drawn customer takes an even share of their interval's."""
    places = np.searchsorted(report.start, customers.arrival, side="right") - 1
    dates, rows = np.unique(customers.arrival // DAY, return_inverse=True)
    parts = parts_of_day(period)
    cells = rows * parts.size + np.searchsorted(parts, customers.arrival % DAY, side="right") - 1

    def summed(sums: np.ndarray | None) -> np.ndarray:
        if sums is None:
            return np.full((dates.size, parts.size), np.nan)
        shares = sums[places] / np.maximum(report.count[places], 1e-9)
        return np.bincount(cells, shares, dates.size * parts.size).reshape(dates.size, -1)

    arrivals = np.bincount(cells, minlength=dates.size * parts.size).reshape(dates.size, -1)
    known = summed(report.abandoned), summed(total_waits(report))
    return Results(dates.astype(int), arrivals, *known, answered=summed(None), offered=arrivals)
