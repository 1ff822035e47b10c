"""Reading the kinds of shift, from the flags and from a file."""

import re

import pytest

from goliq_operations.planning.search.shifts.rules import Break, Kind, parse_rules
from helpers import ROOT

STORED = ROOT / "tests" / "stored" / "v3" / "shifts.toml"
HOUR = 3600


def kinds(shifts, break_=None):
    return parse_rules(shifts, break_, False, None, has_wage=False).kinds


def test_the_stored_file_and_the_manuals_open_whole(tmp_path):
    breaks = Break(900, 5400, 9000), Break(1800, 12_600, 18_000, paid=False)
    starts = (8 * HOUR, 9 * HOUR), (34_200, 34_200)
    expected = (
        Kind("Full day", 30_600, breaks, starts, frozenset(range(5)), cost=200, fewest=2),
        Kind("Part time", 4 * HOUR, cost=110, most=20),
    )
    assert kinds(STORED) == expected
    manual = re.search(r"^format_version.*?(?=^```)", (ROOT / "docs" / "shifts.md").read_text("utf-8"), re.M | re.S)
    (path := tmp_path / "8h kinds.toml").write_text(manual[0], "utf-16")
    assert kinds(str(path)) == expected


def test_only_a_shift_over_six_hours_gets_the_quick_break():
    assert kinds("6h, 7.5h", "30min") == (Kind("7.5 h", 27_000, (Break(1800, 9900, 17_100),)), Kind("6 h", 6 * HOUR))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format_version = 1", "format_version = 2", "format_version 2"),
        ("fewest", "fewst", "shift 1: unknown key 'fewst'; did you mean 'fewest'"),
        ('"4h"', "4", "shift 2: length is text in quotes"),
        ('"4h"', '"4h7min"', "multiple of 5 minutes"),
        ('"09:30"', '"9.30"', "starts are times"),
        ("Mon-Fri", "weekdays", "weekdays are names"),
        ('to = "5h"', 'to = "13h"', "count from the start of the shift"),
        ('to = "2h30min"', 'to = "4h"', "two breaks overlap"),
        ("paid = false", 'paid = "no"', "true or false"),
        ("most = 20", "most = 2\nfewest = 3", "fewest = 3 clashes with most = 2"),
        ("cost = 110", "", "only some shifts have a cost"),
        ("Part time", "Full day", "two shifts are called 'Full day'"),
        ("[[shift]]", "[shift]", "not valid TOML"),
    ],
)
def test_a_fault_in_the_file_is_named(old, new, message, tmp_path):
    (path := tmp_path / "kinds.toml").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(ValueError, match=f"kinds.toml: .*{message}"):
        kinds(path)


@pytest.mark.parametrize(
    ("shifts", "break_", "message"),
    [("8,4", None, "with its unit"), (None, "30min", "needs --shifts"), (STORED, "30min", "lists its own breaks")],
)
def test_a_fault_in_the_flags_is_named(shifts, break_, message):
    with pytest.raises(ValueError, match=message):
        kinds(shifts, break_)
