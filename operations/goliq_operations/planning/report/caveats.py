"""What the reader of a plan must be told: reasons for doubt, and what was assumed."""

import math

import numpy as np

from goliq_operations.planning.check.backtest import TOLERANCE, Backtest
from goliq_operations.planning.check.log_replay import is_planned_for
from goliq_operations.planning.check.precision import Precision
from goliq_operations.planning.check.verdict import Check
from goliq_operations.planning.fit.closed_hours import uncounted_closings
from goliq_operations.planning.fit.customers import FORECAST, LOGGED, Customers, limit_below
from goliq_operations.planning.fit.model import Model
from goliq_operations.planning.fit.services import far_too_long
from goliq_operations.planning.formatting import counted, duration, percent
from goliq_operations.planning.goal import Goal
from goliq_operations.planning.report.text import promise_and_delivery
from goliq_operations.planning.search.evaluation import Roster

_FEW_LEAVERS, _FEW_DAYS, _FEW_PERIODS = 50, 5, 6
_NOTABLE_SHARE, _NOTABLE_FALL, _HIGH_OCCUPANCY = 0.02, 0.1, 0.9


def warnings_about(
    customers: Customers,
    model: Model,
    goal: Goal,
    check: Check,
    plan: Roster,
    precision: Precision,
    backtest: Backtest | None,
) -> list[str]:
    """Reasons to trust the plan less, as sentences."""
    warnings = list(check.problems)
    if backtest and not backtest.held:
        warnings.append(
            f"In the back-test a plan {promise_and_delivery(backtest, goal, backtest.broken)}. The later days were "
            "unlike the earlier ones; allow a margin."
        )
    if customers.form != FORECAST and plan.service_level - precision.service_level > TOLERANCE:
        warnings.append(
            f"The log gives the coming work only to about {percent(precision.error)}. With that much more, as one time "
            f"in six, the plan answers {percent(precision.service_level)} in time. For a margin, multiply --demand by "
            f"{1 + math.ceil(100 * precision.error) / 100:g}."
        )
    if plan.occupancy > _HIGH_OCCUPANCY and model.forecast.last_shift_stays:
        warnings.append(
            f"Occupancy is {percent(plan.occupancy)}. Few people keep that up, and a small error in the forecast then "
            "costs much service. To leave room, add --max-occupancy 85%."
        )
    if goal.max_abandoned is not None and model.patience.source == "unlimited":
        warnings.append("--max-abandoned has no effect, since nobody leaves; add --left COL=VALUE or --patience.")
    return [*warnings, *_doubts_about_services(customers, check), *_doubts_about_arrivals(customers, model, goal)]


def _doubts_about_services(customers: Customers, check: Check) -> list[str]:
    warnings, served = [], customers.only(~customers.left)
    if (pause := check.pause) and pause.material and pause.by_server:
        warnings.append(
            f"While customers waited, a server paused for {duration(pause.seconds)} between one and the next, which is "
            f"{percent(pause.seconds / served.service.mean(), 0)} of a service. If that is after-call work, the plan "
            f"has too few servers; count it with --wrap-up {pause.seconds + customers.wrap_up:.0f}s."
        )
    elif pause and pause.material:
        warnings.append(
            f"While customers waited, servers paused for at least {duration(pause.seconds)} between one and the next. "
            "If that is after-call work, the plan has too few servers. Count it with --wrap-up COL|TIME, or have it "
            "measured with --server COL."
        )
    far = far_too_long(served.service)
    if (share := served.service[far].sum() / served.service.sum()) > _NOTABLE_SHARE:
        shortest = duration(served.service[far].min())
        which = (
            f"One service of {shortest} is" if far.sum() == 1 else f"{far.sum():,} services of {shortest} or more are"
        )
        warnings.append(
            f"{which} {percent(share)} of all the work. If that is an error in the log, add "
            f"--max-service {limit_below(served.service, far)}."
        )
    if (floor := float(np.quantile(served.free_waits, 0.25))) > served.ring.max():
        warnings.append(
            f"Even of those who found a server free, most waited {duration(floor)} or more, as for a menu or a "
            "triage. The plan's waits leave that out, and no staffing shortens it."
        )
    return warnings


