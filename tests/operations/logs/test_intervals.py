"""Interval reports as they are written, and logs of customers that only look like them."""

import numpy as np
import pandas as pd
import pytest

from goliq_experiments import fit
from goliq_operations.logs.intervals import IntervalReport
from goliq_operations.logs.options import LogOptions, Needs
from goliq_operations.logs.reading import read_log_or_report

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2026-03-02", periods=3)
STARTS = pd.DatetimeIndex([day + pd.Timedelta(minutes=m) for day in DAYS for m in range(600, 840, 15)]).delete(
    [3, 4, 20]
)
ENDS, SECONDS = STARTS + pd.Timedelta("15min"), (STARTS - pd.Timestamp(0)).total_seconds()
COUNT, AHT = RNG.integers(10, 90, STARTS.size), RNG.integers(200, 260, STARTS.size)
LOST = COUNT // 10
FIGURES = {"Calls": COUNT, "AHT": AHT}


def read(columns, **options):
    return read_log_or_report(pd.DataFrame(columns), LogOptions(**options), Needs(waits=True, for_plan=True))


def ranges(first, last, ends=ENDS):
    return {"Date": STARTS.date, "Interval": STARTS.strftime(first) + ends.strftime(last)}


TIMES = {
    "timestamps": {"DateTime": STARTS},
    "date and time": {"Date": STARTS.date, "Time": STARTS.strftime("%H:%M")},
    "ranges": ranges("%H:%M", "-%H:%M"),
    "ranges to the last minute": ranges("%H:%M", " - %H:%M", ENDS - pd.Timedelta("1min")),
    "ranges with one PM": ranges("%I:%M", "–%I:%M %p"),
    "dated ranges": {"When": STARTS.strftime("%Y-%m-%d %H:%M") + ENDS.strftime("-%H:%M")},
    "ISO ranges": {"interval": STARTS.strftime("%Y-%m-%dT%H:%M:%SZ") + ENDS.strftime("/%Y-%m-%dT%H:%M:%SZ")},
    "both ends": {"Interval End": ENDS, "Interval Start": STARTS},
    "only ends": {"Interval End": ENDS},
    "packed": {"Date": STARTS.date, "Interval": STARTS.strftime("%H%M")},
    "Unix": {"ts": SECONDS.astype(int)},
}


@pytest.mark.parametrize("spelling", TIMES)
def test_intervals_with_missing_rows_however_they_are_written(spelling):
    report = read(pd.DataFrame(TIMES[spelling] | FIGURES).sample(frac=1, random_state=0))
    assert (report.start.tolist(), set(report.length)) == (SECONDS.tolist(), {900})
    assert (report.count.tolist(), report.service.tolist()) == (COUNT.tolist(), AHT.tolist())


@pytest.mark.parametrize(
    "figures",
    [
        {"Offered": COUNT, "Answer %": 0.9, "Abandon": LOST, "Abandon %": 0.1, "Avg Handle": 1000 * AHT, "Avg ACW": 9},
        {"Contacts queued": COUNT, "Contacts handled": COUNT - LOST, "Average handle time": pd.to_timedelta(AHT, "s")},
        {
            "Answered": COUNT - LOST,
            "Abandoned": LOST,
            "Avg Talk (min)": (AHT - 40) / 60,
            "Avg ACW (s)": 30,
            "Avg Hold (s)": 10,
        },
        {"Call Volume": COUNT, "Abandon Rate": [f"{100 * share}%" for share in LOST / COUNT], "Handle Time": AHT},
        {"Number of calls": COUNT, "Abandoned calls": LOST, "Total Handle Time": AHT * (COUNT - LOST)},
        {"Count": COUNT, "Abandons": LOST, "Handle Time": AHT * (COUNT - LOST)},
    ],
    ids=["Genesys", "Amazon Connect", "parts", "percentages", "a named sum", "an unnamed sum"],
)
def test_counts_and_means_by_their_names(figures):
    report = read({"Interval": STARTS} | figures)
    np.testing.assert_allclose([report.count, report.abandoned, report.service], [COUNT, LOST, AHT])


