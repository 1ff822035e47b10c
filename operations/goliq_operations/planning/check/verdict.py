"""Whether the model fits the log: its queue given the logged arrivals, and its arrivals themselves."""

import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from goliq_operations.planning.check.log_replay import (
    Results,
    is_planned_for,
    observed,
    parts_of_day,
    replayed,
    roster_over,
)
from goliq_operations.planning.check.unlogged_work import Pause, pause_between_services
from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import DAY, FIRST_WEEKDAY, MINUTE, date_text, duration, percent, time_of_day
from goliq_operations.planning.search.erlang_c import erlang_c_roster
from goliq_operations.planning.search.planner import ROUGH, Planner
from goliq_operations.planning.simulation import Figures, Staffing

ABANDONED_TOLERANCE, WAIT_TOLERANCE, SERVICE_LEVEL_TOLERANCE = 0.025, 0.2, 0.075
PART_OF_DAY_TOLERANCE = 0.1
BURSTY_DISPERSION, BURSTY_PERIOD_CV = 1.5, 0.4
FITS, MISFITS, UNCHECKED = "fits", "does not fit", "unchecked"
_BLOCK = 30 * MINUTE
_SMALLEST_PART, _FEWEST_DAYS = 0.05, 4


@dataclass(frozen=True)
class CheckedDay:
    """One date's figures in the log, and in its replay."""

    date: str
    arrivals: int
    observed: Figures
    model: Figures


@dataclass(frozen=True)
class CheckedHours:
    """The same for those who came in one part of the day, on all dates."""

    start: str
    end: str
    arrivals: int
    observed: Figures
    model: Figures


@dataclass(frozen=True)
class ArrivalCheck:
    """``dispersion`` is 1 for Poisson arrivals. The service levels are of one roster, on each kind of customers."""

    dispersion: float
    bursty: bool
    service_level_logged: float
    service_level_drawn: float


@dataclass(frozen=True)
class Check:
    """``verdict`` is "fits", "does not fit" or "unchecked", and ``problems`` say why it does not fit.

    ``staffing`` is "given", "inferred" from the waits, the "peak" number in service, or "unknown".
    ``unchecked_because`` ends the sentence that says so.
    """

    verdict: str
    problems: list[str]
    staffing: str
    observed: Figures
    model: Figures
    arrivals: ArrivalCheck
    days: list[CheckedDay]
    hours: list[CheckedHours] = field(default_factory=list)
    pause: Pause | None = None
    unchecked_because: str | None = None


def check_model(customers: Customers, model: Model, staffing: Staffing | None, given: bool, planner: Planner) -> Check:
    """``staffing`` is the log's, which the user has ``given`` or not. Without one, only the arrivals are checked."""
    model, goal = model.over_the_log(), planner.goal
    seen, obstacle = observed(customers, model.forecast, goal), _obstacle(customers, staffing is not None)
    modelled = seen.unknown() if staffing is None else replayed(customers, model, staffing, goal, planner.rng)
    source = "unknown" if staffing is None else "given" if given else "inferred" if customers.anyone_waited else "peak"
    return judge(customers, model, seen, modelled, check_arrivals(customers, model, planner), source, obstacle)


def judge(
    customers: Customers,
    model: Model,
    seen: Results,
    modelled: Results,
    checked_arrivals: tuple[ArrivalCheck, list[str]],
    staffing: str,
    obstacle: str | None,
) -> Check:
    """The verdict from what the customers got, in the log and in its replay under that kind of ``staffing``."""
    arrivals, problems = checked_arrivals
    differences = _disagreements(seen.total(), modelled.total(), model)
    if not differences and (part := _worst_part(seen, modelled.answered, model.forecast.period)):
        differences = [f"{part.hours}, {percent(part.model)} are in time against {percent(part.log)}"]
    if differences:
        cause = (
            "Check that --servers counts those really at work, and that the service times include all after-call work."
            if staffing == "given"
            else "If you know the staffing, give it with --servers."
        )
        problems.append(f"The replay differs from the log: {'; '.join(differences)}. {cause}")

    by_day = zip(seen.dates, seen.arrivals.sum(axis=1), seen.by_day(), modelled.by_day(), strict=True)
    times = itertools.pairwise(map(time_of_day, [*parts_of_day(model.forecast.period), DAY]))
    by_part = zip(times, seen.arrivals.sum(axis=0), seen.by_part(), modelled.by_part(), strict=True)
    return Check(
        verdict=MISFITS if problems else UNCHECKED if obstacle else FITS,
        problems=problems,
        staffing=staffing,
        observed=seen.total(),
        model=modelled.total(),
        arrivals=arrivals,
        days=[CheckedDay(date_text(date, customers.dated), int(count), *figures) for date, count, *figures in by_day],
        hours=[CheckedHours(*span, int(count), *figures) for span, count, *figures in by_part if count],
        pause=pause_between_services(customers),
        unchecked_because=obstacle,
    )


def _obstacle(customers: Customers, has_staffing: bool) -> str | None:
    """Why the model's waits cannot be set against the log's, if so."""
    if customers.wait is None:
        return "no waits were read (name their column with --wait)"
    if not has_staffing:
        return "the staffing cannot be inferred from assumed service times (give it with --servers)"
    return None if customers.anyone_waited else "nobody in the log waited"


class _Difference(NamedTuple):
    hours: str
    log: float
    model: float


