"""What the command says and writes about shifts."""

import json

import openpyxl
import pandas as pd
import pytest

from call_logs import FLAGS, Centre, planned
from goliq_operations.planning.report.text import plain_text
from helpers import goliq

NAME = "=1+1 <b>$\\x$"
KINDS = f"""
[[shift]]
name = '{NAME}'
length = "8h"
fewest = 1
breaks = [{{ length = "30min", from = "3h", to = "5h", paid = false }}]
[[shift]]
length = "4h"
"""


@pytest.fixture(scope="module")
def log():
    return Centre().log(14)


def test_the_document_the_table_the_workbook_and_the_page_hold_the_same_shifts(log, tmp_path):
    log.to_csv(tmp_path / "calls.csv", index=False)
    (tmp_path / "kinds.toml").write_text(KINDS)
    asked = ["--shifts=kinds.toml", "--target-over=day", "--short-abandons=5s", "--effort=0.04", "--out=out", "--json"]
    document, out = json.loads(goliq("plan", "calls.csv", *FLAGS, *asked, cwd=tmp_path).stdout), tmp_path / "out"
    shifts = document["shifts"]
    assert list(shifts[0])[:5] == ["weekday", "start", "hours", "breaks", "people"]
    paid = sum(shift["people"] * (shift["hours"] - 0.5 * len(shift["breaks"])) for shift in shifts)
    assert paid == document["plan"]["paid_hours"] == document["plan"]["server_hours"]
    assert paid < document["erlang_c"]["paid_hours"]
    assert document["people"] == -(-7 * sum(shift["people"] for shift in shifts) // 5)
    test = document["backtest"]
    assert test["promised"]["service_level"] == pytest.approx(test["delivered"]["service_level"], abs=0.04)
    assert test["promised"]["service_level"] < 0.84  # A roster for every period would promise more.

    table = pd.read_csv(out / "shifts.csv")
    assert table[["start", "people"]].to_numpy().tolist() == [[shift["start"], shift["people"]] for shift in shifts]
    assert f"'{NAME}" in set(table.kind)
    rows = [row for row in openpyxl.load_workbook(out / "plan.xlsx")["Shifts"].rows if row[4].data_type == "n"]
    posted = [(row[0].value, row[0].data_type, row[1].value, row[4].value) for row in rows if row[4].value]
    assert posted == [(shift["kind"], "s", shift["start"], shift["people"]) for shift in shifts]
    page = (out / "report.html").read_text("utf-8")
    assert ("&lt;b&gt;$" in page, "<b>$" in page) == (True, False)
    assert "less the short abandons, who leave in under 5 s" in page

    again = planned(log, shifts=tmp_path / "kinds.toml", target_over="day", short_abandons=5)
    assert again.summary()["shifts"] == shifts


def test_the_headline_says_where_a_target_is_missed(log):
    text = plain_text(planned(log, shifts="4h", max_hours=42, target_over="day"))
    assert text.startswith("40 paid hours a day, in 10 shifts, miss the target of 80% answered within 20 s over each")
    assert "fewer hours" not in text


def test_profit_pays_for_whole_shifts(log):
    costs = {"price": 5, "holding_cost": 20, "abandonment_cost": 3, "overtime": 1}
    result = planned(log, shifts="8h,2h", break_="1h", wage=30, **costs)
    for roster in result.plan, result.erlang_c:
        each = 5 - 8 * roster.abandoned - 20 * roster.mean_wait / 3600
        earned = each * sum(period.arrivals for period in roster.periods)
        assert roster.profit == pytest.approx(earned - 30 * (roster.paid_hours + roster.overtime_hours), rel=0.02)
    assert result.plan.profit > result.erlang_c.profit
