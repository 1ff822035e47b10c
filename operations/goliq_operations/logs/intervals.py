"""An interval report or a forecast: a row for each interval or day, with a count and some means."""

import dataclasses
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from goliq_operations.logs.closings import parse_hours
from goliq_operations.logs.columns import Choice
from goliq_operations.logs.interval_columns import MEAN, choose_report_columns, is_percentage
from goliq_operations.logs.options import LogOptions, Needs
from goliq_operations.logs.outcomes import note_on_queues, unused_columns
from goliq_operations.logs.rows import Rows, read_times
from goliq_operations.tables.names import listing, role_of, says
from goliq_operations.tables.options import Unsettled
from goliq_operations.tables.sources import naming
from goliq_operations.tables.spellings import replacing
from goliq_operations.tables.table import Table
from goliq_operations.tables.units import DAY, MINUTE, format_duration

_NEEDS = Needs(optional=("service",), for_plan=True)
_MEANS = ("service", "wait", "wrap_up", "hold")
# A mean handle time under this many seconds is more likely in minutes.
_SHORTEST_SERVICE = 20
_SHAPE_HINT = "--day-shape 09:00-17:00, or 09:00-12:00=2,12:00-17:00=1 for a morning twice as busy, or a report's file"


@dataclass(frozen=True, kw_only=True)
class IntervalReport:
    """One entry for each interval that the file has, in time order. Times are in seconds.

    Attributes:
        start, length: On the wall clock. If ``dated``, starts count from 1970.
        count, abandoned: The arrivals, and those of them who gave up. A forecast may have fractions.
        service: The mean of all the time that a customer takes, of which ``wrap_up`` is after-call work overall.
        wait: The mean wait: of the answered if ``wait_is_of_answered``, as in a speed of answer, and else of all.
        staff: The mean number at work.
    """

    start: np.ndarray
    length: np.ndarray
    count: np.ndarray
    abandoned: np.ndarray | None
    service: np.ndarray
    wrap_up: float
    wait: np.ndarray | None
    wait_is_of_answered: bool
    staff: np.ndarray | None
    dated: bool
    time_zone: str | None
    columns: dict[str, str]
    notes: list[str]

    @property
    def answered(self) -> np.ndarray:
        """The arrivals who did not give up."""
        return self.count if self.abandoned is None else self.count - self.abandoned

    def only(self, rows: np.ndarray) -> "IntervalReport":
        """These intervals, given as a mask or as positions."""
        arrays = {name: values[rows] for name, values in vars(self).items() if isinstance(values, np.ndarray)}
        return dataclasses.replace(self, **arrays)


def read_report(table: Table, options: LogOptions) -> IntervalReport:
    """Rows of one interval are added up, and daily totals are spread over the day as the user says."""
    choice, rows, intervals = _read_intervals(table, options)
    if "service" not in intervals and "service" not in choice.given:
        raise ValueError(
            "it has a row for each interval, and no handle times were found; give the mean time that a server spends "
            f"on a customer, such as --service 4min, or name its column. The columns are {listing(table.names)}"
        )
    overall = _overall(intervals, choice.given)
    if "service" in rows.units and rows.units["service"].is_assumed and overall["service"] < _SHORTEST_SERVICE:
        name = rows.columns["service"]
        raise Unsettled(
            f"column {name!r} averages {overall['service']:.3g}, in a unit that it does not name; give it with --unit",
            [{"unit": unit} for unit in ("minute", "second")],
        )
    if not overall["service"] > 0:
        raise ValueError(
            f"column {rows.columns['service']!r} has no handle time above zero; give one, as --service 4min"
        )
    parts = [role for role in ("service", "hold", "wrap_up") if role in overall]
    means = intervals.reindex(columns=_MEANS).fillna(overall)
    table.notes += [
        f"column {rows.columns[role]!r} is added to the services" for role in parts[1:] if role in intervals
    ]
    table.notes += unused_columns(table, rows.columns, options, outcomes=False)

    def optional(role: str, values: pd.DataFrame = intervals) -> np.ndarray | None:
        return values[role].to_numpy() if role in intervals and intervals[role].notna().any() else None

    report = IntervalReport(
        start=intervals.index.to_numpy(),
        length=intervals["length"].to_numpy(),
        count=intervals["count"].to_numpy(),
        abandoned=optional("abandoned"),
        service=means[parts].sum(axis=1).to_numpy(),
        wrap_up=overall.get("wrap_up", 0.0),
        wait=optional("wait", means),
        wait_is_of_answered=_is_of_answered(rows, "wait"),
        staff=optional("staff", intervals.ffill().bfill()),
        dated=rows.clock.dated,
        time_zone=rows.clock.zone,
        columns={"time" if role == "arrival" else role: name for role, name in rows.columns.items()},
        notes=list(dict.fromkeys(table.notes)),
    )
    if report.length.min() < DAY:
        if options.day_shape is not None:
            raise ValueError("--day-shape is for daily totals, and this report has intervals of its own")
        return report
    return _spread_over_days(report, options.day_shape)


