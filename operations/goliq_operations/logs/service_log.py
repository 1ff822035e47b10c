"""A service log as rows in time order, for every command that takes one."""

from dataclasses import dataclass

import numpy as np

from goliq_operations.logs.closings import split_sessions, time_order
from goliq_operations.logs.columns import Choice
from goliq_operations.logs.options import EVENTS, LogOptions, Needs
from goliq_operations.logs.outcomes import server_codes, unused_columns
from goliq_operations.logs.rows import Rows
from goliq_operations.logs.services import complete_times, lacking_services, tidy
from goliq_operations.logs.units import Unit
from goliq_operations.tables.cells import TIMESTAMPS
from goliq_operations.tables.options import Unsettled
from goliq_operations.tables.table import Table


@dataclass(frozen=True, kw_only=True)
class ServiceLog:
    """One entry for each row, in time order; without dates, group by group. NaN is no such time.

    Attributes:
        rows: The row numbers in the file.
        arrival, start, end, service, wait, gap: In ``unit``, from their columns or from each other; None if the log
            cannot give them. ``gap`` is only ever a column of gaps.
        wrap_up: The after-call work, if any is known. ``service`` includes it and the time on hold; ``end`` does not.
        service_is_assumed: The services are drawn about a mean that the user gave.
        server: A code for who served, or -1; None if the log does not say.
        left: Who gave up waiting, where the log itself says so.
        zero_services: How many services were zero. They are NaN if the options drop them.
        unit: "second", or None for plain numbers of no known unit. ``written_units`` are the columns' own, by role.
        kind: How instants were written. With ``TIMESTAMPS`` they count from 1970.
        local: The arrival, or else the start, on the wall clock. If ``dated``, it counts from 1970.
        time_zone: That clock's name, if it is known: the user's zone, or "UTC".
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
    wrap_up: np.ndarray | None
    service_is_assumed: bool
    server: np.ndarray | None
    left: np.ndarray | None
    zero_services: int
    unit: str | None
    written_units: dict[str, Unit]
    kind: str
    local: np.ndarray | None
    dated: bool
    time_zone: str | None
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
        return tidy(np.diff(self.arrival[order])[np.diff(self.session[order]) == 0], self.kind)


def as_service_log(table: Table, options: LogOptions, needs: Needs, choice: Choice, rows: Rows) -> ServiceLog:
    """Complete the times of rows that each hold a customer, put them in order, and find the closings."""
    rows = complete_times(rows, options, needs, choice.given, table.notes)
    if needs.for_plan and rows.unit is None and rows.values.keys() & set(EVENTS):
        answers = [{"unit": unit} for unit in ("second", "minute", "hour")]
        raise Unsettled("its times are plain numbers; give their unit, such as --unit second", answers)
    if needs.for_plan and "service" not in rows.values:
        raise lacking_services(table, choice.roles)
    lead = next((role for role in EVENTS if role in rows.values), None)
    rows = rows.only(_order(rows, lead, needs.waits, table.notes))
    values = rows.values

    zero_services = int(np.sum(values["service"] == 0)) if "service" in values else 0
    if zero_services and (options.drop_zeros or options.drop_zero_services):
        values["service"][values["service"] == 0] = np.nan
    local, sessions, closings = None, np.zeros(rows.numbers.size, int), np.zeros((0, 2))
    if lead:
        local = values[lead] + rows.clock.offsets
        # With no arrivals there are no gaps, and nothing to say about closings.
        notes = table.notes if lead == "arrival" else []
        sessions, closings = split_sessions(
            values[lead], local, rows.groups, options, notes, in_seconds=bool(rows.unit), has_dates=rows.clock.dated
        )
    if needs.for_plan:
        table.notes += unused_columns(table, rows.columns, options)
    return ServiceLog(
        rows=rows.numbers,
        **{role: values.get(role) for role in (*EVENTS, "service", "wait", "gap", "wrap_up")},
        service_is_assumed="service" in choice.given,
        server=server_codes(rows.labels["server"]) if "server" in rows.labels else None,
        left=rows.left,
        zero_services=zero_services,
        unit=rows.unit,
        written_units=rows.units,
        kind=rows.kind,
        local=local,
        dated=rows.clock.dated,
        time_zone=rows.clock.zone,
        group=rows.groups,
        session=sessions,
        closings=closings,
        marks=rows.marks,
        dates_are_sure=rows.dates_are_sure,
        columns=rows.columns,
        names=table.names,
        notes=list(dict.fromkeys(table.notes)),
    )


def _order(rows: Rows, lead: str | None, needs_arrival: bool, notes: list[str]) -> np.ndarray:
    """The positions of the rows to keep, by the time of their ``lead`` event; without dates, group by group."""
    values, kept = rows.values, np.arange(rows.numbers.size)
    if needs_arrival and lead == "arrival":
        kept = kept[~np.isnan(values["arrival"])]
    if not kept.size:
        raise ValueError("no row is left to read")
    if lead is None:
        return kept
    times, groups = values[lead][kept], rows.groups[kept]
    if not rows.clock.dated:
        _note_disorder(times, groups, notes)
    ties = [values[role][kept] for role in ("start", "end", "service", "wait") if role in values]
    return kept[time_order(times, None if rows.kind == TIMESTAMPS else groups, ties)]


def _note_disorder(times: np.ndarray, groups: np.ndarray, notes: list[str]) -> None:
    steps = np.diff(times)[np.diff(groups) == 0]
    if not groups.any() and (steps < 0).any() and (steps > 0).any():
        notes.append("the rows were out of order and are sorted; if they come from several days, use --date or --group")
