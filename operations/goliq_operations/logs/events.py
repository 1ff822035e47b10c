"""A log with a row for each event, as one with a row for each customer."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from goliq_gym.support.checks import check_name
from goliq_operations.logs.columns import Choice, calendar_for, given_times, is_instant, named_columns, unpack_times
from goliq_operations.logs.options import EVENTS, LogOptions, Needs
from goliq_operations.logs.outcomes import note_on_queues, server_column
from goliq_operations.logs.rows import Rows, read_times
from goliq_operations.tables.names import listing, role_of, says, words_of
from goliq_operations.tables.options import Texts, Unsettled, as_list
from goliq_operations.tables.table import Table
from goliq_operations.tables.texts import Column
from goliq_operations.tables.units import SPELLED_DURATION

_ARRIVAL, _START, _END, _LEFT, _OTHER = range(5)
_MEANINGS = (*EVENTS, "left")
# Whole names, in words. Asterisk's come first, and Twilio's have "task" or "reservation" before them.
_USUAL_NAMES = (
    r"enterqueue|arrival|arrived?|(en)?queued|enqueue|(enter|entered|join|joined)( queue)?|created|offered|check ?in",
    r"connect|(service )?(start|started|begin)|start service|answer|answered|connected|accepted|seen",
    r"complete(agent|caller)|(blind|attended)?transfer|(service )?(end|ended|completed?|finish|finished)|end service"
    r"|depart|departed|departure|discharged?|done|hang ?up|disconnect|disconnected",
    r"abandon|exit(withtimeout|withkey|empty)|abandoned|left|reneged?|cancell?ed|lwbs",
)
_SUBJECTS = r"((call|task|reservation|customer|patient) )?"
_EVENT_COLUMN = r"^(event( (type|name))?|activity|action|verb)$"
_CASE_COLUMN = r"^((call|case|task|contact|conversation|customer|patient|visit|ticket|unique) ?(id|sid)?|id)$"
_QUEUE_LOG = ["time", "callid", "queuename", "agent", "event", "data1", "data2", "data3", "data4", "data5"]
_IN_A_QUEUE_LOG = {"ENTERQUEUE", "CONNECT", "ABANDON", "QUEUESTART", "CONFIGRELOAD", "ADDMEMBER", "PAUSE", "UNPAUSE"}
_SHOWN = 12


def find_events(table: Table, options: LogOptions) -> dict[str, int] | None:
    """The columns "case" and "event", if the user or the table's first rows say that it is an event log."""
    if options.event == "none":
        return None
    if _is_raw_queue_log(table):
        table.name_columns(_QUEUE_LOG)
    roles = named_columns(table, {"case": options.case, "event": options.event})
    is_asked = bool(roles or options.events)
    for role, usual in (("event", _EVENT_COLUMN), ("case", _CASE_COLUMN)):
        named = sorted((i for i, name in enumerate(table.names) if says(name, usual)), key=lambda i: _is_id(table, i))
        roles = {role: named[0]} | roles if named else roles
    if len(roles) < 2 and is_asked:
        raise ValueError(f"an event log needs --case COL and --event COL. The columns are {listing(table.names)}")
    return roles if is_asked or (len(roles) == 2 and _has_events(table, options, roles)) else None


def _is_raw_queue_log(table: Table) -> bool:
    place = _QUEUE_LOG.index("event")
    is_bare = len(table.names) > place and table.names[0] == "column 1"
    return is_bare and is_instant(table, 0) and not _IN_A_QUEUE_LOG.isdisjoint(table.first_cells(place))


def _is_id(table: Table, index: int) -> bool:
    """A bare "id" is more likely the row's than the customer's."""
    return words_of(table.names[index]) == ["id"]