def test_rows_of_one_interval_are_weighted_by_their_counts():
    columns = {"Queue": ["a", "b", "a"], "Offered": [100, 20, 0], "Abandoned": [10, 10, 0], "Agents": [5, 2, 4]}
    columns |= {"Interval": ["09:00", "09:00", "09:30"], "AHT": [100, 600, None], "ASA": [10, 110, None]}
    report = read(columns)
    assert (report.count.tolist(), report.staff.tolist()) == ([120, 0], [7, 4])
    assert (report.service[0], report.wait[0], report.wait_is_of_answered) == (150, 20, True)
    assert "--where Queue=a" in " ".join(report.notes)
    assert read(columns, where="Queue=a").service[0] == 100


def test_weekdays_and_whole_hours():
    report = read({"Day": ["Mon", "Mon", "Sunday"], "Hour": [9, 10, 9], "Forecast": [5.5, 6, 7]}, service="4min")
    times = pd.to_datetime(report.start, unit="s")
    assert (times.day_of_week.tolist(), times.hour.tolist(), set(report.length)) == ([0, 0, 6], [9, 10, 9], {3600})


def test_a_column_for_each_weekday_is_refused():
    with pytest.raises(ValueError, match="one long table"):
        read({"Time": ["09:00", "09:30"], "Mon": [10, 20], "Tue": [30, 40]}, service="4min")


def test_daily_totals_need_a_shape(tmp_path):
    totals = {"Date": DAYS.date, "Tickets": [90, 180, 270]}
    with pytest.raises(ValueError, match=r"daily totals.*--day-shape"):
        read(totals, service="5min")
    report = read(totals, service="5min", day_shape="09:00-12:00=2,12:00-15:00")
    assert (report.count.tolist(), (report.start % 86_400 / 3600).tolist()) == ([60, 30, 120, 60, 180, 90], [9, 12] * 3)
    (shape := tmp_path / "shape.csv").write_text("interval,calls\n09:00-12:00,20\n12:00-15:00,10")
    assert read(totals, service="5min", day_shape=shape).count.tolist() == report.count.tolist()


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"Interval": STARTS, "Calls": COUNT}, {}, "no handle times.*--service 4min"),
        ({"Interval": STARTS, "Anrufe": COUNT, "AHT": AHT}, {}, "--count"),
        ({"Interval": STARTS, "Calls": COUNT, "AHT": AHT / 60}, {}, "--unit"),
        ({"Interval": STARTS, "Calls": -COUNT, "AHT": AHT}, {}, "negative"),
        ({"Interval": STARTS, "Calls": 0 * COUNT, "AHT": AHT}, {}, "no arrivals"),
        ({"Time": STARTS + pd.to_timedelta(AHT, "s"), "n": COUNT}, {"count": "n"}, "not those of regular intervals"),
        ({"Date": pd.date_range("2026-03-02", periods=5, freq="7D"), "Calls": 700}, {}, "7 days apart"),
    ],
)
def test_a_report_is_refused_and_never_read_as_customers(columns, options, message):
    with pytest.raises(ValueError, match=message):
        read(columns, **options)
    with pytest.raises(ValueError, match="only `goliq plan` takes"):
        fit(pd.DataFrame(columns), **options)


@pytest.mark.parametrize(
    "columns",
    [
        {"arrival": STARTS, "service": AHT},
        {"arrival": STARTS, "service": AHT, "count": 1},
        {"arrival": STARTS.floor("h"), "service": AHT, "visits": COUNT},
        {"arrival": STARTS + pd.to_timedelta(AHT, "s"), "service": AHT, "calls": COUNT},
        {"arrival": STARTS.strftime("%Y-%m-%d %H:%M-05:00"), "service": AHT},
    ],
    ids=["appointments", "a count of one", "earlier visits", "irregular", "a zone"],
)
def test_customers_are_not_taken_for_intervals(columns):
    assert not isinstance(read(columns), IntervalReport)
