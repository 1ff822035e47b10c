"""The wall clock that a log's instants are read on."""

import difflib
import zoneinfo
from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_operations.logs.options import EVENTS
from goliq_operations.logs.units import Unit, calendar_origin
from goliq_operations.tables.cells import NUMBERS, TIMESTAMPS
from goliq_operations.tables.instants import Instants
from goliq_operations.tables.names import says

_FROM_UTC = "UTC:"
# Clocks change on a quarter of an hour, so one look-up serves all the instants in one.
_STEP = 900
_FARTHEST = 9e9  # The seconds from 1970 that every version of pandas can hold.


@dataclass(frozen=True)
class WallClock:
    """``offsets`` turn each row's first event into the time on this clock, which counts from 1970 if ``dated``.

    ``zone`` is the user's zone, or "UTC" for a log in UTC with none given, or None where the log does not say.
    """

    offsets: np.ndarray
    dated: bool = False
    zone: str | None = None


def set_clock(
    values: dict[str, np.ndarray], instants: Instants, unit: Unit, column: str, setting: str | None, notes: list[str]
) -> WallClock:
    """The clock for events in seconds, of which the first is in ``column``. ``setting`` is that of --time-zone.

    Events on the wall clock of a known zone are moved to UTC in ``values``, so that a clock change alters no duration.
    """
    events = [role for role in EVENTS if role in values]
    first = values[events[0]]
    origin = calendar_origin(first, unit) if instants.kind == NUMBERS else 0.0 if instants.kind == TIMESTAMPS else None
    offsets = np.zeros(first.size) + instants.offsets + (origin or 0.0)
    is_unix = instants.kind == NUMBERS and origin == 0
    is_absolute = instants.has_zone or is_unix or says(column, "utc|gmt")
    if setting is None:
        return WallClock(offsets, origin is not None, "UTC" if is_absolute and not np.any(instants.offsets) else None)

    zone = _find_zone(setting)
    if origin is None:
        raise ValueError("--time-zone needs dates with the times; name their column with --date, or give one day")
    if is_absolute or setting.upper().startswith(_FROM_UTC):
        return WallClock(origin + _offsets(first + origin, zone, is_utc=True), True, zone.key)
    notes.append(
        f"the times name no zone, and are taken to be those of {zone.key}; if they are UTC, give "
        f"--time-zone {_FROM_UTC}{zone.key}"
    )
    shifts = pd.DataFrame({role: _offsets(values[role] + origin, zone, is_utc=False) for role in events})
    # A time in the hour that comes twice, or never, goes with the row's other times.
    shifts = shifts.ffill(axis=1).bfill(axis=1)
    for role in events:
        shift = shifts[role].fillna(pd.Series(_offsets(first + origin, zone, is_utc=True))).to_numpy()
        values[role] = values[role] - shift
    return WallClock(np.nan_to_num(first - values[events[0]]) + origin, True, zone.key)


def _find_zone(setting: str) -> zoneinfo.ZoneInfo:
    name = str(setting).strip()
    name = name[len(_FROM_UTC) :] if name.upper().startswith(_FROM_UTC) else name
    known = {each.lower(): each for each in zoneinfo.available_timezones()}
    by_city = {each.rpartition("/")[2]: zone for each, zone in sorted(known.items(), reverse=True)}
    if found := known.get(key := name.lower().replace(" ", "_")) or by_city.get(key):
        return zoneinfo.ZoneInfo(found)
    close = difflib.get_close_matches(key[:60], [*known, *by_city], n=1)
    hint = f"did you mean {(known | by_city)[close[0]]}?" if close else "give a name such as America/New_York"
    raise ValueError(f"--time-zone knows no zone {name[:60]!r}; {hint}")


def _offsets(times: np.ndarray, zone: zoneinfo.ZoneInfo, is_utc: bool) -> np.ndarray:
    """The zone's lead on UTC at these times. NaN for a wall-clock time that comes twice or never."""
    codes, steps = pd.factorize(np.nan_to_num(times).clip(-_FARTHEST, _FARTHEST) // _STEP * _STEP)
    stamps = pd.to_datetime(steps.astype(np.int64), unit="s")
    if is_utc:
        zoned = stamps.tz_localize("UTC").tz_convert(zone)
    else:
        zoned = stamps.tz_localize(zone, ambiguous="NaT", nonexistent="NaT")
    lead = (zoned.tz_localize(None) - zoned.tz_convert(None)).total_seconds().to_numpy()
    return np.where(np.isnan(times), np.nan, lead[codes])
