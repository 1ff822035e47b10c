"""What the reader of a plan must be told: reasons for doubt, and what was assumed."""

import numpy as np

from goliq_operations.planning.check.backtest import Backtest
from goliq_operations.planning.check.log_replay import in_opening_hours
from goliq_operations.planning.check.verdict import Check
from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.formatting import counted, duration, percent
from goliq_operations.planning.goal import Goal

_FEW_LEAVERS, _FEW_DAYS, _FEW_PERIODS = 50, 5, 6
_NOTABLE_TREND, _NOTABLE_SHARE = 0.15, 0.02


def warnings_about(
    customers: Customers, model: Model, goal: Goal, check: Check, backtest: Backtest | None
) -> list[str]:
    """Reasons to trust the plan less, as sentences."""
    forecast, warnings = model.forecast, list(check.problems)
    if backtest and not backtest.held:
        warnings.append(
            f"In the back-test a plan promised {percent(backtest.promised.service_level)} in time and delivered "
            f"{percent(backtest.delivered.service_level)}. The later days were unlike the earlier ones; allow a margin."
        )
    days = forecast.days
    if (evidence := int((days.counts * days.seen).any(axis=1).sum())) < _FEW_DAYS:
        warnings.append(f"The forecast rests on {counted(evidence, 'day')}, too few to tell how days vary.")
    longest_day = int(np.count_nonzero(forecast.arrivals, axis=1).max())
    if longest_day < _FEW_PERIODS:
        warnings.append(
            f"A day has at most {counted(longest_day, 'open period')}. Arrivals are taken to be spread evenly over "
            "each, which hides its peaks, so try a shorter --period."
        )
    if abs(trend := _recent_level(model) - 1) > _NOTABLE_TREND:
        warnings.append(
            f"The last quarter of the log had {percent(abs(trend), 0)} {'more' if trend > 0 else 'fewer'} arrivals "
            "than the forecast, which is an average of all of it. If that lasts, keep only recent days with --where."
        )
    if customers.unexplained > _NOTABLE_SHARE:
        warnings.append(
            f"The plan does not count the {percent(customers.unexplained)} of rows that have no service. If those "
            "customers gave up waiting, mark them with --left COL=VALUE."
        )
    services = customers.service[~customers.left]
    if services.max() > max(100 * services.mean(), 0.01 * services.sum()):
        warnings.append(
            f"One service of {duration(services.max())} is {percent(services.max() / services.sum())} of all the work. "
            "If it is an error in the log, drop its row with --skip."
        )
    if goal.max_abandoned is not None and model.patience.source == "unlimited":
        warnings.append("--max-abandoned has no effect, since nobody leaves; add --left COL=VALUE or --patience.")
    return warnings


def _recent_level(model: Model) -> float:
    """Arrivals over their forecast in the last quarter of the days, or 1 if the difference could be chance."""
    forecast, days = model.forecast, model.forecast.days
    expected = forecast.on(days.dates, forecast.arrivals).sum(axis=1)
    rows = np.flatnonzero(days.whole & (expected > 0))
    if (rows := rows[rows.size - rows.size // 4 :]).size < _FEW_DAYS:
        return 1.0
    found, expected = days.counts[rows].sum(), expected[rows]
    error = np.sqrt(np.sum(expected + (forecast.day_cv * expected) ** 2))
    return float(found / expected.sum()) if abs(found - expected.sum()) > 2.5 * error else 1.0


def notes_about(customers: Customers, model: Model, check: Check) -> list[str]:
    """What was assumed, guessed or left out, as sentences."""
    patience, notes = model.patience, []
    if not customers.anyone_waited:
        notes.append(
            "The log has no waits, so the model's waits cannot be checked. Each service is taken to have started on "
            "arrival; if customers queued or were turned away, true demand is peakier than the log shows."
        )
    if patience.source == "unlimited":
        notes.append(
            "The log marks nobody as leaving, so everyone is assumed to wait as long as it takes. If some give up, "
            "mark them with --left COL=VALUE, or assume a mean with --patience."
        )
    elif patience.source == "given":
        notes.append(f"Patience is assumed to be exponential with a mean of {duration(patience.mean)}, as given.")
    elif patience.source == "implied":
        notes.append(f"Patience is assumed to be exponential; who left implies a mean of {duration(patience.mean)}.")
    elif (leavers := int(customers.left.sum())) < _FEW_LEAVERS:
        notes.append(f"Patience is measured on only {counted(leavers, 'customer')} who left, so it is rough.")
    if check.staffing == "inferred":
        notes.append(
            "The logged staffing is inferred from the same days that it is checked on, which flatters the check. "
            "Give the true one with --servers for a stricter test."
        )
    elif check.staffing == "peak":
        notes.append(
            "With no waits to go by, the logged staffing is inferred as the most in service at once, on the same days. "
            "The true one was at least that; give it with --servers."
        )
    if outside := int(np.sum(~in_opening_hours(customers, model.forecast))):
        share = percent(outside / customers.arrival.size, 2)
        notes.append(
            f"Outside opening hours the plan has nobody, and the log has {counted(outside, 'arrival')} ({share})."
        )
    return [*notes, *model.forecast.notes, *map(_sentence, dict.fromkeys(customers.notes))]


def _sentence(note: str) -> str:
    return note[0].upper() + note[1:].removesuffix(".") + "."