def _worst_part(log: Results, expected: np.ndarray, period: int) -> _Difference | None:
    """The part of the day in which the numbers ``expected`` to be in time are furthest off, if that is beyond chance.

    Errors at different hours can cancel in the day's total.
    """
    offered, residuals = log.offered.sum(axis=0), log.answered - expected
    gaps = residuals.sum(axis=0) / np.maximum(offered, 1)
    errors = np.sqrt(np.sum((residuals - gaps * log.offered) ** 2, axis=0)) / np.maximum(offered, 1)
    # A small part in which all were in time shows no spread. Waits come in runs, so even a binomial error is too low.
    shares = expected.sum(axis=0) / np.maximum(offered, 1)
    errors = np.maximum(errors, 1.5 * np.sqrt(np.abs(shares * (1 - shares)) / np.maximum(offered, 1)))
    is_judged = (offered >= _SMALLEST_PART * offered.sum()) & (np.count_nonzero(log.offered, axis=0) >= _FEWEST_DAYS)
    if not (off := is_judged & (np.abs(gaps) > np.maximum(PART_OF_DAY_TOLERANCE, 4 * errors))).any():
        return None
    part, edges = int(np.argmax(np.where(off, np.abs(gaps), 0))), [*parts_of_day(period), DAY]
    found = log.answered[:, part].sum() / offered[part]
    return _Difference(f"from {time_of_day(edges[part])} to {time_of_day(edges[part + 1])}", found, found - gaps[part])


def _disagreements(seen: Figures, modelled: Figures, model: Model) -> list[str]:
    """A comparison with NaN is false, so what the log does not record raises no problem."""
    slack = max(WAIT_TOLERANCE * seen.mean_wait, 0.02 * model.mean_service)
    differences = []
    if abs(modelled.abandoned - seen.abandoned) > ABANDONED_TOLERANCE:
        differences.append(f"{percent(modelled.abandoned)} leave against {percent(seen.abandoned)} in the log")
    if abs(modelled.mean_wait - seen.mean_wait) > slack:
        differences.append(f"the mean wait is {duration(modelled.mean_wait)} against {duration(seen.mean_wait)}")
    if abs(modelled.service_level - seen.service_level) > SERVICE_LEVEL_TOLERANCE:
        differences.append(f"{percent(modelled.service_level)} are in time against {percent(seen.service_level)}")
    return differences


def check_arrivals(customers: Customers, model: Model, planner: Planner) -> tuple[ArrivalCheck, list[str]]:
    """Whether the model's customers are like the log's, with a sentence for each way in which they are not."""
    forecast, problems = model.forecast, []
    days = forecast.days
    ordinary = np.isin(customers.arrival // DAY, days.dates[days.seen.any(axis=1)])
    customers = customers.only(ordinary & is_planned_for(customers, forecast))
    dispersion, error = _dispersion(customers.arrival, model)
    clustered = dispersion > max(BURSTY_DISPERSION, 1 + 4 * error)
    if clustered:
        problems.append(
            f"Arrivals are bursty: within half an hour their counts vary {dispersion:.1f} times as much as those of "
            "independent customers. Real waits will be longer than the plan says."
        )
    elif forecast.period_cv > BURSTY_PERIOD_CV:
        problems.append(
            f"Arrivals are bursty: from period to period their rate strays by {percent(forecast.period_cv, 0)} from "
            "the day's pattern. No fixed roster follows that, and the plan's figures are rough."
        )
    bursty = bool(problems)

    # Any sensible roster will do to compare the two kinds of customers.
    roster = erlang_c_roster(model, planner.goal)
    logged = replayed(customers, model, roster_over(customers, forecast, roster), planner.goal, planner.rng)
    tally = planner.sample(model, ROUGH).play(roster)
    answered, offered = (sums.sum(axis=0) for sums in (tally.answered, tally.offered))
    overall = _Difference("over the day", logged.total().service_level, float(answered.sum() / offered.sum()))
    difference: _Difference | None = overall
    if abs(overall.log - overall.model) <= max(SERVICE_LEVEL_TOLERANCE, 2 * logged.service_level_error()):
        edges = parts_of_day(forecast.period) // forecast.period
        shares = np.add.reduceat(answered, edges, axis=1) / np.maximum(np.add.reduceat(offered, edges, axis=1), 1)
        expected = shares[(logged.dates + FIRST_WEEKDAY) % len(shares)] * logged.offered
        # With a backlog the model books customers by when they join the line, so its hours are not the log's.
        difference = None if forecast.backlog else _worst_part(logged, expected, forecast.period)
    if difference:
        problems.append(
            f"The model's customers are unlike the log's: {difference.hours}, one roster answers "
            f"{percent(difference.model)} of the model's in time, and {percent(difference.log)} of the log's. "
            "Arrivals may cluster, be booked or peak within a period; a shorter --period may help."
        )
    return ArrivalCheck(dispersion, bursty, overall.log, overall.model), problems


def _dispersion(arrivals: np.ndarray, model: Model) -> tuple[float, float]:
    """Compare the middle third of each half hour with the outer two, which a rising or falling rate does not sway.

    Returns the variance over Poisson's, and its standard error if arrivals are Poisson.
    """
    forecast = model.forecast
    blocks, block_of = np.unique(arrivals // _BLOCK, return_inverse=True)
    counts = np.bincount(block_of)
    middle = np.bincount(block_of, arrivals % _BLOCK // (_BLOCK / 3) == 1)
    # Doors may open or close part-way through the first and last periods.
    inner = forecast.is_open & np.roll(forecast.is_open, 1) & np.roll(forecast.is_open, -1)
    dates, seconds = np.divmod(blocks.astype(int) * _BLOCK, DAY)
    inner = forecast.on(dates, inner if inner.any() else forecast.is_open)
    rows = np.arange(blocks.size)
    used = inner[rows, seconds // forecast.period] & inner[rows, (seconds + _BLOCK - 1) // forecast.period]
    used[[0, -1]] = False
    if not used.any():
        return math.nan, math.nan
    return float(np.mean(((counts - 3 * middle) ** 2 / (2 * counts))[used])), math.sqrt(2 / used.sum())
