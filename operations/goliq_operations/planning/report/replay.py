"""The log's own customers as a scenario of the many-server world, with the plan as its yardstick."""

import textwrap
from pathlib import Path

import numpy as np

from goliq_gym import PoolScenario, save_scenario
from goliq_gym.pool.replay import CAVEAT, LEFT, CustomerLog, ReplayScenario
from goliq_gym.world import field_names
from goliq_operations.planning.fit.customers import FORECAST, INTERVALS, Customers
from goliq_operations.planning.fit.forecast import Forecast
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import DAY, FIRST_WEEKDAY
from goliq_operations.tables.units import SECONDS_IN

MOST_CUSTOMERS = 500_000  # Each takes 20 bytes here, and again in every comparison's results.
_FEWEST_DAYS = 14  # Two weeks have an earlier and a later half.
_DIGITS = 3  # Of a second.


def write_replay(
    path: Path, scenario: PoolScenario, customers: Customers, model: Model, demand: float, unit: str
) -> str | None:
    """``scenario`` is the plan's, for ``demand`` times the forecast of ``model``.

    A log that makes no replay still has a plan, so that is no error. It returns a note that says why.
    """
    if customers.form == FORECAST:  # It has no past to replay.
        return None
    growth = demand * float(model.forecast.arrivals.sum() / model.over_the_log().forecast.arrivals.sum())
    try:
        replay = _as_replay(scenario, customers, model, growth, unit)
    except ValueError as error:
        return f"There is no {path.name}: {error}."
    save_scenario(replay, path, _comment(replay, customers, model, growth, unit))
    return None


def _as_replay(scenario: PoolScenario, customers: Customers, model: Model, growth: float, unit: str) -> ReplayScenario:
    """The plan is for ``growth`` times the log's demand. Agents are told the log's."""
    forecast, dates = model.forecast, _latest(_ordinary_dates(model.forecast), customers)
    kept = customers.only(np.isin(customers.arrival // DAY, dates))
    origin = dates[0] - (dates[0] + FIRST_WEEKDAY) % len(forecast.arrivals)
    # Waits bound each one's patience. Where that is assumed, or the leavers' waits are estimates, they say nothing.
    waits = kept.wait if model.patience.source == "kaplan-meier" else None
    log = CustomerLog(
        arrivals=np.round(kept.arrival - origin * DAY, _DIGITS),
        services=np.round(np.where(kept.left, LEFT, kept.service), _DIGITS),
        waits=None if waits is None else np.round(np.where(kept.left, waits, kept.queue_wait), _DIGITS),
        days=dates - origin,
        per_unit=SECONDS_IN[unit],
    )
    fields = {name: getattr(scenario, name) for name in field_names(PoolScenario)}
    fields["demand"] = float(f"{scenario.demand(scenario.price_bounds[0]) / growth:.6g}")
    return ReplayScenario(**fields, customers=log)


def _ordinary_dates(forecast: Forecast) -> np.ndarray:
    """Nobody would staff a holiday as usual, so those stay out, as do part days unless a weekday has no whole one."""
    days = forecast.days
    rows = (days.dates + FIRST_WEEKDAY) % len(forecast.arrivals)
    return days.dates[days.whole | (~np.isin(rows, rows[days.whole]) & days.counts.any(axis=1))]


def _latest(dates: np.ndarray, customers: Customers) -> np.ndarray:
    """A long log's last days."""
    first = customers.arrival[-MOST_CUSTOMERS:][0] // DAY
    return dates[dates >= min(first, dates[-_FEWEST_DAYS:][0])]


def _comment(replay: ReplayScenario, customers: Customers, model: Model, growth: float, unit: str) -> str:
    drawn = "patience" if replay.customers.waits is None else "the patience of those served, beyond their wait"
    paragraphs = [
        f"Written by goliq plan. It is scenario.toml, whose head says what is assumed, with the log's own customers on "
        f"{replay.chosen_days().size} days. Holidays and days logged in part are left out. The unit of time is the "
        f"{unit}, and the customers' times are seconds from 00:00{' on a Monday' * model.forecast.weekly}. A service "
        "of -1 marks one who left.",
        f"DRAWN in each run: the services of those who left, and {drawn}.",
        'An episode starts on a day drawn from its seed. Set days to "earlier", "later" or a list of their numbers to '
        "play only those, or name this file as replay.toml:earlier or replay.toml:later.",
        CAVEAT,
    ]
    if replay.chosen_days().size < _ordinary_dates(model.forecast).size:
        paragraphs.append("The log is long, so these are only its last days.")
    if customers.form == INTERVALS:
        paragraphs.append("NOT FROM THE LOG: it has only totals. The customers were drawn once, to match its counts.")
    elif customers.service_is_assumed:
        paragraphs.append("NOT FROM THE LOG: it has no service times, so they were drawn once, for this file.")
    if abs(growth - 1) > 0.005:
        paragraphs.append(
            f"MIND: the plan is for {growth:.2f} times the demand of these days. Part of any gain over it comes from "
            "that, and not from reacting."
        )
    return "\n".join(textwrap.fill(paragraph, 110) for paragraph in paragraphs) + "\n "
