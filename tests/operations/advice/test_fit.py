import datetime as dt
import json

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import goliq_gym as g
from goliq_experiments import compare, fit
from goliq_operations.tables import sources, texts
from goliq_operations.tables.timestamps import parse_times
from helpers import goliq, started

ORIGIN = dt.datetime(2024, 1, 12, 23, 40)
ARRIVALS = [0, 95, 95, 610, 1190, 1260, 2000]  # Midnight falls at 1,200.
SERVICES = [61.5, 0, 48, 125.25, 30, 600, 7]
CLEAN = "id,arrival,service\n" + "".join(
    f"{i},{a},{s}\n" for i, (a, s) in enumerate(zip(ARRIVALS, SERVICES, strict=True))
)


def moments(values):
    return {"count": len(values), "mean": np.mean(values), "scv": np.var(values) / np.mean(values) ** 2}


def assert_reads(result, services=SERVICES, gaps=None):
    gaps = np.diff(ARRIVALS) if gaps is None else gaps
    for found, values in ((result.service, services), (result.interarrival, gaps)):
        if len(values):
            assert {key: found[key] for key in ("count", "mean", "scv")} == pytest.approx(moments(values))
        else:
            assert found is None


@pytest.fixture
def read(tmp_path):
    def fit_text(text, encoding="utf-8", **keywords):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        return fit(tmp_path / "log.csv", **keywords)

    return fit_text


def instant(seconds):
    return ORIGIN + dt.timedelta(seconds=seconds)


def table(arrival=str, service=str, header="Arrival,Service"):
    return "\n".join([header, *(f"{arrival(a)},{service(s)}" for a, s in zip(ARRIVALS, SERVICES, strict=True))])


