"""Text files, workbooks, Parquet and DataFrames as the same table."""

import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from goliq_experiments import advise, fit
from goliq_operations.tables import sources, workbooks
from goliq_operations.tables.options import ReadOptions
from goliq_operations.tables.table import Table

SECONDS, SERVICES = np.array([0, 95, 130, 610, 1190]), np.array([61.5, 1.485, 48, 125.25, 30])
FRAME = pd.DataFrame({"arrival": pd.Timestamp("2026-03-02 09:00") + pd.to_timedelta(SECONDS, "s"), "service": SERVICES})


def assert_reads(log, **options):
    found = fit(log, time_unit="second", **options)
    assert (found.service["mean"], found.interarrival["mean"]) == pytest.approx((SERVICES.mean(), 1190 / 4))


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.lists(st.text('a1,";\né ', max_size=4), max_size=5), max_size=8))
def test_ragged_and_quoted_rows_are_split_and_numbered_as_the_standard_library_does(tmp_path_factory, rows):
    rows = [["x", "y", "z"], ["1", "2", "3"], *rows]
    csv.writer(text := io.StringIO(), lineterminator="\n").writerows(rows)
    (path := tmp_path_factory.mktemp("log") / "log.csv").write_text(text.getvalue(), "utf-8")
    body = Table(path, ReadOptions(delimiter=",", header_row=1)).read([0, 2])
    filled = {number: row for number, row in enumerate(rows[1:], 2) if "".join(row).strip()}
    for index in (0, 2):
        expected = {number: [*row, "", ""][index].replace(" ", "").strip() for number, row in filled.items()}
        assert body.columns[index].cells.str.replace(" ", "").to_dict() == expected
    assert body.too_wide.tolist() == [number for number, row in filled.items() if "".join(row[3:]).strip()]


def test_the_header_helps_to_choose_the_delimiter_and_the_user_has_the_last_word(tmp_path):
    log = FRAME.assign(filters="Direction: In; Initiator: Customer | web")
    log.to_csv(path := tmp_path / "log.csv", index=False)
    assert_reads(path)
    for written, given_as in (("~", "~"), ("§", "§"), ("\t", "tab")):
        log.to_csv(path, index=False, sep=written)
        assert_reads(path, delimiter=given_as)
    with pytest.raises(ValueError, match="--delimiter takes"):
        fit(path, delimiter="tabs")


@pytest.mark.parametrize(
    "frame",
    [
        FRAME,
        FRAME.set_index("arrival"),
        FRAME.set_index("arrival").rename_axis(None),
        FRAME.assign(arrival=FRAME.arrival.dt.tz_localize("Europe/Paris"), service=pd.to_timedelta(SERVICES, "s")),
        FRAME.assign(date=FRAME.arrival.dt.date, arrival=FRAME.arrival.dt.time, kind=pd.Categorical(list("ababa"))),
        FRAME.assign(service=[str(value).replace(".", ",") for value in SERVICES], tags=[[1], [], None, [2], [3]]),
    ],
    ids=["plain", "named index", "index", "zone and durations", "dates and times", "text"],
)
def test_a_dataframe_and_its_parquet_file_read_alike(tmp_path, frame):
    assert_reads(frame)
    if frame.index.name or not isinstance(frame.index, pd.DatetimeIndex):
        frame.to_parquet(path := tmp_path / "log.data")
        assert_reads(path)


def test_a_dataframes_faults_and_advice(tmp_path):
    with pytest.raises(ValueError, match=r"the DataFrame: .*row 3, column 'service'.*--skip-missing"):
        fit(FRAME.assign(service=FRAME.service.mask(FRAME.index == 1)))
    with pytest.raises(TypeError, match="path or a pandas DataFrame"):
        fit([1, 2, 3])
    assert fit(FRAME, out=tmp_path / "shop.toml").backup is None
    cycle = pd.DataFrame({"arrival": [0, 0.6, 0.7], "start": [0, 0.6, 0.8], "end": [0.1, 0.8, None]})
    assert advise("mm1", tmp_path / "state.json", cycle).learned
    services = [
        advise("mm1", tmp_path / f"{wrap_up}.json", cycle.assign(end=[0.1, 0.7, None], acw=0.1), wrap_up=wrap_up)
        for wrap_up in (None, "acw")
    ]
    assert services[1].statistics["utilisation"] == pytest.approx(2 * services[0].statistics["utilisation"])


def test_parquet_that_is_damaged_or_too_large_is_refused(tmp_path, monkeypatch):
    FRAME.to_parquet(path := tmp_path / "log.parquet")
    monkeypatch.setattr(sources, "MAX_UNPACKED_BYTES", 10)
    with pytest.raises(ValueError, match="unpacks to more"):
        fit(path)
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(ValueError, match="not a Parquet file"):
        fit(path)


def test_a_stray_cell_is_named_before_its_sheet_is_loaded(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "log.xlsx"
    for row in (list(FRAME), *FRAME.itertuples(index=False)):
        book.active.append(row)
    book.active["CL1048576"].number_format = "0.00"
    book.save(path)
    assert_reads(path)
    book.create_sheet("Notes")["CL1048576"] = "x"
    book.save(path)
    assert_reads(path, sheet="Sheet")
    monkeypatch.setattr(workbooks, "CalamineWorkbook", None)
    monkeypatch.setattr(workbooks, "_SCAN_BYTES", 200)
    with pytest.raises(ValueError, match=r"sheet 'Notes' reaches to cell CL1048576.*--sheet"):
        fit(path)