def _read_intervals(table: Table, options: LogOptions) -> tuple[Choice, Rows, pd.DataFrame]:
    """A row for each interval by its start, with "length", "count" and the other roles that the file has."""
    choice, lengths = choose_report_columns(table, options, _NEEDS)
    in_percent = "abandoned" in choice.roles and is_percentage(table, index := choice.roles["abandoned"])
    has_sign = in_percent and any("%" in cell for cell in table.first_cells(index))
    if has_sign:
        table.rewrite(index, replacing(r"(.*?) ?%", r"\1"))
    rows = read_times(table, options, choice, _NEEDS)
    frame = pd.DataFrame({role: values for role, values in rows.values.items() if role != "arrival"}, rows.numbers)
    frame["start"] = _starts(rows)
    frame["length"] = np.nan if lengths is None else lengths
    frame = frame.dropna(subset="start")
    if in_percent:
        is_fraction = not (has_sign or frame["abandoned"].max() > 1)
        frame["abandoned"] /= 1 if is_fraction else 100
        table.notes += [f"in column {rows.columns['abandoned']!r}, 0.05 is taken to mean 5%"] * is_fraction
    _complete_counts(frame, in_percent, table.notes)
    intervals = _add_up(frame, rows, table.notes)
    if len(intervals) < len(frame):
        table.notes += note_on_queues(table, options) or ["rows of the same interval are added up"]

    step = float(np.gcd.reduce(np.diff(intervals.index).round().astype(int), initial=0))
    if lengths is None:
        intervals["length"] = _length(step, intervals.index.to_numpy(), rows.columns["arrival"])
        if role_of(rows.columns["arrival"]).name == "end":
            intervals.index -= intervals["length"].iloc[0]
    length = " to ".join(dict.fromkeys(format_duration(end(intervals["length"])) for end in (min, max)))
    table.notes.insert(0, f"its rows are read as intervals of {length}, and a missing one as empty")
    return choice, rows, intervals


def _starts(rows: Rows) -> np.ndarray:
    if rows.unit is None:
        raise ValueError("its times are plain numbers; give their unit, such as --unit minute")
    local = rows.values["arrival"] + rows.clock.offsets
    # With no dates, each group has its own clock, and is taken for a day.
    return np.asarray(local if rows.clock.dated else local + DAY * rows.groups).round()


def _length(step: float, starts: np.ndarray, name: str) -> float:
    """The intervals' length, from the largest ``step`` that divides all the distances between them."""
    if step % DAY == 0 and not (starts % DAY).any():
        if step > DAY and starts.size > 2:
            raise ValueError(f"its rows are {step / DAY:g} days apart; a plan needs totals by the day, or finer ones")
        return DAY
    if step < MINUTE or step > DAY:
        raise ValueError(
            f"the times in column {name!r} are not those of regular intervals; write each like 08:00-08:15, or give "
            "--count none if each row is a customer"
        )
    return step


def _complete_counts(frame: pd.DataFrame, in_percent: bool, notes: list[str]) -> None:
    """Give every row a "count", and the number "abandoned" if it can be known. An empty cell is nobody."""
    counts = [role for role in ("count", "answered", "abandoned") if role in frame]
    if (empty := frame.index[frame[counts[0]].isna()]).size:
        notes.append(f"rows with no count are taken for empty intervals: {empty.size:,}, from row {empty[0]} on")
    frame[counts] = frame[counts].fillna(0.0)
    if "count" not in frame:
        lost = frame.get("abandoned", 0.0)
        frame["count"] = frame["answered"] / np.maximum(1 - lost, 0.01) if in_percent else frame["answered"] + lost
        if "abandoned" not in frame:
            notes.append("it counts only those who were answered; if more came, name their column with --count")
    elif "answered" in frame:
        frame["abandoned"] = (frame["count"] - frame["answered"]).clip(lower=0)
    if in_percent:
        frame["abandoned"] *= frame["count"]
    if not frame["count"].sum() > 0:
        raise ValueError("it counts no arrivals; name their column with --count")
    if "abandoned" in frame:
        if frame["abandoned"].sum() >= frame["count"].sum():
            raise ValueError(
                "as many are abandoned as arrive; check the columns, and name them with --count and --abandoned"
            )
        # One who came at the end of an interval may be counted as leaving in the next.
        frame["abandoned"] = frame["abandoned"].clip(upper=frame["count"])