def _has_events(table: Table, options: LogOptions, roles: dict[str, int]) -> bool:
    """A log of customers may have a column "activity" too, but it has their services, or each of them once."""
    names_services = options.service not in (None, "none") and not SPELLED_DURATION.fullmatch(str(options.service))
    if options.where and names_services:  # The user has chosen one row for each customer.
        return False
    names, cases = set(table.first_cells(roles["event"])), table.first_cells(roles["case"])
    meanings = {_usual_meaning(name) for name in names} - {_OTHER}
    if (_ARRIVAL in meanings and len(meanings) > 1) or len(names & _IN_A_QUEUE_LOG) > 1:
        return True
    has_services = names_services or any(role_of(name).name in ("service", "end") for name in table.names)
    return not has_services and options.arrival is None and len(names) > 1 and 3 * len(set(cases)) <= 2 * len(cases)


def _usual_meaning(name: str) -> int:
    return next((i for i, names in enumerate(_USUAL_NAMES) if says(name, f"^{_SUBJECTS}({names})$")), _OTHER)


def read_events(
    table: Table, options: LogOptions, needs: Needs, roles: dict[str, int], marks: Mapping[str, Texts] | None
) -> tuple[Choice, Rows]:
    """A row for each visit: from an arrival of a case, through its first start, to its first end or leaving."""
    choice = _choose_columns(table, options, needs, roles)
    events = read_times(table, options, choice, needs, marks)
    meanings = _meanings(events.labels["event"], options, table.notes)
    times, cases = events.values["arrival"], events.labels["case"].distinct()[0]
    order, visit = _group_into_visits(cases, times, meanings)
    if strays := int(np.sum(visit < 0)):
        table.notes.append(f"events of cases whose arrival is not in the log are left out: {strays:,}")
    order, visit = order[visit >= 0], visit[visit >= 0]

    def first(*wanted: int) -> np.ndarray:
        """The position of each visit's first such event, or -1."""
        chosen, found = np.isin(meanings[order], wanted), np.full(visit[-1] + 1, -1)
        visits, places = np.unique(visit[chosen], return_index=True)
        found[visits] = order[chosen][places]
        return found

    arrival, start, close = first(_ARRIVAL), first(_START), first(_END, _LEFT)
    found = {role: places for role, places in zip(EVENTS, (arrival, start, close), strict=True) if places.max() >= 0}
    if needs.for_plan and len(found) < len(EVENTS) and "service" not in choice.given:
        raise _unknown_events(events.labels["event"], [role for role in EVENTS if role not in found])
    left = (start < 0) & (close >= 0) & (meanings[close] == _LEFT)
    return choice, dataclasses.replace(
        events.only(arrival),
        values={role: np.where(places >= 0, times[places], np.nan) for role, places in found.items()},
        labels=events.only(np.where(start >= 0, start, arrival)).labels,
        marks={name: np.bincount(visit, mask[order]) > 0 for name, mask in events.marks.items()},
        left=left if left.any() else None,
        units=dict.fromkeys(found, events.units["arrival"]),
        columns=events.columns | dict.fromkeys(found, events.columns["arrival"]),
    )


def _choose_columns(table: Table, options: LogOptions, needs: Needs, roles: dict[str, int]) -> Choice:
    """The time of each event is read as if it were an arrival's."""
    given = given_times(table, options, needs)
    for role in ("start", "end", "service", "wait", "wrap_up"):
        if getattr(options, role) not in (None, "none") and role not in given:
            raise ValueError(
                f"it is an event log, whose times come from its events and not from --{role.replace('_', '-')}; say "
                "which is which with --events, or give --event none if each row is a customer"
            )
    if time := named_columns(table, {"time": options.time or options.arrival}):
        roles["arrival"] = time["time"]
    else:
        free = [i for i in table.value_columns() if i not in roles.values()]
        likely = [i for i in free if is_instant(table, i)] or [i for i in free if says(table.names[i], "time")]
        likely = [i for i in likely if says(table.names[i], "time|timestamp")] or likely
        if len(likely) != 1:
            message = f"name the column of the events' times with --time. The columns are {listing(table.names)}"
            raise Unsettled(message, [{"time": table.label(index)} for index in likely])
        roles["arrival"] = likely[0]
    unpack_times(table, options, roles)
    if needs.for_plan:
        roles |= server_column(table, options)
    table.notes += note_on_queues(table, options)
    return Choice(roles, calendar_for(table, options, roles), given=given)


