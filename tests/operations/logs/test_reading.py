"""Logs as real systems export them: in any order, over many days, with rows to leave out."""

import re
import shlex

import numpy as np
import openpyxl
import pandas as pd
import pytest

import goliq_gym as g
from goliq_experiments import fit
from goliq_operations.advice.provenance import base_notices

MONDAY = pd.Timestamp("2025-06-09")


def arrivals(days, opens=9, closes=17, per_hour=12):
    """Poisson arrivals in whole seconds. ``closes`` may be after midnight."""
    rng = np.random.default_rng(1)
    hours = [24 * day + rng.uniform(opens, closes, rng.poisson(per_hour * (closes - opens))) for day in days]
    return MONDAY + pd.to_timedelta(np.sort(3600 * np.concatenate(hours)).round(), unit="s")


def gaps_within(times, spells):
    return pd.Series(times).groupby(np.asarray(spells)).diff().dropna().dt.total_seconds().to_numpy()


def assert_shape(found, values):
    expected = len(values), np.mean(values), np.var(values) / np.mean(values) ** 2
    assert (found["count"], found["mean"], found["scv"]) == pytest.approx(expected)


@pytest.fixture
def read(tmp_path):
    """Fits a text, or columns with their rows shuffled."""

    def fit_log(log, **keywords):
        text = log if isinstance(log, str) else pd.DataFrame(log).sample(frac=1, random_state=0).to_csv(index=False)
        (tmp_path / "log.csv").write_text(text)
        return fit(tmp_path / "log.csv", **keywords)

    return fit_log


def said(result):
    return " ".join(result.warnings)


