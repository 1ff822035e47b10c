"""Which of a log's columns hold the arrivals, the services and the dates."""

from dataclasses import dataclass

from goliq_operations.logs.date_columns import Calendar, find_calendar
from goliq_operations.logs.options import EVENTS, LogOptions
from goliq_operations.logs.units import given_units
from goliq_operations.tables.cells import CLOCK, TIMESTAMPS, kind_of
from goliq_operations.tables.names import (
    begun_and_answered,
    best_columns,
    find_column,
    in_and_out,
    is_only_a_date,
    listing,
    may_be_an_end,
    role_of,
    words_of,
)
from goliq_operations.tables.spellings import from_serial_dates, with_colons
from goliq_operations.tables.table import Table


@dataclass(frozen=True)
class Choice:
    """The positions of a log's columns by role, and of its dates."""

    roles: dict[str, int]
    calendar: Calendar


def choose_columns(table: Table, options: LogOptions, waits: bool) -> Choice:
    """Named columns, and for the other roles the one sensible guess. One error asks for all that is unclear."""
    wanted = {role: getattr(options, role) for role in ("service", *EVENTS, "wait")}
    # Where waits are read, a start may be named for their sake alone.
    named_times = {options.end, None if waits else options.start} - {None, "none"}
    if by_times := options.service is None and bool(named_times):
        wanted["service"] = "none"
    if options.service == "none" and not waits:
        wanted |= {"start": "none", "end": "none"}
    if not waits:
        wanted["wait"] = "none"
    roles = {
        role: find_column(table.names, name, f"--{role}")
        for role, name in wanted.items()
        if name is not None and (name != "none" or name in table.names)
    }
    _unpack_times(table, options, roles)
    _guess(table, [role for role, name in wanted.items() if name is None], roles, waits)

    if "arrival" in roles and (role_of(table.names[roles["arrival"]]) or ("",))[0] == "gap":
        roles["gap"] = roles.pop("arrival")
    if not waits and ("start" in roles) != ("end" in roles):
        if by_times:
            raise _unpaired(table, roles)
        if "service" not in roles and "end" in roles and "arrival" in roles:
            pair = f"--start {table.names[roles['arrival']]!r} --end {table.names[roles['end']]!r}"
            table.notes.append(f"the log has no service starts; if nobody waited, {pair} gives the services")
        roles.pop("end", None)
    if not set(roles) - {"start"}:
        roles |= _only_choice(table, options)
    if options.group not in (None, "none"):
        roles["group"] = find_column(table.names, str(options.group), "--group")
    calendar = find_calendar(table, options, roles)
    if calendar.labels is not None:
        roles["group"] = calendar.labels
        table.notes.append(
            f"each label in column {table.names[calendar.labels]!r} is taken for one day; "
            "if one covers several, name a column of dates with --date"
        )
    return Choice(roles, calendar)


def _unpack_times(table: Table, options: LogOptions, roles: dict[str, int]) -> None:
    """Read 93005 as 9:30:05, and 45355.375 as a date and time, in the columns that are named for events."""
    named = {index: role for role, index in roles.items()}
    events = [i for i, name in enumerate(table.names) if (named.get(i) or (role_of(name) or ("",))[0]) in EVENTS]
    if given_units(table.names, options)[0].keys() & events:
        return
    for index in events:
        name = table.names[index]
        cells = table.first_cells(index)
        packed = None if is_only_a_date(name) else with_colons(cells)
        if rewrite := packed or from_serial_dates(cells):
            table.rewrite(index, rewrite)
            what = "times of day without colons" if packed else "a spreadsheet's dates, whose unit is then days"
            table.notes.append(f"column {name!r} is read as {what}; if not, give --unit '{name}=UNIT'")


def _kind(table: Table, index: int) -> str:
    return kind_of(table.first_cells(index))


