"""A service log as rows in time order, for every command that takes one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from goliq_gym.support.files import PathLike
from goliq_operations.logs.closings import split_sessions, time_order
from goliq_operations.logs.columns import choose_columns
from goliq_operations.logs.options import EVENTS, LogOptions
from goliq_operations.logs.rows import Needs, read_values
from goliq_operations.logs.units import Unit, find_units
from goliq_operations.tables.cells import NUMBERS, TIMESTAMPS, ValueReader
from goliq_operations.tables.conditions import read_rows
from goliq_operations.tables.faults import Column
from goliq_operations.tables.options import Texts
from goliq_operations.tables.table import Table, naming

# Plain numbers above this count from 1970, and so carry their dates.
_SECONDS_IN_30_YEARS = 9.4e8


@dataclass(frozen=True, kw_only=True)
class ServiceLog:
    """One entry for each row, in time order; without dates, group by group. NaN is no such time.

    Attributes:
        rows: The row numbers in the file.
        arrival, start, end, service, wait, gap: In ``unit``, from their columns or from each other; None if the log
            cannot give them. ``gap`` is only ever a column of gaps.
        zero_services: How many services were zero. They are NaN if the options drop them.
        unit: "second", or None for plain numbers of no known unit. ``written_units`` are the columns' own, by role.
        kind: How instants were written. With ``TIMESTAMPS`` they count from 1970.
        local: The arrival, or else the start, on the wall clock. It differs only if the log has offsets from UTC.
        group, session: Codes. A session is part of one group with no closing in it; -1 is a row with no time.
        closings: The last arrival before each closing, and the first after it.
        marks: Which rows meet each set of conditions that was asked for.
        dates_are_sure: False if day and month could be swapped, which then changes no gap.
        columns, names: The names of the columns that were used, by role; and those of all columns.
    """

    rows: np.ndarray
    arrival: np.ndarray | None
    start: np.ndarray | None
    end: np.ndarray | None
    service: np.ndarray | None
    wait: np.ndarray | None
    gap: np.ndarray | None
    zero_services: int
    unit: str | None
    written_units: dict[str, Unit]
    kind: str
    local: np.ndarray | None
    group: np.ndarray
    session: np.ndarray
    closings: np.ndarray
    marks: dict[str, np.ndarray]
    dates_are_sure: bool
    columns: dict[str, str]
    names: list[str]
    notes: list[str]

    def gaps(self) -> np.ndarray | None:
        """The gaps between arrivals within each session."""
        if self.arrival is None:
            return None if self.gap is None else self.gap[~np.isnan(self.gap)]
        order = np.argsort(self.session, kind="stable")[np.sum(self.session < 0) :]
        return _tidy(np.diff(self.arrival[order])[np.diff(self.session[order]) == 0], self.kind)


def read_log(
    path: PathLike,
    options: LogOptions,
    *,
    waits: bool = False,
    needs_dates: bool = False,
    optional: tuple[str, ...] = (),
    marks: Mapping[str, Texts] | None = None,
) -> ServiceLog:
    """Read a log. Every error is a ``ValueError`` that names the file.

    Args:
        waits: Read the waits too, and leave out rows with no arrival.
        needs_dates: Refuse dates that may be day first or month first, even where no gap depends on it.
        optional: The roles whose cells may be empty.
        marks: Conditions as for ``skip``, by the name of their flag.
    """
    with naming(path):
        return _read(Table(path, options), options, Needs(waits, needs_dates, optional), marks or {})


def _read(table: Table, options: LogOptions, needs: Needs, marks: Mapping[str, Texts]) -> ServiceLog:
    choice, reader = choose_columns(table, options, needs.waits), ValueReader(table, options)
    dates, parts = choice.calendar.columns, choice.calendar.parts
    days = [] if choice.calendar.of_numbers is None else [choice.calendar.of_numbers]
    columns, marked = read_rows(reader, [*choice.roles.values(), *dates.values(), *parts, *days], marks)
    read = read_values(reader, options, choice, columns, needs)
    rows, kind, groups = next(iter(columns.values())).rows, read.instants.kind, read.instants.groups
    kept = reader.faults.settle(rows, options, table.notes)
    units = find_units(table, options, choice.roles, read.values, read.plain)
    values = {role: value * units[role].seconds for role, value in read.values.items()}
    _derive(values, kind)
    if needs.waits and "arrival" in values:
        kept &= ~np.isnan(values["arrival"])
    if not kept.any():
        raise ValueError("no row is left to read")

    used = {role: index for role, index in choice.roles.items() if role in read.values or role == "group"}
    used |= {"date" if i == 0 else f"{role} date": index for i, (role, index) in enumerate(dates.items())}
    used |= dict(zip(("year", "month", "day"), parts, strict=False))
    times = next((values[role] for role in EVENTS if role in values), None)
    if days and times is not None and (by_day := _days_that_restart(times, columns[days[0]])) is not None:
        groups, used["group"] = by_day, days[0]
    order = np.flatnonzero(kept)
    if times is not None:
        if kind != TIMESTAMPS and not np.nanmin(times, initial=np.inf) > _SECONDS_IN_30_YEARS:
            _note_disorder(times[order], groups[order], table.notes)
        ties = [values[role][order] for role in ("start", "end", "service", "wait") if role in values]
        order = order[time_order(times[order], None if kind == TIMESTAMPS else groups[order], ties)]
    values, groups = {role: value[order] for role, value in values.items()}, groups[order]

    zero_services = int(np.sum(values["service"] == 0)) if "service" in values else 0
    if zero_services and (options.drop_zeros or options.drop_zero_services):
        values["service"][values["service"] == 0] = np.nan
    unit = "second" if any(each.name for each in units.values()) else None
    local, sessions, closings = None, np.zeros(order.size, int), np.zeros((0, 2))
    if times is not None:
        local = (times + read.instants.offsets)[order]
        # With no arrivals there are no gaps, and nothing to say about closings.
        notes = table.notes if "arrival" in values else []
        sessions, closings = split_sessions(
            times[order], local, groups, options, notes, in_seconds=unit is not None, has_dates=kind == TIMESTAMPS
        )
    return ServiceLog(
        rows=rows[order],
        **{role: values.get(role) for role in (*EVENTS, "service", "wait", "gap")},
        zero_services=zero_services,
        unit=unit,
        written_units=units,
        kind=kind,
        local=local,
        group=groups,
        session=sessions,
        closings=closings,
        marks={name: mask[order] for name, mask in marked.items()},
        dates_are_sure=read.instants.dates_are_sure,
        columns={role: table.names[index] for role, index in used.items()},
        names=table.names,
        notes=list(dict.fromkeys(table.notes)),
    )


def _tidy(differences: np.ndarray, kind: str) -> np.ndarray:
    """A float holds seconds since 1970 to a quarter of a microsecond; the digits beyond are noise."""
    return differences if kind == NUMBERS else differences.round(6)


def _derive(values: dict[str, np.ndarray], kind: str) -> None:
    """Fill in the times that have no column from those that have."""
    if "wait" not in values and {"arrival", "start"} <= values.keys():
        values["wait"] = np.maximum(_tidy(values["start"] - values["arrival"], kind), 0.0)
    if "start" not in values and {"arrival", "wait"} <= values.keys():
        values["start"] = values["arrival"] + values["wait"]
    if "service" not in values and {"start", "end"} <= values.keys():
        values["service"] = np.maximum(_tidy(values["end"] - values["start"], kind), 0.0)
    if "end" not in values and {"start", "service"} <= values.keys():
        values["end"] = values["start"] + values["service"]


def _days_that_restart(times: np.ndarray, days: Column) -> np.ndarray | None:
    """The days as groups, if plain numbers count from each day's own beginning."""
    codes = pd.factorize(days.cells.to_numpy(), sort=True)[0]
    spans = pd.Series(times).groupby(codes).agg(["min", "max"]).sort_values("min").to_numpy()
    return codes if (spans[1:, 0] < spans[:-1, 1]).any() else None


def _note_disorder(times: np.ndarray, groups: np.ndarray, notes: list[str]) -> None:
    steps = np.diff(times)[np.diff(groups) == 0]
    if not groups.any() and (steps < 0).any() and (steps > 0).any():
        notes.append("the rows were out of order and are sorted; if they come from several days, use --date or --group")
