"""Which of a log's columns hold the arrivals, the services, the waits and the rest."""

import itertools
import re
from dataclasses import dataclass, field

import numpy as np

from goliq_operations.logs.date_columns import Calendar, find_calendar
from goliq_operations.logs.options import EVENTS, LogOptions, Needs
from goliq_operations.logs.outcomes import outcome_columns, server_column
from goliq_operations.logs.units import given_units
from goliq_operations.tables.cells import CLOCK, NUMBERS, TIMESTAMPS, kind_of
from goliq_operations.tables.names import (
    begun_and_answered,
    best_columns,
    find_column,
    in_and_out,
    is_handle_time,
    is_known,
    is_only_a_date,
    is_talk_time,
    listing,
    may_be_an_end,
    may_include_wait,
    role_of,
    words_of,
)
from goliq_operations.tables.options import Unsettled
from goliq_operations.tables.spellings import from_serial_dates, with_colons
from goliq_operations.tables.table import Table
from goliq_operations.tables.timestamps import parse_times
from goliq_operations.tables.units import HOUR, SPELLED_DURATION, parse_duration

_SMALL_HOURS = 3 * HOUR
_UNIX_TIME = re.compile(r"[12]\d{9}(\d{3})?(\.\d*)?")


@dataclass(frozen=True)
class Choice:
    """The positions of a log's columns by role, of its dates, and of those that may tell who left.

    ``given`` has the seconds of the roles for which the user gave a time in place of a column.
    """

    roles: dict[str, int]
    calendar: Calendar
    outcomes: list[int] = field(default_factory=list)
    given: dict[str, float] = field(default_factory=dict)


def choose_columns(table: Table, options: LogOptions, needs: Needs) -> Choice:
    """Named columns, and for the other roles the one sensible guess. One error asks for all that is unclear."""
    given = given_times(table, options, needs)
    wanted = {role: getattr(options, role) for role in ("service", *EVENTS, "wait")}
    # Where waits are read, a start may be named for their sake alone.
    named_times = {options.end, None if needs.waits else options.start} - {None, "none"}
    if (by_times := options.service is None and bool(named_times)) or "service" in given:
        wanted["service"] = "none"
    if options.service == "none" and not needs.waits:
        wanted |= {"start": "none", "end": "none"}
    roles = named_columns(table, wanted)
    unpack_times(table, options, roles)
    _guess(table, [role for role, name in wanted.items() if name is None], roles, needs.waits)

    if "arrival" in roles and role_of(table.names[roles["arrival"]]).name == "gap":
        roles["gap"] = roles.pop("arrival")
    if needs.for_plan and options.start is options.arrival is None:
        _start_of_call_as_arrival(table, roles)
    has_waits = "wait" in roles or {"arrival", "start"} <= roles.keys()
    if wanted["service"] is None and has_waits and not roles.keys() & {"service", "end"}:
        roles |= only_column(table, "total", roles)
    roles |= further_work(table, options, roles, given)
    if not needs.waits:
        _keep_services_only(table, roles, by_times)
    if not set(roles) - {"start"} and not (given and roles):
        roles |= _only_choice(table, options)
    roles |= named_columns(table, {"group": options.group})
    if needs.for_plan:
        roles |= server_column(table, options)
    return Choice(roles, calendar_for(table, options, roles), outcome_columns(table) if needs.for_plan else [], given)


def given_times(table: Table, options: LogOptions, needs: Needs) -> dict[str, float]:
    """The seconds of "--wrap-up 30s" and "--service 4min", unless a column has that name."""
    texts = {"wrap_up": options.wrap_up, "service": options.service if needs.for_plan else None}
    given = {
        role: parse_duration(text)
        for role, text in texts.items()
        if text and SPELLED_DURATION.fullmatch(text.strip()) and text not in table.names
    }
    if given.get("service") == 0:
        raise ValueError(f"--service {options.service} is no time at all; give the mean, such as --service 4min")
    return given