def _guess(table: Table, open_roles: list[str], roles: dict[str, int], waits: bool) -> None:
    names, usable = table.names, table.value_columns()
    instants = [index for index in usable if _kind(table, index) in (CLOCK, TIMESTAMPS)]
    found = {}
    for role in open_roles:
        # An arrival may be a start too, but no other column has two roles.
        taken = [index for other, index in roles.items() if {role, other} != {"arrival", "start"}]
        found[role] = best_columns(names, role, [index for index in usable if index not in taken])
        if role in EVENTS:
            found[role] = [index for index in found[role] if index in instants] or found[role]
    if (pair := in_and_out(names, instants)) and not (found.get("start") or found.get("end")):
        found |= {role: [index] for role, index in zip(("start", "end"), pair, strict=True) if role in found}
    has_services = bool({"service", "start"} & {*roles, *(role for role in found if found[role])})
    if "arrival" in found:
        found["arrival"] = [index for index in found["arrival"] if _may_be_arrival(table, index, has_services)]
        found["arrival"] = found["arrival"] or best_columns(names, "gap", usable)
    if calls := begun_and_answered(names, instants):
        if "start" in found:
            found["start"] = [calls[1]]
        if found.get("arrival") == [] and roles.get("start") != calls[0]:
            found["arrival"] = [calls[0]]
    has_durations = "service" in roles or len(found.get("service", ())) == 1
    spare = ("wait", "end", *(() if waits else ("start",))) if has_durations else ("wait",)
    if unclear := [role for role, indices in found.items() if len(indices) > 1 and role not in spare]:
        doubts = "; ".join(f"the {role}: {listing(names, found[role])}" for role in unclear)
        raise ValueError(f"several columns could be {doubts}; choose with {' and '.join(f'--{r}' for r in unclear)}")
    roles |= {role: indices[0] for role, indices in found.items() if len(indices) == 1}


def _may_be_arrival(table: Table, index: int, has_services: bool) -> bool:
    """A column called just "Time" or "Entry" may as well hold durations or serial numbers."""
    words, kind = words_of(table.names[index]), _kind(table, index)
    if words == ["time"] or not ({"timestamp", "datetime", "date"} & set(words) or has_firm_name(table.names[index])):
        return kind == TIMESTAMPS or (kind == CLOCK and has_services)
    return True


def has_firm_name(name: str) -> bool:
    """Whether the name says more than that the column holds a time."""
    return (role_of(name) or ("", 0))[1] > 1


def _unpaired(table: Table, roles: dict[str, int]) -> ValueError:
    lacking = "end" if "start" in roles else "start"
    hint = ""
    if lacking == "start" and "arrival" in roles:
        hint = f"; if nobody waited, that is --start {table.names[roles['arrival']]!r}"
    return ValueError(
        f"--start and --end go together, so add --{lacking}{hint}. The columns are {listing(table.names)}"
    )


def _only_choice(table: Table, options: LogOptions) -> dict[str, int]:
    """No name says anything, but a table with just one column of values leaves no doubt."""
    candidates = table.value_columns()
    if len(candidates) == 1 and not any(getattr(options, role) for role in ("service", *EVENTS)):
        (index,), cells = candidates, table.first_cells(candidates[0])
        name, kind = table.names[index].lower(), _kind(table, index)
        if not role_of(table.names[index]) or name == "time":
            is_instant = kind == TIMESTAMPS or (kind == CLOCK and any(cell.lower().endswith("m") for cell in cells))
            if is_instant and not may_be_an_end(name):
                return {"arrival": index}
            ascending = len(cells) > 5 and kind == CLOCK and cells == sorted(cells, key=lambda cell: (len(cell), cell))
            if not (is_instant or ascending or any(word in name for word in ("wait", "start", "end"))):
                return {"service": index}
    may_be_decimals = table.delimiter == "," and len(table.names) == 2 and all(map(str.isdigit, table.sample[0]))
    hint = ". If its commas are decimal marks, add --decimal ," * (may_be_decimals and table.names[0] == "column 1")
    if options.header_row is None and not any(map(role_of, table.names)):
        hint += ". If those are not its names, give --header-row"
    raise ValueError(
        "cannot tell which column holds what; name the services with --service, or with both --start and --end, "
        f"and the arrivals with --arrival. The columns are {listing(table.names)}{hint}"
    )
