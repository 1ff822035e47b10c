"""What ``plan`` makes of the dirt in real logs, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

from call_logs import OFFICE, Centre, planned
from goliq_operations.planning.fit.days import count_days
from goliq_operations.planning.fit.forecast import fit_forecast

CALLS_A_DAY = sum(OFFICE.values())
MORNING = {hour: calls for hour, calls in OFFICE.items() if hour < 13}


@pytest.fixture(scope="module")
def log():
    return Centre().log(9)


def said(result):
    return " ".join(result.warnings + result.notes)


def forecast_of(centre, days):
    monday = 4 * 86_400
    return fit_forecast(count_days(monday + centre.arrivals(days, np.random.default_rng(0)), 1800, dated=True))


@pytest.mark.parametrize(
    ("odd_day", "note"),
    [
        ({}, "1 day with no arrivals"),
        ({hour: calls / 5 for hour, calls in OFFICE.items()}, "taken as holidays"),
        (MORNING, "taken as closed early"),
        ({hour: calls for hour, calls in OFFICE.items() if hour > 9}, "opened late"),
        (OFFICE | {15: 500}, "one-off rush"),
    ],
)
def test_one_odd_day_does_not_shape_the_forecast(odd_day, note):
    forecast = forecast_of(Centre(other_days={2: odd_day}), 14)
    assert note in " ".join(forecast.notes)
    assert forecast.arrivals.sum() == pytest.approx(CALLS_A_DAY, rel=0.04)
    assert forecast.variation < 0.06


def test_a_weekday_that_is_always_short_is_no_odd_day():
    forecast = forecast_of(Centre(other_days={4: MORNING, 11: MORNING}), 14)
    assert forecast.notes == []
    assert np.count_nonzero(forecast.arrivals, axis=1).tolist() == [20, 20, 20, 20, 10, 20, 20]


def test_one_open_sunday_does_not_open_them_all():
    forecast = forecast_of(Centre(other_days={day: {} for day in range(6, 70, 7) if day != 48}), 70)
    assert forecast.arrivals.sum(axis=1) == pytest.approx([CALLS_A_DAY] * 6 + [0], rel=0.03)


def test_a_holiday_in_the_first_week_does_not_spoil_the_back_test():
    test = planned(Centre(other_days={2: {}}).log(14)).backtest
    assert (test.outside_hours, test.held) == (0, True)


def test_a_night_shift_in_a_log_of_dates_and_times_of_day():
    log = Centre(dict.fromkeys(range(21, 27), 90)).log(9)
    start = log.called + pd.to_timedelta(log.queued, "s")
    times = {
        "arrival": log.called,
        "start": start.where(log.talked > 0),
        "end": start + pd.to_timedelta(log.talked.fillna(0), "s"),
    }
    table = pd.DataFrame({name: each.dt.strftime("%H:%M:%S") for name, each in times.items()})
    result = planned(table.assign(date=log.called.dt.date).sample(frac=1, random_state=0), columns={})
    assert result.fit.kinds_of_day[0].open == [("21:00", "03:00")]
    assert result.check.observed.mean_wait == pytest.approx(log.queued.mean(), abs=0.1)
    assert result.check.observed.abandoned == pytest.approx(log.talked.isna().mean(), abs=1e-3)
    assert result.check.verdict == "fits"


def test_times_rounded_to_seconds_add_no_server(log):
    result = planned(log.assign(called=log.called.dt.round("s")).round({"queued": 0, "talked": 0}))
    assert result.logged.server_hours == 60
    assert result.check.model.mean_wait == pytest.approx(log.queued.mean(), rel=0.1)


def test_leavers_are_marked_guessed_or_left_out(log):
    share = (log.outcome == "gone").mean()
    assert planned(log.fillna(0), left="outcome=gone").check.observed.abandoned == pytest.approx(share)
    assert planned(log.fillna(0)).check.observed.abandoned == pytest.approx(share)
    without = planned(log, left="none")
    assert without.check.observed.abandoned == 0
    assert f"does not count the {share:.1%} of rows" in without.warnings[-1]


def test_hanging_up_in_a_menu_is_not_leaving_the_queue(log):
    menu = Centre().log(9, seed=1).sample(400, random_state=0).assign(queued=0, talked=np.nan, outcome="gone")
    result = planned(pd.concat([log, menu]), left="outcome=gone")
    assert result.fit.customers == len(log)


def test_patience_is_estimated_where_the_leavers_waits_are_missing(log):
    result = planned(log.assign(queued=log.queued.where(log.outcome == "served")), left="outcome=gone")
    assert result.fit.patience["mean"] == pytest.approx(300, rel=4 / np.sqrt(result.fit.patience["leavers"]))
    assert result.check.observed.mean_wait == pytest.approx(log.queued.mean(), rel=0.05)
    assert "does not say how long the leavers waited" in said(result)


def test_a_log_without_waits_is_planned_for_but_not_called_checked(log):
    result = planned(log.dropna(), wait="none")
    assert result.check.verdict == "unchecked"
    assert np.isnan(result.check.observed.mean_wait)
    assert "The log has no waits" in said(result)


def test_bad_rows_are_named_and_can_be_left_out(log):
    dirty = log.copy()
    first, second, third = log.dropna().index[[10, 20, 30]]
    dirty.loc[first, "talked"], dirty.loc[second, "talked"] = -5, 80_000
    dirty.loc[third, "called"] = pd.Timestamp("1999-01-01 09:00")
    with pytest.raises(ValueError, match=rf"row {first + 2}.*--skip-bad"):
        planned(dirty)
    result = planned(dirty, skip_bad=True)
    assert (result.fit.customers, result.fit.first_date) == (len(log) - 2, "2026-03-02")
    assert "One service of 22.2 h" in said(result)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"target": "100%/20s"}, "cannot be met"),
        ({"max_abandoned": "0%"}, "cannot be met"),
        ({"max_servers": 5}, "cannot be met at 1[01]:.0 with 5 servers"),
        ({"period": "7min"}, "does not divide the day"),
        ({"period": "25h"}, "does not divide the day"),
        ({"where": "called<2026-03-03"}, "needs a log of at least one day"),
        ({"target": "80%"}, "such as 80%/20s"),
        ({"price": 5}, "need a --wage"),
        ({"service": "none"}, "no service times"),
        ({"wait": "none", "left": "outcome=gone"}, "--patience 5min"),
        ({"servers": 0}, "--servers must be at least 1"),
        ({"unit": ["talked=hour", "queued=second"]}, "check the unit"),
    ],
)
def test_refusals_are_one_line_and_leave_nothing_behind(log, tmp_path, options, message):
    with pytest.raises(ValueError, match=message) as error:
        planned(log, out=tmp_path / "out", **options)
    assert "\n" not in str(error.value)
    assert not (tmp_path / "out").exists()
