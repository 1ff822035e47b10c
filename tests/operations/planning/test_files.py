"""The command ``goliq plan``, the files that it writes, and the rosters that it reads."""

import base64
import html
import json
import re
from xml.etree import ElementTree

import gymnasium as gym
import numpy as np
import pandas as pd
import pytest

import goliq_gym as g
from call_logs import FLAGS, MONDAY, Centre, planned
from goliq_experiments import compare
from goliq_operations.planning.check.staffing import given_staffing
from goliq_operations.planning.fit.customers import Customers
from goliq_operations.planning.report.svg import Axis, Panel, Series, image
from helpers import POOL, ROOT, assert_mean, goliq

FIGURES = {"abandoned", "mean_wait", "service_level"}
SHAPES_OF_ROSTER = {
    "daily": ("start,servers\n08:00,4\n13:30,6\n", [6, 4, 6, 6, 4, 6]),
    "weekly": ("Weekday;Start;Agents\nMon;8:00 AM;4\nMonday;1:30 PM;6,0\n1;08:00:00;5\n", [5, 4, 6, 6, 5, 5]),
    "dated": ("date,start,servers\n02.03.2026,08:00,4\n03.03.2026,13:30,6\n", [0, 4, 4, 4, 4, 6]),
    "stamped": ("\ufeffstart,servers\n2026-03-03 13:30,6\n2026-03-02T08:00,4\n", [0, 4, 4, 4, 4, 6]),
    "by day": ("date,servers\n2026-03-02,4\n2026-03-03,6\n", [4, 4, 4, 6, 6, 6]),
}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The folder and the JSON document of one run of the command."""
    folder = tmp_path_factory.mktemp("plan")
    Centre().log(14).rename(columns={"talked": "talked <b>"}).to_csv(folder / "calls.csv", index=False)
    result = goliq("plan", "calls.csv", *FLAGS, "--service=3", "--effort=0.04", "--out=out", "--json", cwd=folder)
    assert result.returncode == 0, result.stderr
    return folder / "out", json.loads(result.stdout)


def test_the_json_document_and_the_table_have_the_roster(written):
    out, document = written
    assert document == json.loads((out / "plan.json").read_text())
    assert set(document["check"]["observed"]) == set(document["check"]["model"]) == FIGURES
    for roster in document["plan"], document["erlang_c"]:
        assert all(roster["intervals"][name][0] < roster[name] < roster["intervals"][name][1] for name in FIGURES)
        assert roster["server_hours"] == sum(period["servers"] for period in roster["periods"]) / 2
        assert roster["periods"][15].items() >= {"weekday": None, "start": "07:30", "servers": 0}.items()
    assert pd.read_csv(out / "plan.csv").servers.tolist() == [row["servers"] for row in document["plan"]["periods"]]


def test_the_page_stands_alone_and_begins_with_the_answer(written):
    out, document = written
    page = (out / "report.html").read_text("utf-8")
    assert all(source.startswith("data:") for source in re.findall(r'(?:src|href)="([^"]*)', page))
    order = [f"{document['plan']['server_hours']:g} server-hours a day", "The roster", "<img", "Does the model fit"]
    assert sorted(order, key=page.index) == order
    assert html.escape("talked <b>") in page


def test_the_scenario_plays_as_the_plan_promised(written):
    out, document = written
    env = gym.make(POOL, scenario=out / "scenario.toml")
    scenario, days = env.unwrapped.scenario, np.zeros((20, 2))
    env.reset(seed=0)
    for day in days:
        for period in document["plan"]["periods"]:
            _, regret, _, _, info = env.step(scenario.to_action(servers=period["servers"]))
            day += info["arrivals"], info["waiting_time"] * 3600
            assert regret == 0
    assert_mean(days[:, 0], document["fit"]["kinds_of_day"][0]["arrivals"])
    assert_mean(days[:, 1] / days[:, 0], document["plan"]["mean_wait"])
    assert isinstance(g.load_scenario(out / "scenario.toml"), g.PoolScenario)


def test_compare_takes_the_scenario(written):
    table = compare(written[0] / "scenario.toml", ["erlang-c"], runs=2, cycles=96, jobs=1).table()
    assert table["status"].tolist() == ["ok"]


@pytest.mark.parametrize("version", ["v2", "v3"])
def test_a_stored_plan_is_a_roster_and_its_keys_are_still_written(version):
    def keys(value):
        if isinstance(value, dict):
            return {(key, *rest) for key, each in value.items() for rest in keys(each)}
        return set().union(*map(keys, value)) or {()} if isinstance(value, list | tuple) else {()}

    folder = ROOT / "tests" / "stored" / version / "plan"
    stored = json.loads((folder / "plan.json").read_text())
    result = planned(Centre().log(4), period="2h", servers=folder / "plan.csv")
    assert result.logged.servers.tolist() == [period["servers"] for period in stored["plan"]["periods"]]
    assert result.summary()["format_version"] == stored["format_version"]
    assert keys(stored) <= keys(result.summary())


def test_the_help_has_an_example_and_every_flag_under_a_heading():
    text = goliq("plan", "--help").stdout
    sections = dict(re.findall(r"^(\w[\w ]*):\n((?:  .*\n)+)", text, re.MULTILINE))
    assert "goliq plan calls.csv" in text
    for heading, flag in ("Target", "--floor"), ("Shifts", "--break"), ("Costs", "--wage"), ("Columns", "--wrap-up"):
        assert f"  {flag} " in sections[heading]
    assert len(re.findall("^  --", sections["Other options"], re.MULTILINE)) < 8


def staffing_from(text, folder):
    (folder / "roster.csv").write_text(text, "utf-8")
    times = MONDAY.timestamp() + 3600 * np.array([7.0, 9, 14, 31, 33, 38])
    staffing = given_staffing(folder / "roster.csv", Customers(times, times, None, times < 0, True, {}, ()))
    return staffing.servers[np.searchsorted(staffing.starts, times) - 1].tolist()


@pytest.mark.parametrize("shape", SHAPES_OF_ROSTER)
def test_a_rosters_row_holds_until_the_next(shape, tmp_path):
    text, servers = SHAPES_OF_ROSTER[shape]
    assert staffing_from(text, tmp_path) == servers


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("start,people\n08:00,4\n", "needs the columns start and servers"),
        ("start,servers\n08:00,4.5\n", "row 2.*not a whole number"),
        ("start,servers\n8,4\n", "not a time such as"),
        ("start,servers\n08:00,4\n08:00,5\n", "two rows start at the same time"),
        ("weekday,start,servers\n7,08:00,4\n", "0 for Monday"),
        ("date,start,servers\n02/03/2026,08:00,4\n03/03/2026,08:00,4\n", "--date-order"),
        ("date,start,servers\n2026-03-02,08:00,4\n", "must cover the log's dates"),
    ],
)
def test_a_roster_in_doubt_is_refused(text, message, tmp_path):
    with pytest.raises(ValueError, match=message):
        staffing_from(text, tmp_path)


def test_a_chart_puts_its_points_where_the_axes_say():
    line = Series("<b>", np.array([0.0, 5, 7, 10, 11]), np.array([0, 1, np.nan, 2, 2]), "red")
    address = image([Panel("", Axis(0, 10), Axis(0, 2), [line])], columns=1, height=100)
    svg = ElementTree.fromstring(base64.b64decode(address.partition(",")[2]))
    ticks = {text.text: float(text.get("x")) for text in svg.iterfind(".//{*}text")}
    drawn = svg.findall(".//{*}path[@stroke='red']")[-1].get("d")
    assert drawn == f"M0.0 100.0h0L{ticks['10'] / 2:.1f} 50.0M{ticks['10']:.1f} 0.0h0"
    assert "<b>" in ticks