TIMES = arrivals([0, 1, 2, 3, 4, 7, 8])
GAPS, CLOCKS = gaps_within(TIMES, TIMES.date), TIMES.strftime("%H:%M:%S")
SPELLINGS = {
    "timestamps": {"arrival": TIMES},
    "yymmdd": {"date": TIMES.strftime("%y%m%d"), "entry": CLOCKS, "service": 1},
    "Date and Time": {"Date": TIMES.strftime("%m/%d/%Y"), "Time": TIMES.strftime("%I:%M:%S %p"), "Duration": 1},
    "dates under any name": {"Tag": TIMES.strftime("%d.%m.%Y"), "arrival": CLOCKS, "born": "1980-02-03"},
    "dates at midnight": {"date": TIMES.strftime("%Y-%m-%d 00:00:00"), "arrival": CLOCKS},
    "dummy dates": {"date": TIMES.date, "arrival": "1899-12-30 " + CLOCKS},
    "year, month, day": {"year": TIMES.year, "month": TIMES.month, "day": TIMES.day, "arrival": CLOCKS},
    "labels of days": {"day": TIMES.strftime("%d-%b"), "arrival": CLOCKS},
    "hhmmss": {"date": TIMES.strftime("%Y%m%d"), "arrival": TIMES.strftime("%H%M%S").astype(int)},
    "packed": {"arrival": TIMES.strftime("%Y%m%d%H%M%S")},
    "web server": {"arrival": TIMES.strftime("%d/%b/%Y:%H:%M:%S +0200")},
    "ctime": {"arrival": TIMES.strftime("%a %b %d %H:%M:%S %Y")},
    "named zone": {"arrival": TIMES.strftime("%Y-%m-%d %H:%M:%S CEST")},
    "dots": {"arrival": TIMES.strftime("%Y-%m-%d %H.%M.%S")},
    "Unix": {"arrival": (TIMES - pd.Timestamp(0)).total_seconds()},
    "spreadsheet": {"arrival": ((TIMES - pd.Timestamp("1899-12-30")).total_seconds() / 86_400).round(8)},
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_shuffled_days_give_the_gaps_within_each_day_however_they_are_written(read, spelling):
    assert_shape(read(SPELLINGS[spelling]).interarrival, GAPS)


def test_dates_in_merged_cells_and_columns_between_spaces(read):
    dates = TIMES.strftime("%Y-%m-%d")
    merged = pd.DataFrame({"date": dates.where(~dates.duplicated(), ""), "arrival": CLOCKS})
    assert_shape(read(merged.to_csv(index=False)).interarrival, GAPS)
    spaced = pd.DataFrame({"line": "A", "date": dates, "arrival": CLOCKS, "outcome": "served"})
    assert_shape(read(spaced.to_string(index=False)).interarrival, GAPS)


def test_plain_numbers_are_not_taken_for_packed_clocks_or_dates(read):
    rng = np.random.default_rng(0)
    for numbers in (900 + np.cumsum(rng.integers(1, 9, 80)), 45_000 + np.cumsum(rng.exponential(0.01, 80))):
        assert_shape(read({"arrival": numbers}).interarrival, np.diff(numbers))
    packed = np.unique(TIMES.strftime("%H%M").astype(int))
    assert_shape(read({"arrival": packed}, unit="arrival=second").interarrival, np.diff(packed))


def test_a_date_rules_out_midnight_in_a_log_sorted_by_line(read):
    rows = [f"{line},250609,{hour}:00:00" for line, hours in (("A", (6, 14, 23)), ("B", (7, 19))) for hour in hours]
    result = read("\n".join(["line,date,arrival", *rows]))
    assert_shape(result.interarrival, 3600 * np.diff([6, 7, 14, 19, 23]))
    assert "midnight" not in said(result)


def test_dates_of_doubtful_order_are_read_if_only_nights_depend_on_it(read):
    times = arrivals([0, 1, 2])
    result = read({"arrival": times.strftime("%d/%m/%Y %H:%M:%S")})
    assert_shape(result.interarrival, gaps_within(times, times.date))
    with pytest.raises(ValueError, match="--date-order"):
        read({"arrival": arrivals([0, 1, 2], 0, 24).strftime("%d/%m/%Y %H:%M:%S")})


def test_overlap_and_correlation_are_judged_in_time_order(read):
    rng = np.random.default_rng(0)
    start = (MONDAY + pd.to_timedelta([f"{day}D {540 + 5 * slot}min" for day in (0, 1) for slot in range(90)])).copy()

    def warnings(seconds):
        end = start + pd.to_timedelta(seconds, unit="s")
        log = pd.DataFrame({"Date": start.date, "Start": start.time, "End": end.time}).iloc[np.argsort(seconds)]
        return said(read(log.to_csv(index=False)))

    assert not re.search("overlap|correlated", warnings(rng.integers(1, 300, 180)))
    assert re.search("correlated.*overlap.*goliq plan", warnings(np.repeat([100, 900], 90) + rng.integers(0, 99, 180)))


EVENINGS, WEEKS, ALWAYS = arrivals(range(6), 20, 28), arrivals(range(19), 0, 24, 3), arrivals(range(90), 0, 24, 0.1)
LUNCHES, WEEKDAYS = TIMES[TIMES.hour != 12], WEEKS[WEEKS.day_of_week < 5]
QUIET_NIGHTS = WEEKS.union(arrivals(range(19), 6, 24, 9))
QUIET_NIGHTS = QUIET_NIGHTS[(QUIET_NIGHTS.hour >= 6) | (np.arange(QUIET_NIGHTS.size) % 6 == 0)]


@pytest.mark.parametrize(
    ("times", "spells"),
    [
        (EVENINGS, (EVENINGS - pd.Timedelta(hours=12)).date),
        (LUNCHES, 2 * LUNCHES.day + (LUNCHES.hour > 12)),
        (WEEKDAYS, WEEKDAYS.isocalendar().week),
        (TIMES.floor("h"), TIMES.date),
        (ALWAYS, ALWAYS.year),
        (QUIET_NIGHTS, QUIET_NIGHTS.year),
        (WEEKS.floor("D"), WEEKS.year),
    ],
    ids=["open past midnight", "lunch", "weekends", "whole hours", "few arrivals", "quiet nights", "only dates"],
)
def test_closings_are_found_and_reported_and_none_is_made_up(read, times, spells):
    result, closings = read({"arrival": times}), len(set(spells)) - 1
    assert_shape(result.interarrival, gaps_within(times, spells))
    assert result.closings == closings
    assert (f"detected {closings} closings" in said(result)) == (closings > 0)


@pytest.mark.parametrize(
    ("keywords", "spells"),
    [
        ({"closings": "none"}, LUNCHES.year),
        ({"closings": "5h"}, LUNCHES.date),
        ({"closings": "17:00-09:00"}, LUNCHES.date),
        ({"group": "arrival"}, LUNCHES.date),
    ],
)
def test_the_user_overrides_the_closings(read, keywords, spells):
    assert_shape(read({"arrival": LUNCHES}, **keywords).interarrival, gaps_within(LUNCHES, spells))


@pytest.mark.parametrize("name", ["Complete Timestamp", "end_time", "Time Out", "dropoff_datetime", "Hangup", "Exit"])
def test_an_end_is_never_guessed_for_the_arrivals(read, name):
    assert read({name: TIMES, "duration": 1}).interarrival is None
    with pytest.raises(ValueError, match="cannot tell"):
        read({name: TIMES})
    assert_shape(read({name: TIMES}, arrival=name).interarrival, GAPS)


@pytest.mark.parametrize(
    "names",
    [
        (None, "Start Timestamp", "Complete Timestamp"),
        (None, "INBEDTS", "OUTBEDTS"),
        (None, "starttime", "stoptime"),
        ("call_started", "call_answered", "call_ended"),
    ],
)
def test_columns_are_known_by_their_names(read, names):
    columns = {name: TIMES + pd.Timedelta(seconds=late) for name, late in zip(names, (0, 5, 45), strict=True) if name}
    result = read(columns)
    assert tuple(map(result.columns.get, ("arrival", "start", "end"))) == names
    assert result.service["mean"] == 40


CALLS = """day,arrival,outcome,wait,service,agent
2025-06-09,08:00:00,served,0,10,Ann
2025-06-09,08:00:00,LEFT,40,0,
2025-06-09,08:02:00,Served,5,20,"Lee, Bo"
2025-06-09,08:07:00,left,3,0,
2025-06-10,08:01:00,served,12,40,"Lee, Bo"
2025-06-10,10:30:00,served,100,80,Ann
2025-06-10,10:31:00,served,9,160,Cy
"""


@pytest.mark.parametrize(
    ("keywords", "services"),
    [
        ({"where": "outcome=served"}, [10, 20, 40, 80, 160]),
        ({"where": ["outcome != left", "wait>=5", "wait<100"]}, [20, 40, 160]),
        ({"where": "wait<=5.0"}, [10, 20, 0]),
        ({"where": "day>2025-06-09"}, [40, 80, 160]),
        ({"where": "arrival<10:00"}, [10, 0, 20, 0, 40]),
        ({"where": "agent=Lee, Bo"}, [20, 40]),
        ({"skip": "outcome=left,wait<10"}, [10, 0, 20, 40, 80, 160]),
        ({"skip": ["agent=", "agent=Ann,wait>0"]}, [10, 20, 40, 160]),
    ],
)
def test_conditions_choose_rows(read, keywords, services):
    assert_shape(read(CALLS, arrival="none", **keywords).service, services)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("print(1)", "takes a condition"),
        ("wait=>3", "takes a condition"),
        ("wait>1+1", "cannot order"),
        ("outcom=left", "did you mean 'outcome'"),
        ("outcome=gone", "leave none.*'served'"),
    ],
)
def test_a_condition_is_parsed_and_never_evaluated(read, where, message):
    with pytest.raises(ValueError, match=message):
        read(CALLS, where=where)


