"""A log's rows in time order, split at the pauses that are closed hours, and so no gaps."""

import math
import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_operations.logs.options import LogOptions
from goliq_operations.tables.units import (
    DAY,
    HOUR,
    MINUTE,
    SHORTEST_NIGHT,
    SPELLED_DURATION,
    format_duration,
    parse_duration,
)

# With no unit there are no hours to go by, so a gap of this many mean gaps is only pointed out.
SUSPICIOUS_GAPS = 50.0
_WINDOW = re.compile(r"\s*([01]?\d|2[0-4]):([0-5]\d)\s*[-–]\s*([01]?\d|2[0-4]):([0-5]\d)\s*")
# Hours count as closed if chance would leave them so empty in under one log in a hundred,
_CHANCE = 0.01
# or if a few stray arrivals in them come at under this share of the usual rate.
_STRAY_RATE = 1 / 30
_STRAY_SHARES = (0.0, 0.001, 0.003)
# A pause that does not recur is a closing if it is this long, and this many mean gaps.
_LONG_PAUSE, _MANY_GAPS = 4 * HOUR, 20.0
_FEWEST_GAPS = 10
# Shorter empty hours than these need this many arrivals in as long a time before them, and after them.
_LONGEST_LULL, _BUSY_SIDE = 3 * HOUR, 12

Hours = list[tuple[float, float]]


def time_order(times: np.ndarray, groups: np.ndarray | None, ties: list[np.ndarray]) -> np.ndarray:
    """The order by group and time. Equal times go by ``ties``, so that the order of the file's rows leaves no trace."""
    order = np.argsort(times) if groups is None or not groups.any() else np.lexsort((times, groups))
    equal = np.diff(times[order]) == 0
    tied = np.flatnonzero(np.append(equal, False) | np.append(False, equal))
    rows = order[tied]
    keys = [rows, *(key[rows] for key in reversed(ties)), times[rows], *(() if groups is None else (groups[rows],))]
    order[tied] = rows[np.lexsort(keys)]
    return order


def split_sessions(
    times: np.ndarray,
    local: np.ndarray,
    groups: np.ndarray,
    options: LogOptions,
    notes: list[str],
    *,
    in_seconds: bool,
    has_dates: bool,
) -> tuple[np.ndarray, np.ndarray]:
    """For rows in time order: each one's session, or -1 if it has no time, and the two ends of each closing."""
    rows = np.flatnonzero(~np.isnan(times))
    rows = rows[np.argsort(pd.factorize(groups[rows])[0], kind="stable")]
    same_group = np.diff(groups[rows]) == 0
    before, after = rows[:-1][same_group], rows[1:][same_group]
    pauses = Pauses(local[before], times[after] - times[before])

    closed = np.zeros(before.size, bool)
    if options.closings not in (None, "auto"):
        closed = given_closings(pauses, str(options.closings).strip(), in_seconds)
        if closed.any():
            notes.append(f"{describe_closings(pauses.length[closed], [], in_seconds)} left out of the gaps")
    elif in_seconds and before.size:
        found, hours = detect_closings(pauses, local[rows], has_dates)
        # Groups are the user's word on what belongs together, but none says that a night does.
        closed = (
            found & pauses.cross_midnight() if options.group not in (None, "none") and not options.closings else found
        )
        if closed.any():
            notes.append(
                f"detected {describe_closings(pauses.length[closed], hours, True)}, left out of the gaps; "
                "--closings overrides this with none, a shortest pause like 2h, or hours like 18:00-09:00"
            )
        if (kept := found & ~closed).any():
            described = describe_closings(pauses.length[kept], hours, True)
            notes.append(
                f"the gaps within groups include what looks like {described}; --closings auto leaves those out"
            )
    elif (long := stand_out(pauses.length, SUSPICIOUS_GAPS)).any():
        notes.append(
            f"the gaps include what may be {describe_closings(pauses.length[long], [], False)}; "
            f"--closings {0.9 * pauses.length[long].min():.6f}".rstrip("0").rstrip(".")
            + " leaves those out"
        )

    begins = ~same_group
    begins[np.flatnonzero(same_group)[closed]] = True
    sessions = np.full(times.size, -1)
    sessions[rows] = np.cumsum(np.append(False, begins))[: rows.size]
    return sessions, np.column_stack([times[before][closed], times[after][closed]])


@dataclass(frozen=True)
class Pauses:
    """The wall-clock time at which each pause between two successive arrivals begins, and its length."""

    begin: np.ndarray
    length: np.ndarray

    def cross_midnight(self) -> np.ndarray:
        """Which pauses end on a later day than they begin."""
        return self.begin // DAY != (self.begin + self.length) // DAY

    def time_within(self, hours: Hours) -> np.ndarray:
        """How much of each pause lies in these hours of the day."""
        total = np.zeros(self.length.size)
        for first, last in hours:
            for sign, instant in ((1, self.begin + self.length), (-1, self.begin)):
                days, rest = np.divmod(instant - first, DAY)
                total += sign * (days * (last - first) + np.minimum(rest, last - first))
        return total