def _is_of_answered(rows: Rows, role: str) -> bool:
    return role != "wait" or says(rows.columns.get(role, ""), "answer|answered|asa")


def _add_up(frame: pd.DataFrame, rows: Rows, notes: list[str]) -> pd.DataFrame:
    """Counts and staff are summed over the rows of an interval, and means are weighted by those they are of."""
    starts = frame["start"]
    intervals = (
        frame[[role for role in ("count", "abandoned", "staff") if role in frame]].groupby(starts).sum(min_count=1)
    )
    intervals["length"] = frame["length"].groupby(starts).max()
    for role in (role for role in _MEANS if role in frame):
        weights = frame["count"] - frame.get("abandoned", 0.0) * _is_of_answered(rows, role)
        values = frame[role].where((weights > 0) & ((frame[role] > 0) | (role != "service")))
        if _is_a_sum(rows.columns[role], values, weights):
            notes.append(f"column {rows.columns[role]!r} is taken for a sum over each interval's customers")
            values = values / weights
        weights = weights.where(values.notna())
        intervals[role] = (values * weights).groupby(starts).sum() / weights.groupby(starts).sum(min_count=1)
    return intervals


def _is_a_sum(name: str, values: pd.Series, weights: pd.Series) -> bool:
    """Unless its name says, a sum shows in growing with the count: it varies less once it is divided by that."""
    if says(name, MEAN) or says(name, "total|sum"):
        return not says(name, MEAN)
    means = values / weights
    return role_of(name).name != "wait" and bool(means.std() / means.mean() < 0.7 * values.std() / values.mean())


def _overall(intervals: pd.DataFrame, given: dict[str, float]) -> dict[str, float]:
    """Each mean over the whole report, which also stands in where an interval lacks its own."""
    answered = intervals["count"] - intervals.get("abandoned", 0.0)
    overall = {}
    for role in (role for role in _MEANS if role in intervals):
        weight = answered[intervals[role].notna()].sum()
        overall[role] = float((intervals[role] * answered).sum() / weight) if weight else 0.0
    return overall | given


def _spread_over_days(report: IntervalReport, setting: str | None) -> IntervalReport:
    if setting is None:
        raise ValueError(f"it has daily totals, which do not say when in the day people come; add {_SHAPE_HINT}")
    first, length, weight = _day_shape(setting)
    days = report.only(np.repeat(np.arange(report.start.size), first.size))
    first, length, share = (np.tile(values, report.start.size) for values in (first, length, weight / weight.sum()))
    return dataclasses.replace(
        days,
        start=days.start + first,
        length=length,
        count=days.count * share,
        abandoned=None if days.abandoned is None else days.abandoned * share,
        staff=None,  # A day's headcount does not say how many were at work at once.
        columns={role: name for role, name in report.columns.items() if role != "staff"},
        notes=[*report.notes, f"every day's total is assumed to come as --day-shape {Path(setting).name} says"],
    )


def _day_shape(setting: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The start, the length and the weight of each part of the day."""
    parts = [re.fullmatch(r"([^=]+)(?:=\s*(\d{1,9}(?:\.\d*)?)\s*)?", part) for part in setting.split(",")]
    hours = parse_hours(",".join(part[1] if part else "" for part in parts))
    if hours is not None:
        first, last = np.array(hours).T
        length = np.where(last > first, last - first, DAY)
        weight = length * [float(part[2] or 1) for part in parts if part]
    elif Path(setting).is_file():
        with naming(setting):
            intervals = _read_intervals(Table(setting, LogOptions()), LogOptions())[2]
        day = intervals.groupby(intervals.index % DAY).agg({"length": "max", "count": "sum"})
        first, length, weight = day.index.to_numpy(), day["length"].to_numpy(), day["count"].to_numpy()
    else:
        raise ValueError(f"{setting[:80]!r} is neither hours nor a file; write {_SHAPE_HINT}")
    if not weight.any():
        raise ValueError(f"--day-shape {setting} gives no hour a weight above zero")
    order = np.argsort(first)
    return first[order], length[order], weight[order]
