"""The columns that say who served and who gave up, and the telling columns that were not used."""

import re
import shlex

import numpy as np

from goliq_operations.logs.options import LogOptions
from goliq_operations.tables.cells import TIMESTAMPS, kind_of
from goliq_operations.tables.names import find_column, is_handle_time, role_of, says
from goliq_operations.tables.table import Table
from goliq_operations.tables.texts import Column

_SERVER = (
    r"^((served|answered|handled|seen) by|(agent |last )?(server|agent|users?|operator|teller|worker|member|assignee"
    r"|clinician|doctor|physician|provider)( (name|id|username))?)$"
)
_QUEUE = r"^(queue|skill|split)( ?name)?$"
_LIKE_A_WAIT = r"wait|waiting|waited|delay|queued|answer time|ring"
_NOBODY = re.compile(r"|-|0|n/?a|nan|null|none|unknown|no.?(server|agent)", re.IGNORECASE)
_GAVE_UP = r"abandon|abandoned|lwbs|left (without|before) being seen|did not wait"
_OUTCOME = rf"{_GAVE_UP}|outcome|disposition|status|result|(disconnect|exit|end) (reason|type)"
# Those who hang up in a menu or a mailbox were in no queue, and those on hold were being served.
_OUTSIDE_THE_QUEUE = r"ivr|menu|flow|voicemail|hold|not abandoned"
_YES = {"yes", "y", "true", "t", "1", "1.0"}


def server_column(table: Table, options: LogOptions) -> dict[str, int]:
    """The column that names who served, under the role "server": as named, or the first with a usual name."""
    if options.server is not None:
        return {} if options.server == "none" else {"server": find_column(table.names, options.server, "--server")}
    named = [index for index, name in enumerate(table.names) if says(name, _SERVER) and table.first_cells(index)]
    return {"server": named[0]} if named else {}


def server_codes(column: Column) -> np.ndarray:
    """A number for each name in any case, and -1 for nobody."""
    codes, names = column.distinct()
    alike = np.unique([name.casefold() for name in names], return_inverse=True)[1]
    return np.where([_NOBODY.fullmatch(name) is not None for name in names], -1, alike)[codes]


def outcome_columns(table: Table) -> list[int]:
    """Those whose names suggest that they say how a visit ended."""
    return [
        index
        for index, name in enumerate(table.names)
        if says(name, _OUTCOME) and not says(name, f"time|duration|{_OUTSIDE_THE_QUEUE}")
    ]


def who_left(columns: dict[int, Column]) -> tuple[np.ndarray | None, dict[str, int]]:
    """Who gave up by the first of these columns that says so of anyone, and that column under the role "outcome"."""
    for index, column in columns.items():
        codes, texts = column.distinct()
        is_switch = says(column.name, _GAVE_UP) and len(texts) <= len(_YES)
        gave_up = [
            (is_switch and text.lower() in _YES) or (says(text, _GAVE_UP) and not says(text, _OUTSIDE_THE_QUEUE))
            for text in texts
        ]
        if any(gave_up):
            return np.array(gave_up)[codes], {"outcome": index}
    return None, {}


def note_on_queues(table: Table, options: LogOptions) -> list[str]:
    """A note if the first rows are of several queues, and no condition chooses among them."""
    for index, name in enumerate(table.names):
        queues = [cell for cell in dict.fromkeys(table.first_cells(index)) if not _NOBODY.fullmatch(cell)]
        if (
            says(name, _QUEUE)
            and len(queues) > 1
            and name.casefold() not in str([options.where, options.skip]).casefold()
        ):
            condition = shlex.quote(f"{name}={queues[0]}")
            return [f"its queues are added up as one; to take one by itself, add --where {condition}"]
    return []


def unused_columns(table: Table, used: dict[str, str], options: LogOptions, outcomes: bool = True) -> list[str]:
    """A note for each column that was not read, and looks like a wait, further work or an outcome."""
    service, notes = used.get("service", ""), []
    has_waits = "wait" in used or {"arrival", "start"} <= used.keys()
    for index in table.value_columns():
        name = table.names[index]
        role = role_of(name).name
        if (
            role not in ("wrap_up", "hold")
            and says(name, _LIKE_A_WAIT)
            and kind_of(table.first_cells(index)) != TIMESTAMPS
        ):
            role = "wait"
        if name in used.values() or role not in ("wait", "wrap_up", "hold") or getattr(options, role) == "none":
            continue
        flag = "--" + role.replace("_", "-")
        if role == "wait":
            why = "looks like a wait" + ("" if has_waits else f"; if it is the time in the queue, name it with {flag}")
        elif is_handle_time(service):
            why = f"is taken to be part of {service!r}"
        elif role == "hold" and not has_waits:
            why = "may be the time in the queue (--wait), or time on hold that the services leave out (--hold)"
        else:
            why = "looks like part of the work" + f"; if the services leave it out, name it with {flag}" * (
                role not in used
            )
        notes.append(f"column {name!r} is not used, and {why}")
    for index in outcome_columns(table) if outcomes else ():
        if (name := table.names[index]) not in used.values() and name not in table.tested:
            examples = ", ".join(repr(cell[:30]) for cell in list(dict.fromkeys(table.first_cells(index)))[:4])
            notes.append(f"column {name!r} is not used, and looks like an outcome ({examples}); see --left")
    return notes
