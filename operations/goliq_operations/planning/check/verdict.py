"""Whether the model fits the log: its queue given the logged arrivals, and its arrivals themselves."""

import math
from dataclasses import dataclass

import numpy as np

from goliq_operations.planning.check.log_replay import Daily, in_opening_hours, observed, replayed, roster_over
from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import DAY, MINUTE, date_text, duration, percent
from goliq_operations.planning.search.sample import Sample
from goliq_operations.planning.simulation import Figures, Staffing

ABANDONED_TOLERANCE, WAIT_TOLERANCE, SERVICE_LEVEL_TOLERANCE = 0.025, 0.2, 0.075
BURSTY_DISPERSION, BURSTY_PERIOD_CV = 1.5, 0.4
FITS, MISFITS, UNCHECKED = "fits", "does not fit", "unchecked"
_BLOCK = 30 * MINUTE


@dataclass(frozen=True)
class CheckedDay:
    """One date's figures in the log, and in its replay."""

    date: str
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

    ``staffing`` is "given", "inferred" from the waits, or the "peak" number in service.
    """

    verdict: str
    problems: list[str]
    staffing: str
    observed: Figures
    model: Figures
    arrivals: ArrivalCheck
    days: list[CheckedDay]


def check_model(
    customers: Customers, staffing: Staffing, given: bool, sample: Sample, roster: np.ndarray, rng: np.random.Generator
) -> Check:
    """``roster`` is any sensible one, on which the logged customers are compared with those of ``sample``."""
    model, within = sample.model, sample.within
    seen, modelled = observed(customers, within), replayed(customers, model, staffing, within, rng)
    arrivals, problems = _check_arrivals(customers, sample, roster, rng)
    problems += _disagreements(seen.total(), modelled.total(), model, given)
    source = "given" if given else "inferred" if customers.anyone_waited else "peak"
    verdict = MISFITS if problems else FITS if customers.anyone_waited else UNCHECKED
    days = [
        CheckedDay(date_text(date, customers.dated), int(count), *figures)
        for date, count, *figures in zip(seen.dates, seen.arrivals, seen.by_day(), modelled.by_day(), strict=True)
    ]
    return Check(verdict, problems, source, seen.total(), modelled.total(), arrivals, days)


def _disagreements(seen: Figures, modelled: Figures, model: Model, given: bool) -> list[str]:
    """A comparison with NaN is false, so what the log does not record raises no problem."""
    slack = max(WAIT_TOLERANCE * seen.mean_wait, 0.02 * model.mean_service)
    differences = []
    if abs(modelled.abandoned - seen.abandoned) > ABANDONED_TOLERANCE:
        differences.append(f"{percent(modelled.abandoned)} leave against {percent(seen.abandoned)} in the log")
    if abs(modelled.mean_wait - seen.mean_wait) > slack:
        differences.append(f"the mean wait is {duration(modelled.mean_wait)} against {duration(seen.mean_wait)}")
    if abs(modelled.service_level - seen.service_level) > SERVICE_LEVEL_TOLERANCE:
        differences.append(f"{percent(modelled.service_level)} are in time against {percent(seen.service_level)}")
    if not differences:
        return []
    cause = (
        "Check that --servers counts those really at work, not those on a break or off sick."
        if given
        else "If you know the staffing, give it with --servers."
    )
    return [f"The replay differs from the log: {'; '.join(differences)}. {cause}"]


def _check_arrivals(
    customers: Customers, sample: Sample, roster: np.ndarray, rng: np.random.Generator
) -> tuple[ArrivalCheck, list[str]]:
    forecast, problems = sample.model.forecast, []
    days = forecast.days
    ordinary = np.isin(customers.arrival // DAY, days.dates[days.seen.any(axis=1)])
    customers = customers.only(ordinary & in_opening_hours(customers, forecast))
    dispersion, error = _dispersion(customers.arrival, sample.model)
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

    logged = replayed(customers, sample.model, roster_over(customers, forecast, roster), sample.within, rng)
    tally = sample.play(roster)
    found, drawn = logged.total().service_level, float(tally.per_customer(tally.answered).value)
    if abs(found - drawn) > max(SERVICE_LEVEL_TOLERANCE, 2 * _error_over_days(logged)):
        problems.append(
            f"The model's customers are unlike the log's: one roster answers {percent(drawn)} of the model's in "
            f"time, and {percent(found)} of the log's. Arrivals may cluster or be booked, or service times may "
            "change with the hour."
        )
    return ArrivalCheck(dispersion, bursty, found, drawn), problems


def _error_over_days(daily: Daily) -> float:
    residuals = daily.sums[2] - daily.total().service_level * daily.arrivals
    return float(np.sqrt(np.sum(residuals**2)) / daily.arrivals.sum())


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
