"""The log's own customers as a scenario."""

import re

import numpy as np
import pandas as pd
import pytest

import goliq_gym as g
from call_logs import MONDAY, OFFICE, Centre, planned
from goliq_agents import play
from goliq_baselines import StaticOptimum
from goliq_experiments import compare
from goliq_gym.pool.replay import CAVEAT
from goliq_operations.planning.report import replay as replay_file

HOLIDAY = 9
WEEKENDS = {day: {} for day in range(23) if day % 7 > 4}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """Three weeks from a Wednesday on, with a holiday."""
    log = Centre(other_days=WEEKENDS | {0: {}, 1: {}, HOLIDAY: {9: OFFICE[9] / 10}}).log(23).assign(caller="Ms Private")
    planned(log, out=(out := tmp_path_factory.mktemp("plan")), demand=1.2, period="1h")
    return log, out


def test_it_holds_the_times_of_the_ordinary_days_and_nothing_else(written):
    log, out = written
    replay, text = g.load_scenario(out / "replay.toml"), (out / "replay.toml").read_text()
    seconds = (log["called"] - MONDAY) / pd.Timedelta("1s")
    kept = seconds // 86400 != HOLIDAY
    assert replay.customers.days == tuple(day for day in range(2, 23) if day != HOLIDAY)
    np.testing.assert_allclose(replay.customers.arrivals, seconds[kept], atol=1e-6, rtol=0)
    np.testing.assert_allclose(np.sort(replay.customers.services), np.sort(log["talked"][kept].fillna(-1)), atol=1e-6)
    np.testing.assert_allclose(np.sort(replay.customers.waits), np.sort(log["queued"][kept]), atol=1e-6)
    assert not re.search(r"Private|gone|calls\.csv|2026-", text)
    head = " ".join(text.replace("#", "").split())
    assert CAVEAT in head and "the plan is for 1.20 times the demand" in head


def test_the_plan_is_its_yardstick_and_the_calendar_fits_the_customers(written):
    _, out = written
    replay, fitted = g.load_scenario(out / "replay.toml"), g.load_scenario(out / "scenario.toml")
    assert replay.plan == fitted.plan and replay.demand(0.0) == pytest.approx(fitted.demand(0.0) / 1.2, rel=1e-5)
    infos = []
    history = play(StaticOptimum(replay, 8), replay, 3 * 168, on_cycle=infos.append)
    assert len(set(infos[0]["first_day"])) > 3
    assert all((info["servers"] > 0)[info["arrivals"] > 0].all() for info in infos)
    np.testing.assert_array_equal(history.roster, [replay.plan[0]] * 8)
    assert history.totals["customers"].mean() == pytest.approx(15 * sum(OFFICE.values()), rel=0.05)


def test_a_comparison_on_the_later_days_says_what_it_does_not_cover(written):
    results = compare(f"{written[1] / 'replay.toml'}:later", ["erlang-c"], runs=2, cycles=48, jobs=1)
    assert results.table()["status"].tolist() == ["ok"]
    assert CAVEAT in " ".join(str(results).split())


def test_of_a_long_log_it_keeps_the_last_days(monkeypatch, tmp_path):
    monkeypatch.setattr(replay_file, "MOST_CUSTOMERS", 100)
    planned(Centre(calls={9: 20}).log(20), out=tmp_path, period="1h")
    assert g.load_scenario(tmp_path / "replay.toml").customers.days == tuple(range(14))
    assert "only its last days" in (tmp_path / "replay.toml").read_text()