FORMS = {
    "clean": CLEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons and dots": CLEAN.replace(",", ";"),
    "thousands marks": CLEAN.replace(",", ";").replace(".", ",").replace("1190", "1.190,0").replace("2000", "2 000"),
    "quoted decimal commas": table(service=lambda s: f'"{s}"'.replace(".", ",")),
    "sep line": "sep=|\n" + CLEAN.replace(",", "|"),
    "title": "Shop report\nExported 2024-01-13 08:00\n\n" + CLEAN,
    "padded title": "Shop report,,\nExported,2024-01-13,\n,,\n" + CLEAN,
    "empty rows": "\n" + CLEAN.replace("\n", "\n\n,,\n \n"),
    "spaces and case": CLEAN.upper().replace(",", " , "),
    "trailing delimiters": CLEAN.replace("\n", ",\n"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "newest first": "\n".join(["id,arrival,service", *CLEAN.splitlines()[:0:-1]]),
    "mm:ss": table(service=lambda s: f"{s // 60:02.0f}:{s % 60:05.2f}" if s else "0"),
    "h:mm:ss": table(service=lambda s: str(dt.timedelta(seconds=s))),
    "stopwatch": table(lambda a: f"{a // 60}:{a % 60:02}"),
    "ISO": table(lambda a: instant(a).isoformat()),
    "ISO with zones": table(lambda a: instant(a + 3600 * (a > 99)).isoformat() + ("+01:00" if a > 99 else "Z")),
    "day first": table(lambda a: f"{instant(a):%d/%m/%Y %H:%M:%S}"),
    "dotted": table(lambda a: f"{instant(a):%d.%m.%y %H:%M:%S}"),
    "month first": table(lambda a: f"{instant(a):%m/%d/%Y %I:%M:%S %p}"),
    "month names": table(lambda a: f"{instant(a):%d %b %Y %H:%M:%S}"),
    "midnight": table(lambda a: f"{instant(a):%H:%M:%S}"),
    "AM and PM": table(lambda a: f"{instant(a):%I:%M:%S %p}"),
    "start and end": "ArrivalTime,service_start,Service End\n"
    + "\n".join(
        f"{instant(a):%H:%M:%S},{instant(a + 5):%H:%M:%S},{instant(a + 5 + s):%H:%M:%S.%f}"
        for a, s in zip(ARRIVALS, SERVICES, strict=True)
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_reads_as_the_clean_file(read, form):
    assert_reads(read(FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_encodings(read, encoding):
    text = table(header="Arrivée,Durée du café").replace("\n", "\r\n")
    assert_reads(read(text, encoding, arrival="arrivée", service="Durée du café"))


def test_a_cyrillic_code_page(read):
    text = table(header="Время прибытия клиента,Длительность обслуживания")
    assert_reads(read(text, "cp1251", arrival="Время прибытия клиента", service=2))


def test_a_workbook_with_real_dates_and_durations(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Shop report"], [], ["Arrival", "Service"]):
        book.active.append(row)
    for arrival, service in zip(ARRIVALS, SERVICES, strict=True):
        book.active.append([instant(arrival), dt.timedelta(seconds=service)])
    book.save(path := tmp_path / "log.xlsx")
    assert_reads(fit(path))
    book.active["B6"] = "soon"
    for row in (["Exported", dt.date(2024, 1, 13)], ["Version", 2]):
        (book["Notes"] if "Notes" in book else book.create_sheet("Notes")).append(row)
    book.save(path)
    with pytest.raises(ValueError, match="row 6, column 'Service': 'soon'"):
        fit(path)
    book.copy_worksheet(book.active).title = "Tuesday"
    book.save(path)
    with pytest.raises(ValueError, match=r"--sheet, from: Sheet, Tuesday$"):
        fit(path)
    assert fit(path, sheet="Tuesday", skip_bad=True).service["count"] == len(SERVICES) - 1


@pytest.mark.parametrize("header", ["", "minutes\n", "Theatre 2\n\nminutes\n"])
@pytest.mark.parametrize("mark", ".,")
def test_a_bare_column(read, header, mark):
    assert_reads(read(header + "\n".join(map(str, SERVICES)).replace(".", mark)), gaps=[])


def test_arrivals_alone_and_a_column_of_gaps(read):
    assert_reads(read("TIMESTAMP,Tokens\n" + "\n".join(f"{instant(a)}.0000001,7" for a in ARRIVALS)), services=[])
    assert_reads(read(table(header="inter_arrival,service")), gaps=ARRIVALS)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.permutations(ARRIVALS))
def test_shuffled_times_of_day_around_midnight(tmp_path_factory, order):
    path = tmp_path_factory.mktemp("log") / "log.csv"
    path.write_text("arrival\n" + "\n".join(f"{instant(a):%H:%M:%S}" for a in order))
    assert_reads(fit(path), services=[])


@settings(derandomize=True, deadline=None)
@given(st.from_regex(r"[0-9]{2}:[0-6][0-9]:[0-6][0-9x][.,:][0-9é]{3}", fullmatch=True))
def test_a_time_reads_as_the_standard_library_reads_it_among_any_neighbours(text):
    try:
        time = dt.datetime.strptime("00" + text[2:].replace(",", "."), "%H:%M:%S.%f")
        expected = 3600 * int(text[:2]) + (time - dt.datetime(1900, 1, 1)).total_seconds()
    except ValueError:
        expected = np.nan
    for neighbour in ("01:02:03.456", "1:02 pm"):
        assert parse_times([neighbour, text]).seconds[1] == pytest.approx(expected, nan_ok=True)


def test_a_long_pause_within_a_day_is_not_midnight(read):
    assert_reads(read("arrival\n6:00\n6:10\n21:00\n21:05"), [], [600, 53_400, 300])
    assert_reads(read("arrival\n0:05:00\n0:01:00\n23:58:00\n23:50:00\n23:45:00"), [], [300, 480, 180, 240])


def test_gaps_are_taken_after_sorting_within_each_group(read):
    text = "Date,Shift,Arrival\n1/2/2024,a,9:00:10\n2/2/2024,B,8:00:00\n1/2/2024,a,9:00:00\n2/2/2024,b,8:00:30\n"
    for keywords in ({"group": "shift"}, {}):
        assert_reads(read(text, **keywords), [], [10, 30])
    assert "out of order" in " ".join(read(text, date="none").warnings)


def test_zeros_are_kept_and_counted_unless_dropped(read):
    assert read(CLEAN).service["zeros"] == 1
    assert_reads(read(CLEAN, drop_zeros=True), [s for s in SERVICES if s], [gap for gap in np.diff(ARRIVALS) if gap])


@pytest.mark.parametrize(
    ("text", "message", "keywords", "services", "gaps"),
    [
        ("service;x\n1.200;a\n2.400;a", "row 2, column 'service'.*--decimal", {"decimal": ","}, [1200, 2400], []),
        ('service\n7\n"1,200"', "row 3.*--decimal", {"decimal": "."}, [7, 1200], []),
        ("1,5\n2,5\n3,5", "--decimal ,", {"decimal": ","}, [1.5, 2.5, 3.5], []),
        (
            "arrival\n01/02/2024 23:00\n01/02/2024 23:30\n02/02/2024 1:00",
            "row 4, column 'arrival'.*--date-order",
            {"date_order": "dmy"},
            [],
            [1800, 5400],
        ),
        ("id,service\n1,4\n2,\n\n3,6", "row 3, column 'service'.*--skip-missing", {"skip_missing": True}, [4, 6], []),
        ("a,b\n1,4\n2,6", "--service.*1 'a', 2 'b'", {"service": "B"}, [4, 6], []),
        ("service a,service b\n1,4\n2,6", "several columns.*--service", {"service": "2"}, [4, 6], []),
    ],
)
def test_an_ambiguity_names_its_place_and_the_flag_that_settles_it(read, text, message, keywords, services, gaps):
    with pytest.raises(ValueError, match=message):
        read(text)
    assert_reads(read(text, **keywords), services, gaps)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("arrival,service\n", "no numbers"),
        ("service\n5", "too few"),
        ("\n\nservice\n5\n\nfive\n6", "row 6, column 'service': 'five'"),
        ("4x5\n5\n6", "row 1"),
        ("service\n5\n-1", "row 3.*negative"),
        ("service\n5\ninf", "row 3"),
        ("service\n5\n1_0", "row 3"),
        ("service\n1:30\n2:10\n45", "row 4"),
        ("service\n1:30\n1:75", "row 3"),
        ("id,service\n1,5\n2,6,5\n3,7", "row 3 has more cells"),
        ("id,service\n" + "1,5\n" * 300 + "2,6,5,4\n", "row 302 has more cells"),
        ('id,service\n1,5\n"2,6\n3,7', "row 3 opens a quotation mark"),
        ("id,service\n1,5\n2,6\nTotal,11", "row 4 looks like a total"),
        ("start,end\n1,2\n5,4", "row 3, column 'end': '4' is before"),
        ("arrival\n12:50:00\n12:59:00\n1:05:00", "row 4.*12-hour clock"),
        ("arrival\n13/01/2024 9:00\n01/14/2024 9:00", "row 3"),
        ("arrival\n2024-01-01T09:00\n2024-01-01T10:00Z", "row 3.*time zone"),
        ("arrival\n2024-01-01 09:00\n2024-02-30 10:00", "row 3"),
        ("a\0b\1" * 9 + "xyzxyzxyz" * 9, "not a text file"),
        ("PK\3\4 damaged", "not a workbook"),
    ],
)
def test_a_fault_is_never_passed_over(read, text, message):
    with pytest.raises(ValueError, match=f"(?s)log.csv: .*{message}"):
        read(text)


def test_warnings_about_data_that_is_far_from_one_gi_gi_1_queue(read):
    rng = np.random.default_rng(0)

    def warnings(gaps, service):
        rows = (f"{a},{a},{a + s}" for a, s in zip(np.cumsum(gaps), service * rng.random(2000), strict=True))
        return " ".join(read("\n".join(["arrival,start,end", *rows])).warnings)

    assert warnings(1 + rng.exponential(size=2000), 1) == ""
    assert "correlated" in warnings(1 + rng.exponential(size=2000) * np.repeat([1, 9], 1000), 1)
    assert all(word in warnings(1 + rng.exponential(size=2000), 9) for word in ("overlap", "overloaded"))


def test_spreadsheet_serial_dates_are_pointed_out(read):
    assert "unit is then days" in read(table(lambda a: 45_000 + a / 86_400)).warnings[0]


def test_limits(read, tmp_path, monkeypatch):
    with (tmp_path / "big.csv").open("wb") as stream:
        stream.truncate(sources.MAX_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 500 MB"):
        fit(tmp_path / "big.csv")
    monkeypatch.setattr(texts, "MAX_ROWS", 5)
    with pytest.raises(ValueError, match="limit of 5"):
        read(CLEAN)


def test_the_command_writes_a_scenario_that_everything_takes_and_loses_nothing(tmp_path):
    (log := tmp_path / "log.csv").write_text(CLEAN)
    (out := tmp_path / "shop.toml").write_text('base = "mh2"\nholding_cost = 3')
    printed = json.loads(goliq("fit", log, "--base", out, "--out", out, "--json").stdout)
    assert printed["service"] == pytest.approx(moments(SERVICES) | {"zeros": 1, "unit": "unit of the log"})
    assert (tmp_path / "shop.toml.bak").read_text() == 'base = "mh2"\nholding_cost = 3'
    assert "NOT from the log" in out.read_text()
    assert f"Observed arrival rate: {6 / 2000:.5g}" in out.read_text()
    shapes = {"service": g.Empirical(SERVICES), "interarrival": g.Empirical(np.diff(ARRIVALS))}
    assert started(scenario=out).unwrapped.scenario == g.load_scenario("mh2", holding_cost=3, **shapes)
    assert compare(out, "goliq-auto", cycles=50, runs=5).agents["goliq-auto"]["gap"] < 0.01
    with pytest.raises(ValueError, match="the log itself"):
        fit(log, out=log)
