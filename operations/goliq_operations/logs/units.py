"""The unit of each of a log's columns."""

from dataclasses import dataclass

import numpy as np

from goliq_operations.logs.options import COUNTS, EVENTS, LogOptions
from goliq_operations.tables.names import find_column, says, words_of
from goliq_operations.tables.options import as_list
from goliq_operations.tables.table import Table
from goliq_operations.tables.timestamps import SERIAL_1970
from goliq_operations.tables.units import DAY, SECONDS_IN, check_unit, unit_in_name

# The years 2000 to 2100, as a spreadsheet counts days and as Unix counts seconds.
_SERIAL_DATES = (36_526, 73_051)
_UNIX_TIMES = (9.4e8, 4.1e9)
# Genesys exports these in milliseconds, with no word of it. Read as seconds, a typical call would last hours.
_IN_MILLISECONDS, _LONGEST_CALL = r"^(total|avg) (handle|talk)$", 10_000


@dataclass(frozen=True)
class Unit:
    """``name`` is None where nothing in the log has a known unit."""

    name: str | None
    is_assumed: bool = False

    @property
    def seconds(self) -> float:
        """The unit's length, and 1 if it is unknown."""
        return SECONDS_IN[self.name or "second"]


def find_units(
    table: Table, options: LogOptions, roles: dict[str, int], values: dict[str, np.ndarray], plain: list[str]
) -> dict[str, Unit]:
    """Clock times are in seconds. For the ``plain`` roles the user's word counts, then the name, then the others."""
    given, for_all = given_units(table.names, options)
    known: dict[str, str | None] = {role: None if role in plain else "second" for role in values if role not in COUNTS}
    for role in plain:
        known[role] = given.get(roles[role]) or for_all or unit_in_name(words_of(table.names[roles[role]]))
    events = [role for role in EVENTS if role in plain]
    if events:
        of_events = [given.get(roles[role]) for role in events] + [known[role] for role in events]
        shared = next(filter(None, of_events), None) or _unit_of_stamps(table, roles[events[0]], values[events[0]])
        known |= dict.fromkeys(events, shared)
    for role, (since, until) in (("service", ("start", "end")), ("wait", ("arrival", "start"))):
        if role in plain and not known[role] and until in values and (unit := known.get(since)):
            known[role] = _matching_unit(values[role], (values[until] - values[since]) * SECONDS_IN[unit])
    if "service" in plain and not known["service"] and _is_in_milliseconds(table.names[roles["service"]], values):
        known["service"] = "millisecond"
        table.notes.append(f"column {table.names[roles['service']]!r} is read as milliseconds; if not, give --unit")

    # A duration is more likely in the unit of the services than in that of the instants.
    plain = sorted(plain, key=lambda role: role != "service")
    fallback = next(filter(None, [*(known[role] for role in plain), *known.values(), options.time_unit]), None)
    unknown = list(dict.fromkeys(table.names[roles[role]] for role in plain if not known[role]))
    if unknown and any(known.values()):
        table.notes.append(
            f"the numbers in {' and '.join(map(repr, unknown))} are taken to be {fallback}s; if not, give --unit"
        )
    return {role: Unit(unit or fallback, unit is None) for role, unit in known.items()}


def _is_in_milliseconds(name: str, values: dict[str, np.ndarray]) -> bool:
    in_a_sum = values.get("count", values.get("answered", 1.0)) if says(name, "total") else 1.0
    services = (values["service"] / np.maximum(in_a_sum, 1))[values["service"] > 0]
    return says(name, _IN_MILLISECONDS) and services.size > 0 and bool(np.median(services) > _LONGEST_CALL)


def calendar_origin(times: np.ndarray, unit: Unit) -> float | None:
    """For plain numbers, in seconds by now: when their zero was, if they are Unix times or a spreadsheet's dates."""
    times = times[np.isfinite(times)]
    middle = np.median(times) if times.size else 0.0
    if unit.name == "day":
        return -SERIAL_1970 * DAY if _SERIAL_DATES[0] < middle / DAY < _SERIAL_DATES[1] else None
    return 0.0 if unit.name and _UNIX_TIMES[0] < middle < _UNIX_TIMES[1] else None


def given_units(names: list[str], options: LogOptions) -> tuple[dict[int, str], str | None]:
    """The units that the user gave: by column, and for all other plain numbers."""
    given, for_all = {}, None
    for text in as_list(options.unit):
        column, _, unit = text.rpartition("=")
        if column:
            given[find_column(names, column.strip(), "--unit")] = check_unit(unit, "--unit")
        else:
            for_all = check_unit(unit, "--unit")
    return given, for_all


def _unit_of_stamps(table: Table, index: int, values: np.ndarray) -> str | None:
    """Instants that count from a well-known origin show their unit by their size."""
    values = values[~np.isnan(values)]
    if not values.size:
        return None
    low, high = values.min(), values.max()
    if _SERIAL_DATES[0] < low <= high < _SERIAL_DATES[1] and high - low < 0.05 * values.size:
        name = table.names[index]
        table.notes.append(
            f"column {name!r} may hold a spreadsheet's dates; its unit is then days: --unit '{name}=day'"
        )
    for unit in ("second", "millisecond"):
        if _UNIX_TIMES[0] < low * SECONDS_IN[unit] <= high * SECONDS_IN[unit] < _UNIX_TIMES[1] and high < 1.2 * low:
            table.notes.append(f"column {table.names[index]!r} is read as {unit}s since 1970; if not, give --unit")
            return unit
    return None


def _matching_unit(numbers: np.ndarray, seconds: np.ndarray) -> str | None:
    """The unit in which a column of durations agrees with the times on either side of them."""
    both = (numbers > 0) & (seconds > 0)
    ratio = float(np.median(seconds[both] / numbers[both])) if both.any() else 0.0
    return next((unit for unit, size in SECONDS_IN.items() if 0.5 < ratio / size < 2), None)