def named_columns(table: Table, wanted: dict[str, str | None]) -> dict[str, int]:
    """The columns that the user named, by role."""
    return {
        role: find_column(table.names, name, "--" + role.replace("_", "-"))
        for role, name in wanted.items()
        if name is not None and (name != "none" or name in table.names)
    }


def only_column(table: Table, role: str, taken: dict[str, int]) -> dict[str, int]:
    """The one free column of durations that is best named for a role, if there is just one."""
    free = [i for i in table.value_columns() if i not in taken.values() and _kind(table, i) != TIMESTAMPS]
    found = best_columns(table.names, role, free)
    return {role: found[0]} if len(found) == 1 else {}


def further_work(table: Table, options: LogOptions, roles: dict[str, int], given: dict[str, float]) -> dict[str, int]:
    """The columns of after-call work and of hold, where the services leave these out."""
    service = table.names[roles["service"]] if "service" in roles else ""
    found = named_columns(table, {"wrap_up": None if "wrap_up" in given else options.wrap_up, "hold": options.hold})
    if options.wrap_up is None and not is_handle_time(service) and "service" not in given:
        found |= only_column(table, "wrap_up", roles)
    # With no other sign of a wait, "hold" may be that wait, as it is in Asterisk.
    if options.hold is None and is_talk_time(service) and roles.keys() & {"wait", "start"}:
        found |= only_column(table, "hold", roles)
    return found


def calendar_for(table: Table, options: LogOptions, roles: dict[str, int]) -> Calendar:
    """The log's dates. Labels that only tell the days apart are added to ``roles`` as its groups."""
    calendar = find_calendar(table, options, roles)
    if calendar.labels is not None:
        roles["group"] = calendar.labels
        table.notes.append(
            f"each label in column {table.names[calendar.labels]!r} is taken for one day; "
            "if one covers several, name a column of dates with --date"
        )
    return calendar


def _start_of_call_as_arrival(table: Table, roles: dict[str, int]) -> None:
    """Beside a wait, a bare "Start Time" is when the call began, and not its service."""
    if "arrival" not in roles and {"start", "wait", "service"} <= roles.keys():
        role = role_of(name := table.names[roles["start"]])
        if role.rank <= 2 and not role.needs_instants and "answered" not in words_of(name):
            roles["arrival"] = roles.pop("start")
            table.notes.append(f"column {name!r} is taken for the arrivals; if service starts then, name it --start")


def _keep_services_only(table: Table, roles: dict[str, int], by_times: bool) -> None:
    """Where no waits are needed, drop the columns that say nothing of the services."""
    if not ("total" in roles or ("service" in roles and may_include_wait(table.names[roles["service"]]))):
        roles.pop("wait", None)
    if ("start" in roles) != ("end" in roles):
        if by_times:
            raise _unpaired(table, roles)
        if "service" not in roles and "end" in roles and "arrival" in roles:
            pair = f"--start {table.names[roles['arrival']]!r} --end {table.names[roles['end']]!r}"
            table.notes.append(f"no column of service starts was found; if nobody waited, {pair} gives the services")
        roles.pop("end", None)
    if not roles.keys() & {"service", "total", "end"}:
        for role in ("wrap_up", "hold"):
            roles.pop(role, None)


def unpack_times(table: Table, options: LogOptions, roles: dict[str, int]) -> None:
    """Read 93005 as 9:30:05, and 45355.375 as a date and time, in the columns that are named for events."""
    named = {index: role for role, index in roles.items()}
    events = [i for i, name in enumerate(table.names) if (named.get(i) or role_of(name).name) in (*EVENTS, "date")]
    if given_units(table.names, options)[0].keys() & events:
        return
    for index in events:
        name = table.names[index]
        cells = table.first_cells(index)
        packed = (
            None
            if is_only_a_date(name) or (role_of(name).needs_instants and index not in named)
            else with_colons(cells)
        )
        if rewrite := packed or from_serial_dates(cells):
            table.rewrite(index, rewrite)
            what = "times of day without colons" if packed else "a spreadsheet's dates, whose unit is then days"
            table.notes.append(f"column {name!r} is read as {what}; if not, give --unit '{name}=UNIT'")


