"""Instants on the user's wall clock, against the standard library's."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from goliq_operations.logs.options import LogOptions, Needs
from goliq_operations.logs.reading import read_log

NEW_YORK, EPOCH = ZoneInfo("America/New_York"), datetime(1970, 1, 1)
# Nine in the morning, on both sides of the clock change of 8 March.
MORNINGS = [datetime(2026, 3, day, 9, tzinfo=NEW_YORK).astimezone(UTC) for day in range(5, 12)]
SPELLINGS = {
    "Z": ("arrival", lambda time: f"{time:%Y-%m-%dT%H:%M:%SZ}"),
    "Unix": ("arrival", lambda time: f"{time.timestamp():.0f}"),
    "Unix milliseconds": ("arrival", lambda time: f"{1000 * time.timestamp():.0f}"),
    "named UTC": ("arrival_utc", lambda time: f"{time:%Y-%m-%d %H:%M:%S}"),
}


@pytest.fixture
def read(tmp_path):
    def read_rows(header, rows, **options):
        (path := tmp_path / "log.csv").write_text("\n".join([header, *rows]))
        return read_log(path, LogOptions(**options), Needs(waits=True))

    return read_rows


def wall_clock(times, zone):
    return [(time.astimezone(zone).replace(tzinfo=None) - EPOCH).total_seconds() for time in times]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_utc_is_said_to_be_utc_and_follows_the_given_zone(read, spelling):
    header, write = SPELLINGS[spelling]
    log = read(header, map(write, MORNINGS))
    assert (log.dated, log.time_zone, log.local.tolist()) == (True, "UTC", wall_clock(MORNINGS, UTC))
    log = read(header, map(write, MORNINGS), time_zone="new york")
    assert (log.time_zone, log.local.tolist()) == ("America/New_York", wall_clock(MORNINGS, NEW_YORK))


def test_offsets_give_their_own_wall_clock_unless_a_zone_is_given(read):
    rows = [time.astimezone(NEW_YORK).isoformat() for time in MORNINGS]
    assert (log := read("arrival", rows)).time_zone is None
    assert log.local.tolist() == wall_clock(MORNINGS, NEW_YORK)
    assert read("arrival", rows, time_zone="Asia/Tokyo").local.tolist() == wall_clock(MORNINGS, ZoneInfo("Asia/Tokyo"))


def test_unmarked_times_are_the_zones_own_unless_they_are_said_to_be_utc(read):
    rows = [f"{time:%Y-%m-%d %H:%M}" for time in MORNINGS]
    log = read("arrival", rows, time_zone="America/New_York")
    assert log.local.tolist() == wall_clock(MORNINGS, UTC)
    assert "--time-zone UTC:America/New_York" in log.notes[0]
    assert read("arrival", rows, time_zone="UTC:America/New_York").local.tolist() == wall_clock(MORNINGS, NEW_YORK)


def test_a_clock_change_alters_no_duration(read):
    rows = [
        "2026-03-08 01:50,2026-03-08 03:10",
        "2026-11-01 01:10,2026-11-01 01:30",
        "2026-11-01 01:50,2026-11-01 02:10",
    ]
    assert read("start,end", rows, time_zone="America/New_York").service.tolist() == [1200] * 3


def test_a_spreadsheets_days_keep_their_calendar_and_small_numbers_have_none(read):
    serials = [str((time.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(days=1)) for time in MORNINGS]
    log = read("arrival", serials, unit="arrival=day")
    assert log.dated
    np.testing.assert_allclose(log.local, wall_clock(MORNINGS, UTC), rtol=0, atol=1e-3)
    assert not read("arrival", ["1", "50", "90"], unit="second").dated


def test_a_zone_needs_a_known_name_and_dates(read):
    with pytest.raises(ValueError, match="did you mean Europe/Berlin"):
        read("arrival", ["2026-03-08 01:50"], time_zone="Europe/Berln")
    with pytest.raises(ValueError, match="needs dates"):
        read("arrival", ["09:00:00", "09:10:00"], time_zone="UTC")
