"""What ``plan`` returns. Its fields are those of the JSON document."""

import dataclasses
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np

from goliq_gym import PoolScenario
from goliq_operations.planning.check.backtest import Backtest
from goliq_operations.planning.check.verdict import Check
from goliq_operations.planning.fit.closed_hours import LOST, WAIT
from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.forecast import over_week
from goliq_operations.planning.fit.level import Level
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.fit.smoothing import runs
from goliq_operations.planning.formatting import date_text, time_of_day
from goliq_operations.planning.goal import Goal
from goliq_operations.planning.search.evaluation import CurvePoint, Roster
from goliq_operations.planning.search.schedule import Shift

FORMAT, FORMAT_VERSION = "goliq-plan", 1


@dataclass(frozen=True)
class KindOfDay:
    """Weekdays that the log does not tell apart, their mean arrivals a day, and the (from, to) times they are open."""

    weekdays: list[int]
    arrivals: float
    open: list[tuple[str, str]]


@dataclass(frozen=True)
class ServiceMean:
    """The mean service of those who arrive on these weekdays from ``start`` on, in seconds."""

    weekdays: list[int]
    start: str
    mean: float


@dataclass(frozen=True)
class Fitted:
    """What was read from the log, before any what-if. Times are in seconds, and arrivals are at ``level``."""

    log: str
    columns: dict[str, str]
    first_date: str
    last_date: str
    customers: int
    kinds_of_day: list[KindOfDay]
    day_cv: float
    period_cv: float
    service: dict[str, float]
    patience: dict[str, float | str]
    service_means: list[ServiceMean]
    level: Level
    while_closed: str
    time_zone: str | None
    form: str


@dataclass(frozen=True)
class Plan:
    """A staffing plan with its evidence. Times are in seconds, and shares are of all arrivals.

    ``plan``, ``erlang_c`` and ``logged`` are rosters for one ``cycle``, "day" or "week", played on the same simulated
    customers; ``logged`` is None if the log cannot show its staffing. ``backtest`` is None where ``no_backtest`` says
    why. ``warnings`` bear on trusting the plan; ``notes`` say what was assumed or left out.

    With ``shifts``, ``erlang_c`` is the cheapest cover of its need, and ``people`` the fewest who can work the plan on
    ``days_a_week``. ``erlang_c_lowered`` is that method for the lowest target with which it meets the goal.
    """

    goal: Goal
    period: int
    cycle: str
    demand: float
    shrinkage: float
    seed: int
    simulated_cycles: int
    fit: Fitted
    check: Check
    plan: Roster
    erlang_c: Roster
    logged: Roster | None
    curve: list[CurvePoint]
    backtest: Backtest | None
    no_backtest: str | None
    warnings: list[str]
    notes: list[str]
    scenario: PoolScenario = dataclasses.field(repr=False)
    shifts: list[Shift] = dataclasses.field(default_factory=list)
    people: int | None = None
    days_a_week: int | None = None
    erlang_c_lowered: Roster | None = None
    erlang_c_lowered_target: float | None = None

    def summary(self) -> dict[str, Any]:
        """All but the scenario as plain data: what ``--json`` prints, with null there for NaN and infinity."""
        fields = dataclasses.asdict(self)
        del fields["scenario"]
        return {"format": FORMAT, "format_version": FORMAT_VERSION, **fields}


def describe_fit(log_name: str, customers: Customers, model: Model) -> Fitted:
    """The model in a few figures, for the JSON document and the page."""
    forecast, patience, services = model.forecast, model.patience, customers.service[~customers.left]
    kinds = []
    for group in sorted(forecast.groups):
        arrivals = forecast.arrivals[group[0]]
        spans = [(run[0], run[-1] + 1) for run in runs(forecast.is_open.reshape(-1, arrivals.size)[group[0]])]
        hours = [(time_of_day(start * forecast.period), time_of_day(end * forecast.period)) for start, end in spans]
        kinds.append(KindOfDay(sorted(group), float(arrivals.sum()), sorted(hours)))
    return Fitted(
        log=log_name,
        columns=customers.columns,
        first_date=date_text(forecast.days.dates[0], customers.dated),
        last_date=date_text(forecast.days.dates[-1], customers.dated),
        customers=customers.arrival.size,
        kinds_of_day=kinds,
        day_cv=forecast.day_cv,
        period_cv=forecast.period_cv,
        service={
            "count": services.size,
            "mean": float(services.mean()),
            "median": float(np.median(services)),
            "scv": float(services.var() / services.mean() ** 2),
            "used": model.mean_service,
            "drift": model.service_drift.factor,
            "wrap_up": customers.wrap_up,
            "ringing": float(model.ring.mean()),
        },
        patience={
            "source": patience.source,
            "leavers": int(customers.left.sum()),
            "mean": patience.mean,
            "median": float(np.median(patience.table)),
            "tail_from": patience.tail_from,
            "tail_share": patience.tail_share,
            "tail_mean": patience.tail_mean,
        },
        service_means=_service_means(model),
        level=forecast.level,
        while_closed=WAIT if forecast.backlog else LOST,
        time_zone=customers.time_zone,
        form=customers.form,
    )


def _service_means(model: Model) -> list[ServiceMean]:
    forecast = model.forecast
    means = model.mean_services.reshape(forecast.arrivals.shape)
    weekdays_with: dict[tuple[float, ...], list[int]] = defaultdict(list)
    for group in forecast.groups:
        weekdays_with[tuple(means[group[0]])] += group
    found = []
    for row, weekdays in weekdays_with.items():
        places = np.flatnonzero(over_week(forecast.arrivals)[weekdays].any(axis=0))
        changes = places[np.diff(np.array(row)[places], prepend=0) != 0]
        found += [ServiceMean(sorted(weekdays), time_of_day(p * forecast.period), float(row[p])) for p in changes]
    return found