def given_closings(pauses: Pauses, setting: str, in_seconds: bool) -> np.ndarray:
    """The pauses that ``setting`` calls closings: none, those from some length on, or those that reach into hours."""
    if setting == "none":
        return np.zeros(pauses.length.size, bool)
    if re.fullmatch(r"\d+(\.\d*)?", setting):
        if in_seconds:
            raise ValueError(f"--closings {setting} needs a unit, as in --closings {setting}h or {setting}min")
        return pauses.length >= float(setting)
    hours = parse_hours(setting)
    if not (hours or SPELLED_DURATION.fullmatch(setting)):
        raise ValueError(
            f"--closings takes auto, none, a shortest pause like 2h, or hours like 18:00-09:00; got {setting[:60]!r}"
        )
    if not in_seconds:
        raise ValueError(f"--closings {setting} needs the unit of the log's numbers; give --unit, or a bare number")
    return pauses.time_within(hours) > 1e-3 if hours else pauses.length >= parse_duration(setting)


def parse_hours(text: str) -> Hours | None:
    """Hours written like "18:00-09:00,12:00-13:00", or None. Those that pass midnight end later than 24:00."""
    windows = [_WINDOW.fullmatch(part) for part in text.split(",")]
    if not all(windows):
        return None
    hours = np.array([window.groups() for window in windows if window], float).reshape(-1, 2, 2) @ [HOUR, MINUTE]
    return [(first, first + (last - first) % DAY) for first, last in hours]


def detect_closings(pauses: Pauses, arrivals: np.ndarray, has_dates: bool) -> tuple[np.ndarray, Hours]:
    """Pauses through hours that are empty day after day, and others that are far too long. Also those hours."""
    shortest = 30 * MINUTE if np.ptp(arrivals) > 2 * DAY else HOUR
    closed, long = np.zeros(pauses.length.size, bool), pauses.length >= shortest
    # Dates with no times leave every hour empty, and show no closed ones.
    if not long.any() or not np.ptp(arrivals % DAY):
        return closed, []
    hours = _empty_hours(arrivals, shortest)
    closed[long] = Pauses(pauses.begin[long], pauses.length[long]).time_within(hours) >= shortest - 1e-3
    closed[~closed] = stand_out(pauses.length[~closed], _MANY_GAPS, _LONG_PAUSE, DAY)
    # A few rows show no empty hours, but then every night is longer than any gap within a day.
    overnight = pauses.cross_midnight()
    if has_dates and 2 * overnight.sum() < overnight.size:
        closed |= overnight & (pauses.length[overnight] > max(SHORTEST_NIGHT, pauses.length[~overnight].max())).all()
    return closed, hours


def stand_out(gaps: np.ndarray, many: float, shortest: float = 0.0, sure: float = math.inf) -> np.ndarray:
    """The gaps that are ``many`` times the mean of the shorter ones, and twice the longest of those or ``sure``."""
    ordered = np.sort(gaps)
    shorter = np.arange(max(_FEWEST_GAPS, gaps.size // 2), gaps.size)
    means = np.cumsum(ordered)[shorter - 1] / shorter
    least = np.maximum(many * means, np.clip(2 * ordered[shorter - 1], shortest, sure))
    apart = (means > 0) & (ordered[shorter] > least)
    return gaps >= (ordered[shorter[np.argmax(apart)]] if apart.any() else math.inf)


def _empty_hours(arrivals: np.ndarray, shortest: float) -> Hours:
    """Stretches of the clock face with next to no arrival. One that passes midnight ends later than 24:00."""
    times = np.sort(arrivals % DAY)
    # Times rounded to the hour leave every hour empty, so chance is judged by the distinct ones.
    distinct = 1 + int(np.count_nonzero(np.diff(times)))
    by_chance = DAY * (1 - (_CHANCE / distinct) ** (1 / (distinct - 1))) if distinct > 1 else DAY
    stretches: Hours = []
    for strays in {int(share * times.size) for share in _STRAY_SHARES}:
        ends = np.append(times, times + DAY)[strays + 1 :][: times.size]
        wide = ends - times >= max(shortest, by_chance, DAY * strays / (times.size * _STRAY_RATE))
        stretches += zip(times[wide].tolist(), ends[wide].tolist(), strict=True)
    merged: Hours = []
    for first, last in sorted(stretches):
        if merged and first < merged[-1][1]:
            first, last = merged[-1][0], max(last, merged.pop()[1])
        merged.append((first, last))
    if len(merged) > 1 and merged[-1][1] > merged[0][0] + DAY:
        merged = [*merged[1:-1], (merged[-1][0], max(merged[-1][1], merged[0][1] + DAY))]
    return [hours for hours in merged if _is_more_than_a_lull(times, *hours)]


def _is_more_than_a_lull(times: np.ndarray, first: float, last: float) -> bool:
    """In the quiet part of a night, short stretches are empty by chance. A break has busy hours on both sides."""
    length = last - first
    beside = min(np.sum((times - last) % DAY <= length), np.sum((first - times) % DAY <= length))
    return length >= _LONGEST_LULL or bool(beside >= _BUSY_SIDE)


def describe_closings(lengths: np.ndarray, hours: Hours, in_seconds: bool) -> str:
    """How many closings there are, how long, and in which hours, for a message."""
    show = format_duration if in_seconds else "{:.3g}".format
    shortest, longest = show(lengths.min()), show(lengths.max())
    text = f"{lengths.size:,} {'closing' if lengths.size == 1 else 'closings'} of {shortest}"
    text += f" to {longest}" * (longest != shortest)
    if 0 < len(hours) <= 3:
        spans = (
            "-".join(f"{time // HOUR % 24:02.0f}:{time % HOUR // MINUTE:02.0f}" for time in ends) for ends in hours
        )
        text += f" (next to nobody arrives in the hours {', '.join(spans)})"
    return text