def _doubts_about_arrivals(customers: Customers, model: Model, goal: Goal) -> list[str]:
    forecast, warnings = model.forecast, []
    days = forecast.days
    if customers.form == FORECAST:
        if not forecast.day_cv:
            warnings.append("The volumes are taken to be certain. If a day may stray by 10%, add --day-variation 10%.")
    elif (evidence := int((days.counts * days.seen).any(axis=1).sum())) < _FEW_DAYS:
        warnings.append(f"The forecast rests on {counted(evidence, 'day')}, too few to tell how days vary.")
    if forecast.level.factor < 1 - _NOTABLE_FALL:
        warnings.append(
            f"The plan counts on the recent fall in arrivals. If that does not last, add --demand "
            f"{1 / forecast.level.factor:.2f} for the log's average."
        )
    longest_day = int(np.count_nonzero(forecast.arrivals, axis=1).max())
    if longest_day < _FEW_PERIODS:
        warnings.append(
            f"A day has at most {counted(longest_day, 'open period')}. Arrivals are taken to be spread evenly over "
            "each, which hides its peaks, so try a shorter --period."
        )
    if (outside := float(np.mean(~is_planned_for(customers, forecast)))) > _NOTABLE_SHARE:
        warnings.append(
            f"The plan does not serve the {percent(outside)} of customers who come while it is closed. If they wait "
            "for the opening, add --while-closed wait."
        )
    overnight = forecast.arrivals.ravel()[~forecast.is_open].sum() / forecast.arrivals.sum()
    if overnight > 5 * _NOTABLE_SHARE and goal.share and goal.within < forecast.period:
        warnings.append(
            f"{percent(overnight, 0)} of the work comes while it is closed, and the target makes it all due within "
            f"{duration(goal.within)} of opening. For work that can wait, ask for a target such as 90%/24h."
        )
    if customers.unexplained > _NOTABLE_SHARE:
        warnings.append(
            f"The plan does not count the {percent(customers.unexplained)} of rows that have no service. If those "
            "customers gave up waiting, mark them with --left COL=VALUE."
        )
    return warnings


def notes_about(customers: Customers, model: Model, goal: Goal, check: Check) -> list[str]:
    """What was assumed, guessed or left out, as sentences."""
    forecast, patience, notes = model.forecast, model.patience, []
    if customers.time_zone == "UTC":
        notes.append(
            "The log's times are in UTC, and so is the roster. For local times, and the right hours across a change "
            "of the clocks, add --time-zone NAME, such as America/New_York."
        )
    if check.staffing == "peak":
        notes.append(
            "With no waits to go by, each service is taken to have started on arrival. If customers queued or were "
            "turned away, true demand is peakier than the log shows."
        )
    if model.ring.any():
        notes.append(
            f"Even with a server free, customers waited {duration(model.ring.mean())} on average. That is taken as "
            "ringing, and counts in both the waits and the servers' time."
        )
    if check.pause and check.pause.by_server and not check.pause.material:
        notes.append(
            f"While customers waited, a server paused for {duration(check.pause.seconds)} between one and the next. "
            "That is not counted as work."
        )
    if forecast.backlog:
        clock = " The target's clock stops in closings that are longer than its time."
        notes.append(
            "Those who come while it is closed wait for the opening"
            f"{'' if forecast.last_shift_stays else ', and so do those in line at closing'}; --while-closed lost "
            f"leaves them out.{clock * bool(uncounted_closings(forecast, goal.within))}"
        )
    if patience.source == "unlimited" and customers.form != LOGGED:
        notes.append("Everyone is assumed to wait as long as it takes. If some give up, assume a mean with --patience.")
    elif patience.source == "unlimited":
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
            "The logged staffing is inferred as the most in service at once. The true one was at least that; give it "
            "with --servers."
        )
    if outside := int(np.sum(~is_planned_for(customers, model.forecast))):
        share = percent(outside / customers.arrival.size, 2)
        notes.append(
            f"Outside opening hours the plan has nobody, and the log has {counted(outside, 'arrival')} ({share})."
        )
    return [*notes, *model.forecast.notes, *map(_sentence, dict.fromkeys(customers.notes))]


def _sentence(note: str) -> str:
    return note[0].upper() + note[1:].removesuffix(".") + "."
