"""Plans from interval reports and forecasts, against the system that made them and against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest

from call_logs import OFFICE, Centre
from goliq_experiments import plan
from goliq_operations.planning.fit import intervals
from goliq_operations.planning.report.text import plain_text

CENTRE = Centre({hour: 2 * calls for hour, calls in OFFICE.items()}, agents=10, patience=150)
CALLS = CENTRE.log(14)


def quick_plan(table, **options):
    return plan(table, effort=0.04, **options)


def report_of(calls, length="30min"):
    served = calls.outcome == "served"
    table = calls.assign(lost=~served, answer=calls.queued.where(served)).groupby(calls.called.dt.floor(length))
    figures = {"Offered": table.size(), "Abandoned": table.lost.sum(), "AHT": table.talked.mean()}
    return pd.DataFrame(figures | {"ASA": table.answer.mean()}).rename_axis("Interval")


def test_a_report_gives_the_plan_of_its_log_and_is_checked_by_its_staff(tmp_path):
    result = quick_plan(report_of(CALLS).assign(Agents=10), out=tmp_path / "plan")
    from_log = quick_plan(CALLS, arrival="called", wait="queued", service="talked", unit="second")
    assert result.plan.server_hours == pytest.approx(from_log.plan.server_hours, rel=0.03)
    assert result.fit.patience["mean"] == pytest.approx(CENTRE.patience, rel=0.1)
    assert result.check.observed.mean_wait == pytest.approx(CALLS.queued.mean(), rel=0.08)
    assert (result.check.verdict, result.logged.server_hours, result.backtest.held) == ("fits", 100, True)


def test_the_check_fails_on_wrong_staff_and_is_not_made_without_any():
    assert quick_plan(report_of(CALLS), servers=12, period="1h").check.verdict == "does not fit"
    result = quick_plan(report_of(CALLS, "1h"), period="20min")
    assert (result.check.verdict, result.logged) == ("unchecked", None)
    assert "--staff" in plain_text(result)
    assert sum(period.arrivals for period in result.plan.periods) == pytest.approx(len(CALLS) / 14, rel=0.02)


def erlang_c(servers, load, within_services):
    blocked = load**servers / math.factorial(servers) * servers / (servers - load)
    waits = blocked / (blocked + sum(load**k / math.factorial(k) for k in range(servers)))
    return 1 - waits * math.exp(-(servers - load) * within_services)


def test_a_forecast_is_planned_as_given_with_its_doubt():
    day = pd.DataFrame({"Interval": ["08:00-12:00", "12:00-12:45", "12:45-16:00"], "Calls": [800, 30, 325.5]})
    day["AHT"] = [180, 180, 360]
    result = plan(day, effort=0.3)
    periods = {period.start: period for period in result.plan.periods if period.servers}
    assert len(periods) == 16
    assert [periods[start].arrivals for start in ("11:30", "12:00", "12:30")] == pytest.approx(
        [100, 20, 35.04], rel=0.02
    )
    for start, service in ("10:00", 180), ("14:30", 360):
        expected = erlang_c(periods[start].servers, periods[start].arrivals / 1800 * service, 20 / service)
        assert periods[start].service_level == pytest.approx(expected, abs=0.05)
    assert (result.fit.day_cv, result.backtest, "--day-variation" in result.warnings[0]) == (0, None, True)
    doubtful = quick_plan(day, day_variation="25%")
    assert doubtful.plan.server_hours > 1.05 * result.plan.server_hours
    assert not doubtful.warnings


def test_a_week_of_daily_totals_keeps_each_days_volume():
    week = pd.DataFrame({"Day": ["Mon", "Tue", "Wed", "Sat"], "Calls": [400, 380, 380, 90]})
    result = quick_plan(week, service="4min", service_cv=0.5, day_shape="09:00-17:00")
    assert [kind.weekdays for kind in result.fit.kinds_of_day] == [[0], [1, 2], [5]]
    assert [kind.arrivals for kind in result.fit.kinds_of_day] == pytest.approx([400, 380, 90])
    assert (result.fit.service["used"], result.fit.service["scv"]) == pytest.approx((240, 0.25), rel=0.02)


def test_a_forecast_of_work_that_waits_overnight_has_the_hours_for_it():
    day = pd.DataFrame({"Hour": np.arange(24), "Emails": 10})
    result = quick_plan(day, service="10min", closings="17:00-09:00", target="90%/24h")
    assert 40 <= result.plan.server_hours < 56


def test_only_the_recent_days_of_a_huge_report_are_drawn(monkeypatch):
    monkeypatch.setattr(intervals, "MAX_CUSTOMERS", 0.75 * len(CALLS))
    assert quick_plan(report_of(CALLS), period="2h").fit.first_date == "2026-03-06"
    monkeypatch.setattr(intervals, "MAX_CUSTOMERS", 100)
    with pytest.raises(ValueError, match="--where"):
        quick_plan(report_of(CALLS))