def _kind(table: Table, index: int) -> str:
    return kind_of(table.first_cells(index))


def _guess(table: Table, open_roles: list[str], roles: dict[str, int], waits: bool) -> None:
    names, usable = table.names, table.value_columns()
    instants = [index for index in usable if _kind(table, index) in (CLOCK, TIMESTAMPS)]
    usable = [i for i in usable if not role_of(names[i]).needs_instants or _is_wall_clock(table, i)]
    instants = [index for index in instants if index in usable]
    found = {}
    for role in open_roles:
        # An arrival may be a start too, but no other column has two roles.
        taken = [index for other, index in roles.items() if {role, other} != {"arrival", "start"}]
        free = [index for index in usable if index not in taken]
        found[role] = best_columns(names, role, free)
        if role in EVENTS:
            # "Created" or "Discharged" gives way to a column of times that has the role's own name.
            plainly = [i for i in free if i in instants and has_times(table, i) and not _is_weakly_named(names[i])]
            if any(_is_weakly_named(names[index]) for index in found[role]):
                found[role] = best_columns(names, role, plainly) or found[role]
            found[role] = [index for index in found[role] if index in instants] or found[role]
        elif role == "wait":
            found[role] = [index for index in found[role] if _kind(table, index) != TIMESTAMPS]
    if (pair := in_and_out(names, instants)) and not (found.get("start") or found.get("end")):
        found |= {role: [index] for role, index in zip(("start", "end"), pair, strict=True) if role in found}
    has_services = bool({"service", "start"} & {*roles, *(role for role in found if found[role])})
    if "arrival" in found:
        found["arrival"] = [index for index in found["arrival"] if _may_be_arrival(table, index, has_services)]
        found["arrival"] = found["arrival"] or best_columns(names, "gap", usable)
        found["arrival"] = found["arrival"] or [i for i in best_columns(names, "date", instants) if has_times(table, i)]
    if calls := begun_and_answered(names, [i for i in usable if is_instant(table, i)]):
        if "start" in found:
            found["start"] = [calls[1]]
        if found.get("arrival") == [] and roles.get("start") != calls[0]:
            found["arrival"] = [calls[0]]
    has_durations = "service" in roles or len(found.get("service", ())) == 1
    spare = ("wait", "end", *(() if waits else ("start",))) if has_durations else ("wait",)
    if unclear := [role for role, indices in found.items() if len(indices) > 1 and role not in spare]:
        doubts = "; ".join(f"the {role}: {listing(names, found[role])}" for role in unclear)
        choices = itertools.product(*(found[role] for role in unclear))
        raise Unsettled(
            f"several columns could be {doubts}; choose with {' and '.join(f'--{role}' for role in unclear)}",
            [dict(zip(unclear, map(table.label, choice), strict=True)) for choice in itertools.islice(choices, 10)],
        )
    roles |= {role: indices[0] for role, indices in found.items() if len(indices) == 1}


def is_instant(table: Table, index: int) -> bool:
    """Whether a column begins with times of day, dates or Unix times."""
    return _kind(table, index) in (CLOCK, TIMESTAMPS) or _is_unix_time(table, index)


def _is_weakly_named(name: str) -> bool:
    return role_of(name).needs_instants and role_of(name).rank <= 2


def _is_wall_clock(table: Table, index: int) -> bool:
    """An "Answer Time" of 00:00:12 is a duration, though it could be a time of day."""
    if _kind(table, index) != CLOCK:
        return is_instant(table, index)
    seconds = parse_times(table.first_cells(index)).seconds
    return bool(np.sum(seconds >= _SMALL_HOURS) > np.sum((seconds > 0) & (seconds < _SMALL_HOURS)))