def _meanings(column: Column, options: LogOptions, notes: list[str]) -> np.ndarray:
    """What each row's event means. A meaning that the user gave names for is not guessed."""
    codes, names = column.distinct()
    given, known = _given_meanings(options.events), {name.casefold() for name in names}
    if unknown := [name for name in given if name not in known]:
        raise ValueError(f"--events names no event {unknown[0]!r}; column {column.name!r} has {_some(names)}")
    usual = [_OTHER if (meaning := _usual_meaning(name)) in given.values() else meaning for name in names]
    meanings = np.array([given.get(name.casefold(), meaning) for name, meaning in zip(names, usual, strict=True)])
    if _ARRIVAL not in meanings:
        raise _unknown_events(column, [role for meaning, role in enumerate(EVENTS) if meaning not in meanings])
    described = [
        f"{role}: {_some([name for name, meaning in zip(names, meanings, strict=True) if meaning == index])}"
        for index, role in enumerate((*_MEANINGS, "ignored"))
        if index in meanings
    ]
    notes.append(f"it is read as an event log ({'; '.join(described)}); --events changes that")
    return np.asarray(meanings[codes])


def _given_meanings(settings: Texts) -> dict[str, int]:
    """From "start=A,end=B,C": a name with no meaning before it has the last one."""
    given = {}
    for setting in as_list(settings):
        meaning = None
        for part in setting.split(","):
            role, sign, name = part.partition("=") if "=" in part else ("", "", part)
            meaning = _MEANINGS.index(check_name(role.strip(), _MEANINGS, "meaning in --events:")) if sign else meaning
            if meaning is None:
                raise ValueError(f"--events takes arrival=NAME,start=NAME,end=NAME,left=NAME; got {setting[:80]!r}")
            given[name.strip().casefold()] = meaning
    return given


def _unknown_events(column: Column, lacking: list[str]) -> ValueError:
    return ValueError(
        f"it is read as an event log, and no event is known to be the {' or the '.join(lacking)} of a visit; say which "
        f"with --events {','.join(f'{role}=NAME' for role in lacking)}, and left=NAME for giving up. Column "
        f"{column.name!r} has {_some(column.distinct()[1])}. If each row is a customer, give --event none"
    )


def _some(names: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:_SHOWN]) + ", ..." * (len(names) > _SHOWN)


def _group_into_visits(cases: np.ndarray, times: np.ndarray, meanings: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The positions of the known events in order, and the visit of each: -1 before its case's first arrival."""
    known = np.flatnonzero((meanings != _OTHER) & ~np.isnan(times))
    cases, times, meanings = cases[known], times[known], meanings[known]
    arrives, first_arrival = meanings == _ARRIVAL, np.full(cases.max(initial=0) + 1, np.inf)
    np.minimum.at(first_arrival, cases[arrives], times[arrives])
    # Within one second, a caller may time out of a queue, enter the next and be answered there.
    ties = np.select([arrives & (times == first_arrival[cases]), meanings >= _END, arrives], [0, 1, 2], 3)
    order = np.lexsort((ties, times, cases))
    cases, times, meanings = cases[order], times[order], meanings[order]

    # An arrival that follows another, with no end between them, belongs to the same visit.
    edges = np.flatnonzero(meanings != _START)
    repeats = np.append(False, (meanings[edges][:-1] == _ARRIVAL) & (np.diff(cases[edges]) == 0))[: edges.size]
    opens = np.zeros(order.size, bool)
    opens[edges] = (meanings[edges] == _ARRIVAL) & ~repeats
    if not opens.any():
        raise ValueError("no arrival is left to read")
    return known[order], np.where(times >= first_arrival[cases], np.cumsum(opens) - 1, -1)
