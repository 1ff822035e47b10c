"""Which of a log's columns hold the arrivals, the services and the dates."""

import re
from dataclasses import dataclass, field

import numpy as np

from goliq_experiments.operations.log_options import LogOptions
from goliq_experiments.tables import columns
from goliq_experiments.tables.clock import parse_times
from goliq_experiments.tables.columns import find_column, listing, role_of, subject_of
from goliq_experiments.tables.dates import parse_dates
from goliq_experiments.tables.table import Table
from goliq_experiments.tables.values import CLOCK, NUMBERS, TIMESTAMPS, kind_of

EVENTS = ("arrival", "start", "end")
DURATIONS = ("service", "wait", "gap")
_GIVEN_DAY = re.compile(r"\d{4}-\d\d-\d\d")
_OTHER_DATES = {"birth", "dob", "due", "expiry", "export", "exported", "printed"}


@dataclass
class Choice:
    """Columns by role. ``dates`` has the column of days for each event that needs one, or else ``day`` is given."""

    roles: dict[str, int]
    dates: dict[str, int] = field(default_factory=dict)
    day: str | None = None
    days_of_numbers: int | None = None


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
    return _with_dates(table, options, roles)


def _kind(table: Table, index: int) -> str:
    return kind_of(table.first_cells(index))


def _guess(table: Table, open_roles: list[str], roles: dict[str, int], waits: bool) -> None:
    names, usable = table.names, table.value_columns()
    instants = [index for index in usable if _kind(table, index) in (CLOCK, TIMESTAMPS)]
    found = {}
    for role in open_roles:
        # An arrival may be a start too, but no other column has two roles.
        taken = [index for other, index in roles.items() if {role, other} != {"arrival", "start"}]
        found[role] = columns.best_columns(names, role, [index for index in usable if index not in taken])
        if role in EVENTS:
            found[role] = [index for index in found[role] if index in instants] or found[role]
    if (pair := columns.in_and_out(names, instants)) and not (found.get("start") or found.get("end")):
        found |= {role: [index] for role, index in zip(("start", "end"), pair, strict=True) if role in found}
    has_services = bool({"service", "start"} & {*roles, *(role for role in found if found[role])})
    if "arrival" in found:
        found["arrival"] = [index for index in found["arrival"] if _may_be_arrival(table, index, has_services)]
        found["arrival"] = found["arrival"] or columns.best_columns(names, "gap", usable)
    has_durations = "service" in roles or len(found.get("service", ())) == 1
    spare = ("wait", "end", *(() if waits else ("start",))) if has_durations else ("wait",)
    if unclear := [role for role, indices in found.items() if len(indices) > 1 and role not in spare]:
        doubts = "; ".join(f"the {role}: {listing(names, found[role])}" for role in unclear)
        raise ValueError(f"several columns could be {doubts}; choose with {' and '.join(f'--{r}' for r in unclear)}")
    roles |= {role: indices[0] for role, indices in found.items() if len(indices) == 1}


def _may_be_arrival(table: Table, index: int, has_services: bool) -> bool:
    """A column called just "Time" or "Entry" may as well hold durations or serial numbers."""
    words, kind = columns.words_of(table.names[index]), _kind(table, index)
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
            if kind == TIMESTAMPS or (kind == CLOCK and any(cell.lower().endswith("m") for cell in cells)):
                return {"arrival": index}
            ascending = len(cells) > 5 and kind == CLOCK and cells == sorted(cells, key=lambda cell: (len(cell), cell))
            if not ascending and not any(word in name for word in ("wait", "start", "end")):
                return {"service": index}
    hint = ". If its commas are decimal marks, add --decimal ," * (table.delimiter == "," and len(table.names) == 2)
    if options.header_row is None and not any(map(role_of, table.names)):
        hint += ". If those are not its names, give --header-row"
    raise ValueError(
        "cannot tell which column holds what; name the services with --service, or with both --start and --end, "
        f"and the arrivals with --arrival. The columns are {listing(table.names)}{hint}"
    )


def _holds_dates(table: Table, index: int) -> bool:
    times = parse_times(table.first_cells(index))
    days = parse_dates(times.dates, None).days[times.date_codes]
    return 2 * int(np.sum(~np.isnan(days))) > days.size


def _with_dates(table: Table, options: LogOptions, roles: dict[str, int]) -> Choice:
    """Times of day get the column of dates that goes with them. Days that are mere labels become groups."""
    names, events = table.names, [role for role in EVENTS if role in roles]
    clocks = [role for role in events if _kind(table, roles[role]) == CLOCK]
    if options.date == "none" or not events or _kind(table, roles[events[0]]) == TIMESTAMPS:
        return Choice(roles)
    if options.date is not None and _GIVEN_DAY.fullmatch(options.date) and options.date not in names:
        return Choice(roles, day=options.date)
    if options.date is not None:
        named = [find_column(names, options.date, "--date")]
    else:
        used = [index for role, index in roles.items() if role != "group"]
        named = [
            index
            for index, name in enumerate(names)
            if columns.names_a_date(name) and index not in used and not subject_of(name) & _OTHER_DATES
        ]
    dated = [index for index in named if _holds_dates(table, index)]
    labels = dated or [index for index in named if options.date or not subject_of(names[index])]
    if _kind(table, roles[events[0]]) == NUMBERS:
        return Choice(roles, days_of_numbers=labels[0] if labels and options.group is None else None)
    if not dated:
        if labels and options.group is None and (options.date or labels[0] in table.value_columns()):
            roles["group"] = labels[0]
        return Choice(roles)
    own = {role: [i for i in dated if subject_of(names[i]) == subject_of(names[roles[role]])] for role in clocks}
    dates = {role: indices[0] for role, indices in own.items() if len(indices) == 1}
    if events[0] not in dates:
        shared = [index for index in dated if not subject_of(names[index])] or dated
        if len(shared) > 1 and roles.get("group") not in shared:
            raise ValueError(f"several columns could be the date: {listing(names, shared)}; choose with --date")
        dates = {events[0]: roles["group"] if roles.get("group") in shared else shared[0]} | dates
    return Choice(roles, dates)