def _is_unix_time(table: Table, index: int) -> bool:
    cells = [cell for cell in table.first_cells(index) if cell[0].isdigit() and cell != "0"]
    return bool(cells) and _kind(table, index) == NUMBERS and all(map(_UNIX_TIME.fullmatch, cells))


def has_times(table: Table, index: int) -> bool:
    """Whether a column holds instants, and not just dates: these may be written with one time throughout."""
    if _is_unix_time(table, index):
        return True
    return len({cell[cell.index(":") - 2 :] for cell in table.first_cells(index) if ":" in cell}) > 1


def _may_be_arrival(table: Table, index: int, has_services: bool) -> bool:
    """A column called just "Time" or "Entry" may as well hold durations or serial numbers."""
    words, kind = words_of(table.names[index]), _kind(table, index)
    if words == ["time"] or not ({"timestamp", "datetime", "date"} & set(words) or has_firm_name(table.names[index])):
        return kind == TIMESTAMPS or (kind == CLOCK and has_services) or _is_unix_time(table, index)
    return True


def has_firm_name(name: str) -> bool:
    """Whether the name says more than that the column holds a time."""
    return role_of(name).rank > 1


def _unpaired(table: Table, roles: dict[str, int]) -> ValueError:
    lacking = "end" if "start" in roles else "start"
    hint, answers = likely_starts(table, roles) if lacking == "start" and "arrival" in roles else ("", [])
    return Unsettled(
        f"--start and --end go together, so add --{lacking}{hint}. The columns are {listing(table.names)}", answers
    )


def likely_starts(table: Table, roles: dict[str, int]) -> tuple[str, list[dict[str, str]]]:
    """A hint and its answers for a log with arrivals and ends. The arrival is offered only if no other time is."""
    kind = _kind(table, roles["arrival"])
    others = [
        index
        for index in table.value_columns()
        if index not in roles.values() and _kind(table, index) == kind
        if has_times(table, index)
    ]
    if others:
        return f"; the starts of service may be {listing(table.names, others)}", [
            {"start": table.label(index)} for index in others
        ]
    arrival = table.label(roles["arrival"])
    return f"; if nobody waited, that is --start {arrival!r}", [{"start": arrival}]


def _only_choice(table: Table, options: LogOptions) -> dict[str, int]:
    """No name says anything, but a table with just one column of values leaves no doubt."""
    candidates = table.value_columns()
    if len(candidates) == 1 and not any(getattr(options, role) for role in ("service", *EVENTS)):
        (index,), cells = candidates, table.first_cells(candidates[0])
        name, kind = table.names[index].lower(), _kind(table, index)
        if role_of(table.names[index]).name in (None, "total", "hold", "wrap_up") or name == "time":
            is_instant = kind == TIMESTAMPS or (kind == CLOCK and any(cell.lower().endswith("m") for cell in cells))
            if is_instant and not may_be_an_end(name):
                return {"arrival": index}
            ascending = len(cells) > 5 and kind == CLOCK and cells == sorted(cells, key=lambda cell: (len(cell), cell))
            if not (is_instant or ascending or any(word in name for word in ("wait", "start", "end"))):
                return {"service": index}
    may_be_decimals = table.delimiter == "," and len(table.names) == 2 and all(map(str.isdigit, table.sample[0]))
    hint = ". If its commas are decimal marks, add --decimal ," * (may_be_decimals and table.names[0] == "column 1")
    if options.header_row is None and not any(map(is_known, table.names)):
        hint += ". If those are not its names, give --header-row"
    raise ValueError(
        "cannot tell which column holds what; name the services with --service, or with both --start and --end, "
        f"and the arrivals with --arrival. The columns are {listing(table.names)}{hint}"
    )