def test_zero_services_go_and_simultaneous_arrivals_stay(read):
    result = read(CALLS, drop_zero_services=True)
    assert_shape(result.service, [10, 20, 40, 80, 160])
    assert_shape(result.interarrival, [0, 120, 300, 8940, 60])


def test_bad_rows_are_counted_and_the_first_are_named(read):
    text = "start,end\n" + "".join(f"{10 * i},{10 * i + (-1 if i % 3 == 0 else i)}\n" for i in range(1, 16))
    with pytest.raises(ValueError, match=r"5 rows in error: row 4, .*row 7, .*row 10, .*and so on.*--skip-bad"):
        read(text)
    result = read(text, skip_bad=True)
    assert_shape(result.service, [i for i in range(1, 16) if i % 3])
    assert "left out 5 rows" in said(result)
    assert read(text + "x,y\n", skip="start=x", skip_bad=True).service == result.service


def test_the_zero_that_means_no_time_is_not_midnight(read):
    rows = ["9:00:00,9:00:10,9:01:10", "9:02:00,0:00:00,0:00:00", "9:03:00,9:03:00,9:05:00"]
    result = read("\n".join(["arrival,start,end", *rows]))
    assert_shape(result.service, [60, 120])
    assert_shape(result.interarrival, [120, 60])


