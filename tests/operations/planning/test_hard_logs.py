"""Logs that break the simplest model, each against a plain simulation of the system that made it."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest

from call_logs import DAY, HOUR, MONDAY, OFFICE, Centre, planned
from goliq_operations.planning.fit.closed_hours import allowed_waits
from goliq_operations.planning.fit.days import count_days
from goliq_operations.planning.fit.forecast import fit_forecast
from goliq_operations.planning.fit.services import far_too_long, service_factors
from goliq_operations.planning.report.text import answer, plain_text
from helpers import assert_mean

FLAT = dict.fromkeys(range(8, 18), 70)
EMAIL = Centre(
    {hour: 20 if 9 <= hour < 17 else 9 for hour in range(24)},
    agents=[0] * 9 + [6] * 8 + [0] * 7,
    talk=480,
    patience=np.inf,
    stays=False,
)


def assert_promise_is_kept(centre, result, days):
    """The log gives the work to about 2%, which is worth a point and a half."""
    calls = centre.delivered(result, days, weeks=4)
    assert_mean(calls.in_time.groupby(calls.arrival // DAY).mean(), result.plan.service_level, 0.015)
    return calls


def forecast_of(centre, days, seed=0):
    arrivals = MONDAY.timestamp() + centre.arrivals(days, np.random.default_rng(seed))
    return fit_forecast(count_days(arrivals, HOUR, dated=True))


def test_slower_afternoons_get_their_servers_and_the_scenario_says_that_it_averages(tmp_path):
    centre = Centre(FLAT, agents=8, talk=200, slower=lambda _, hour: np.where(hour < 14, 1, 1.7))
    result = planned(centre.log(14), out=tmp_path)
    assert [(each.start, each.mean) for each in result.fit.service_means] == [
        ("08:00", pytest.approx(200, rel=0.05)),
        ("14:00", pytest.approx(340, rel=0.06)),
    ]
    calls = assert_promise_is_kept(centre, result, 14)
    assert calls.in_time[calls.arrival % DAY > 15 * HOUR].mean() > 0.78
    assert result.erlang_c.servers[32] >= result.erlang_c.servers[20] + 3
    assert (result.check.verdict, result.warnings) == ("fits", [])
    assert "AVERAGED" in (tmp_path / "scenario.toml").read_text()


def test_a_slow_weekday_gets_a_roster_of_its_own():
    centre = Centre(agents=8, slower=lambda day, _: np.where(day % 7 == 2, 1.5, 1))
    result = planned(centre.log(14))
    hours = result.plan.servers.reshape(7, 48).sum(axis=1)
    assert hours[2] > 1.2 * hours[1] == 1.2 * hours[6]
    assert_promise_is_kept(centre, result, 14)


def test_services_that_grow_longer_are_planned_at_their_coming_length():
    centre = Centre(agents=7, slower=lambda day, _: 1 + day / 80)
    result = planned(centre.log(28))
    assert result.fit.service["used"] == pytest.approx(180 * (1 + 31 / 80), rel=0.06)
    assert result.check.verdict == "fits"


def test_chance_and_long_tails_seldom_give_services_a_pattern():
    rng, found = np.random.default_rng(0), 0
    for _ in range(40):
        arrivals = np.sort(rng.integers(0, 21, 5000) * DAY + rng.uniform(8, 18, 5000) * HOUR)
        found += np.ptp(service_factors(arrivals, rng.lognormal(5, 1.2, 5000), 1800, dated=True)[0]) > 0
    assert found <= 3


def test_errors_that_cancel_over_the_day_are_found_by_time_of_day(tmp_path):
    (roster := tmp_path / "roster.csv").write_text("start,servers\n08:00,4\n13:00,6\n")
    result = planned(Centre(FLAT, agents=5, patience=45).log(14), servers=roster)
    assert abs(result.check.model.service_level - result.check.observed.service_level) < 0.075
    assert result.check.verdict == "does not fit"
    assert re.search(r"from \d\d:00 to \d\d:00", result.check.problems[0])


def test_after_call_work_is_counted_or_else_measured():
    centre = Centre(agents=8, wrap_up=55)
    log = centre.log(14, extra=("wrapup", "agent"))
    counted = planned(log)
    assert_promise_is_kept(centre, counted, 14)
    assert counted.warnings == []
    assert re.search(r"\(AHT\): 23\d s, with 5[456] s of wrap-up. It must be all the time", plain_text(counted))

    by_server = planned(log.drop(columns="wrapup"), server="agent")
    assert by_server.check.pause.seconds == pytest.approx(55, rel=0.1)
    assert f"--wrap-up {by_server.check.pause.seconds:.0f}s" in by_server.warnings[0]
    unnamed = planned(log.drop(columns=["wrapup", "agent"]))
    assert 5 < unnamed.check.pause.seconds < 55
    assert "paused for at least" in unnamed.warnings[0]
    assert "cannot see work that the log leaves out" in plain_text(unnamed)


@pytest.mark.parametrize("options", [{"closings": "17:00-09:00", "target": "90%/24h"}, {"target": "90%/24h"}])
def test_work_that_comes_at_night_is_done_by_day(options):
    log = EMAIL.log(21)
    result = planned(log, **options)
    work = log.talked.sum() / HOUR / 21
    assert 0.99 * work < result.plan.server_hours < 1.15 * work
    assert result.fit.kinds_of_day[0].open == [("09:00", "17:00")]
    assert EMAIL.delivered(result, 21, weeks=2).in_time.mean() > 0.9
    assert result.check.model.mean_wait == pytest.approx(log.queued.mean(), rel=0.05)
    assert (result.check.verdict, result.fit.level.factor) == ("fits", 1)


def test_the_flag_says_either_way_what_becomes_of_work_while_closed():
    log, closed = EMAIL.log(7), {"closings": "17:00-09:00", "target": "80%/6h"}
    assert planned(log, **closed).fit.while_closed == "wait"
    lost = planned(log, **closed, while_closed="lost")
    assert lost.plan.server_hours < 0.7 * log.talked.sum() / HOUR / 7
    assert any("--while-closed wait" in warning for warning in lost.warnings)
    always_served = dataclasses.replace(EMAIL, agents=6).log(7)
    assert planned(always_served, **closed).fit.while_closed == "lost"
    assert planned(always_served, **closed, while_closed="wait").plan.server_hours > 0.95 * 304 * 480 / HOUR


def test_a_targets_clock_stops_only_in_closings_that_are_longer():
    hours = (np.arange(24) >= 9) & (np.arange(24) < 17)
    forecast = dataclasses.replace(forecast_of(EMAIL, 7), opening_hours=hours[None])
    times = HOUR * np.array([3.0, 10, 16, 20])
    assert (allowed_waits(forecast, times, 4 * HOUR) / HOUR).tolist() == [10, 4, 20, 17]
    assert allowed_waits(forecast, times, 24 * HOUR) == 24 * HOUR


def test_those_who_come_early_wait_for_the_doors_and_the_last_shift_still_stays():
    clinic = Centre({7: 3} | dict.fromkeys(range(8, 16), 5), agents=[0] * 8 + [3] * 8 + [0] * 8, talk=1500)
    log = dataclasses.replace(clinic, patience=np.inf).log(42)
    start = (log.called + pd.to_timedelta(log.queued, "s")).clip(lower=log.called.dt.floor("D") + pd.Timedelta("8h"))
    result = planned(
        log.assign(queued=(start - log.called).dt.total_seconds()), closings="16:00-08:00", target="80%/30min"
    )
    assert result.fit.while_closed == "wait"
    assert result.plan.mean_wait < 25 * 60  # Nobody waits through the night.


@pytest.mark.parametrize("servers", [None, 6])
def test_ringing_is_no_full_house(servers):
    centre = Centre(dict.fromkeys(range(9, 17), 38), talk=290, patience=np.inf, ring=(3, 8))
    result = planned(centre.log(14), servers=servers)
    assert result.fit.service["ringing"] == pytest.approx(5.5, abs=0.2)
    assert result.fit.service["used"] == pytest.approx(result.fit.service["mean"])
    assert (result.check.verdict, result.warnings) == ("fits", [])
    assert result.logged.server_hours == pytest.approx(48, abs=1)
    calls = assert_promise_is_kept(centre, result, 14)
    assert_mean(calls.wait.groupby(calls.arrival // DAY).mean(), result.plan.mean_wait, 2)


def test_a_long_floor_under_the_waits_is_not_taken_for_ringing():
    log = Centre(patience=np.inf, agents=8).log(7)
    result = planned(log.assign(called=log.called - pd.Timedelta("90s"), queued=log.queued + 90))
    assert result.fit.service["ringing"] == 0
    assert any("most waited 90 s or more" in warning for warning in result.warnings)


def test_a_few_impossible_services_stop_the_plan_until_a_flag_settles_them():
    log = Centre().log(7)
    dirty = log.copy()
    dirty.loc[log.dropna().index[100::200], "talked"] += 30 * DAY
    count = int(np.sum(dirty.talked > DAY))
    with pytest.raises(ValueError, match=rf"{count} rows of .*hold 9\d% of all the work.*--max-service 1h"):
        planned(dirty)
    result = planned(dirty, max_service="1h")
    assert result.fit.customers == len(log) - count
    assert result.plan.server_hours == pytest.approx(planned(log).plan.server_hours, rel=0.05)
    with pytest.raises(ValueError, match="check the unit"):
        planned(dirty.assign(talked=dirty.talked * 20), max_service="none")


def test_a_long_tail_is_not_impossible():
    services = np.random.default_rng(0).lognormal(5, 1.5, 50_000)
    assert services[far_too_long(services)].sum() < 0.02 * services.sum()


def test_the_forecast_follows_growth_and_a_step_and_leaves_a_steady_log_alone():
    def coming_week(level, seed):
        forecast = forecast_of(Centre(FLAT, day_cv=0.08, level=level), 56, seed)
        return forecast.arrivals.sum(axis=1).mean() / 700, forecast.day_cv

    for level, truth in (lambda day: 1 + day / 100, 1.59), (lambda day: 1 + 0.3 * (day >= 35), 1.3), (lambda _: 1, 1):
        found = np.array([coming_week(level, seed) for seed in range(6)])
        assert_mean(found[:, 0], truth, 0.01 * truth)
        assert found[:, 1].mean() == pytest.approx(0.08, abs=0.025)  # Growth is no variation between days.


def test_a_growing_log_is_planned_for_its_coming_week():
    centre = Centre({hour: calls / 3 for hour, calls in OFFICE.items()}, agents=5, level=lambda day: 1 + day / 40)
    result = planned(centre.log(42))
    assert_promise_is_kept(centre, result, 42)
    assert re.search(r"for the coming week, [345]\d% above the log's average", plain_text(result))
    assert (result.check.verdict, result.backtest.replayed_on[0]) == ("fits", "2026-04-06")


def test_a_large_centre_is_told_its_occupancy_and_what_a_short_log_cannot_know():
    centre = Centre({9: 1500, 10: 1500, 11: 1500}, agents=80, day_cv=0.1, patience=900)
    result = planned(centre.log(4), effort=0.02, target="60%/1min")
    calls = centre.delivered(result, 7, weeks=1)
    busy = calls.talk.sum() / HOUR / 7 / (result.plan.server_hours + result.plan.overtime_hours)
    assert result.plan.occupancy == pytest.approx(busy, abs=0.05)
    assert f"Occupancy is {result.plan.occupancy:.1%}" in " ".join(result.warnings)
    assert "The log gives the coming work only to about" in " ".join(result.warnings)


def test_utc_times_are_called_so_until_a_zone_is_given():
    log = Centre().log(14)
    stamps = log.called.dt.tz_localize("America/New_York").dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    assert " UTC" in answer(planned(log.assign(called=stamps)))
    local = planned(log.assign(called=stamps), time_zone="America/New_York")
    assert local.fit.kinds_of_day[0].open == [("08:00", "18:00")]
    assert "UTC" not in plain_text(local) + " ".join(local.notes)
