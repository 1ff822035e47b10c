"""What the headline, the verdict and the back-test may claim."""

import dataclasses
import re

import numpy as np
import pytest

from call_logs import OFFICE, Centre, planned
from goliq_operations.planning.report.text import answer, backtest_sentence, plain_text

IN_WEEK_TWO = range(7, 14)


def in_week_two(factor):
    return lambda day, _: np.where(day >= 7, factor, 1)


@pytest.fixture(scope="module")
def log():
    return Centre().log(14)


def test_the_headline_claims_the_target_only_if_the_fresh_customers_agree(log):
    result = planned(log)
    assert "meet the target" in answer(result)
    for change in {"service_level": 0.795}, {"missed": ["at 04:00"]}, {"worst_service_level": 0.7}:
        assert "meet" not in answer(dataclasses.replace(result, plan=dataclasses.replace(result.plan, **change)))


def test_the_logged_staffing_is_shown_with_what_the_log_achieved(tmp_path):
    result = planned(Centre(agents=7, absent=0.2).log(14), out=tmp_path)
    achieved = result.check.observed.service_level
    assert result.logged.service_level > achieved + 0.05
    assert f"and answered {achieved:.0%} in time" in (tmp_path / "report.html").read_text("utf-8")
    assert f"The log itself answered {achieved:.1%} in time" in plain_text(result)


def test_the_share_who_leave_can_fail_the_check_alone(log):
    # Those who were served late are marked as leaving, which changes no wait and no service level.
    check = planned(log.assign(talked=log.talked.where(log.queued < 60)), servers=6, patience="5min").check
    assert check.verdict == "does not fit"
    assert "leave against" in check.problems[0]
    assert ";" not in check.problems[0]


def test_the_service_level_can_fail_the_check_alone():
    log = Centre(patience=np.inf).log(7)
    # The log's mean wait is kept, but spread over all who waited.
    waited = log.queued > 0
    mean = log.queued[waited].mean()
    check = planned(log.assign(queued=waited * mean), servers=6, target=f"80%/{mean + 1:.0f}s").check
    assert check.verdict == "does not fit"
    assert re.match(r"The replay differs from the log: [\d.]+% are in time against 100.0%\.", check.problems[0])


def test_the_back_test_takes_no_service_or_patience_from_the_later_days(log):
    changed = Centre(slower=in_week_two(1.4), more_patient=in_week_two(0.1)).log(14)
    for hide in (lambda table: table), (lambda table: table.assign(queued=table.queued.where(table.talked > 0))):
        steady, test = (planned(hide(table), left="outcome=gone").backtest for table in (log, changed))
        assert (test.promised, test.server_hours) == (steady.promised, steady.server_hours)
        assert (steady.held, test.held) == (True, False)


def test_those_who_come_while_the_back_tests_plan_is_closed_are_not_answered():
    log = Centre(other_days=dict.fromkeys(IN_WEEK_TWO, OFFICE | {18: 80, 19: 80})).log(14)
    test = planned(log).backtest
    late = (log.called.dt.hour >= 18).sum()
    assert (test.outside_hours, test.broken) == (late, ["service_level"])
    share = late / (log.called >= "2026-03-09").sum()
    assert test.delivered.service_level == pytest.approx((1 - share) * test.promised.service_level, abs=0.04)


def test_a_cap_on_leaving_is_back_tested_with_the_later_patience():
    centre = Centre(patience=600, more_patient=in_week_two(0.025))
    result = planned(centre.log(14), target="none", max_abandoned="3%")
    test = result.backtest
    earlier_plan = planned(centre.log(14).query("called < '2026-03-09'"), target="none", max_abandoned="3%")
    truth = centre.delivered(earlier_plan, 7, weeks=2).talk.isna().mean()
    assert test.delivered.abandoned == pytest.approx(truth, abs=0.025)
    assert test.broken == ["abandoned"]
    assert "leaving" in backtest_sentence(result)
    assert "in time" not in backtest_sentence(result)


def test_a_plan_for_profit_is_back_tested_by_its_profit(log):
    costs = {"wage": 30, "price": 5, "holding_cost": 20}
    steady = planned(log, **costs)
    assert steady.backtest.delivered_profit == pytest.approx(steady.backtest.promised_profit, rel=0.08)
    assert "promised a profit of" in backtest_sentence(steady)
    fewer = {hour: 0.7 * calls for hour, calls in OFFICE.items()}
    quiet = Centre(other_days=dict.fromkeys(IN_WEEK_TWO, fewer))
    test = planned(quiet.log(14), **costs).backtest
    assert test.broken == ["profit"]
    assert test.promised_profit - test.delivered_profit == pytest.approx(0.3 * 5 * sum(OFFICE.values()), rel=0.3)