def test_a_title_with_dates_and_a_sheet_of_notes(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Counted at the desk on", MONDAY.date()])
    data = book.create_sheet("Counts")
    for row in (["From", MONDAY.date(), MONDAY.date()], ["n", "Arrival", "Service"], [1, 0, 4], [2, 3, 1], [3, 9, 7]):
        data.append(row)
    book.save(tmp_path / "log.xlsx")
    assert_shape(fit(tmp_path / "log.xlsx").service, [4, 1, 7])
    text = "Week,23,2025\nn,came,took\n1,0,4\n2,3,1\n3,9,7"
    assert_shape(read(text, header_row=2, service="took").service, [4, 1, 7])


@pytest.mark.parametrize(
    ("text", "keywords", "services"),
    [
        ("arrival,departure\n1,4\n5,7\n9,10", {"end": "departure"}, [3, 2, 1]),
        ("start,end\n1,4\n5,\n6,5\n7,9\n9,10", {}, [3, 2, 1]),
        ("arrival;service\n1;1.500\n2;2.500\n3;-1\n4;500", {}, [1.5, 2.5, 500]),
        ("service\n" + "70\n" * 20 + "1.250", {}, [70] * 20 + [1.25]),
        (
            "arrival,service\n01/02/2024 23:00,3\n01/02/2024 23:30,2\n02/02/2024 0:10,1\n02/02/2024 0:20,x",
            {},
            [3, 2, 1],
        ),
    ],
)
def test_one_errors_flags_lead_to_success(read, text, keywords, services):
    with pytest.raises(ValueError, match="--") as error:
        read(text, **keywords)
    for flag, value in re.findall(r"--(start|decimal|date-order) ('\w+'|\. |dmy)", str(error.value)):
        keywords = keywords | {flag.replace("-", "_"): shlex.split(value)[0]}
    assert_shape(read(text, skip_bad="--skip-bad" in str(error.value), **keywords).service, services)


def test_units_of_columns_and_of_the_scenario(read, tmp_path):
    text = "arrival,{}\n2025-06-09 09:00,1.5\n2025-06-09 09:20,1\n2025-06-09 10:00,2"
    for name, keywords in (("service_hours", {}), ("service", {"unit": "service=h"})):
        result = read(text.format(name), time_unit="min", out=tmp_path / "shop.toml", **keywords)
        assert (result.service["mean"], result.interarrival["mean"], result.service["unit"]) == (90, 30, "minute")
        assert "overloaded (load 3)" in said(result)
    assert "taken to be seconds" in said(read(text.format("service")))
    assert "# time unit: minute" in (tmp_path / "shop.toml").read_text()


def test_a_scenario_says_that_it_is_the_bases_until_it_is_edited(read, tmp_path):
    out = tmp_path / "shop.toml"
    assert base_notices(out.name) == []
    assert [read(CALLS, out=out).notice] == base_notices(out)
    out.write_text(out.read_text().replace("holding_cost = 1.0", "holding_cost = 2.0"))
    assert base_notices(out) == []


def test_no_earlier_file_or_copy_is_lost_and_the_mode_stays(read, tmp_path):
    (out := tmp_path / "shop.toml").write_text("mine")
    (tmp_path / "shop.toml.bak").write_text("mine too")
    out.chmod(0o600)
    with pytest.raises(ValueError, match="too few"):
        read("service\n1", out=out)
    assert out.read_text() == read(CALLS, out=out).backup.read_text() == "mine"
    assert (tmp_path / "shop.toml.bak").read_text() == "mine too"
    assert out.stat().st_mode & 0o777 == 0o600
    assert isinstance(g.load_scenario(out).service, g.Empirical)


def test_a_file_with_quotation_marks_reads_as_one_without(read):
    """They take different parsers, and this one is long enough for several chunks."""
    services = np.random.default_rng(0).integers(1, 999, 12_000)
    text = "id,service,note\n" + "".join(
        f"{i}, {s}{',' + 'x' * 200 if i % 2 else ''}\n" for i, s in enumerate(services)
    )
    for form in (text, text.replace("note", '"note"')):
        assert_shape(read(form).service, services)
        with pytest.raises(ValueError, match="row 12003, column 'service'"):
            read(form + "\n1,soon")
