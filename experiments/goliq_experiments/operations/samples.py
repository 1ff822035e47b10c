"""From a log to its service times and its gaps between arrivals."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from goliq_experiments.tables.columns import find_column, listing, role_of
from goliq_experiments.tables.options import ReadOptions
from goliq_experiments.tables.table import Column, LogTable
from goliq_experiments.tables.values import CLOCK, NUMBERS, TIMESTAMPS, Instants, ValueReader, kind_of
from goliq_gym.support.files import PathLike

_OVERLAP_ROWS = 100_000


@dataclass
class Samples:
    """Services in the order of the rows, and gaps in the order of time. Either may be absent from a log."""

    columns: dict[str, str]
    notes: list[str]
    service: np.ndarray | None = None
    interarrival: np.ndarray | None = None
    in_seconds: dict[str, bool] = field(default_factory=dict)
    overlapping_services: float = 0.0


def read_samples(path: PathLike, wanted: dict[str, str | None], skip_missing: bool, options: ReadOptions) -> Samples:
    table = LogTable(path, options)
    columns = table.read(_choose_columns(table, wanted))
    reader, samples = ValueReader(table, options), Samples({r: c.name for r, c in columns.items()}, table.notes)
    rows = len(next(iter(columns.values())).cells)
    groups = _group_codes(columns["group"]) if "group" in columns else np.zeros(rows, int)

    def present(values: np.ndarray, what: str) -> np.ndarray:
        if (missing := np.isnan(values)).any():
            first = next(iter(columns.values())).cells.index[np.argmax(missing)]
            samples.notes.append(f"rows with no {what} are left out: {missing.sum():,}, from row {first} on")
        return ~missing

    def start_and_length(allow_missing: bool, rows: int) -> tuple[Instants, np.ndarray]:
        heads = (Column(columns[role].name, columns[role].cells.iloc[:rows]) for role in ("start", "end"))
        start, end = (reader.instants(head, allow_missing, groups[:rows]) for head in heads)
        return start, end.since(start)

    if "service" in columns:
        services = reader.durations(columns["service"], skip_missing)
        samples.service = services[present(services, "service time")]
        samples.in_seconds["service"] = kind_of(columns["service"].cells.iloc[:1000].tolist()) != NUMBERS
        # Starts and ends serve only a warning here, so the first rows will do, and faults in them stop nothing.
        with suppress(KeyError, ValueError):
            samples.overlapping_services = _overlapping_share(*start_and_length(True, _OVERLAP_ROWS), groups)
    elif "start" in columns and "end" in columns:
        start, services = start_and_length(skip_missing, rows)
        samples.service = services[present(services, "start or end")]
        samples.in_seconds["service"] = start.kind != NUMBERS
        with suppress(ValueError):
            samples.overlapping_services = _overlapping_share(start, services, groups)

    if "arrival" in columns:
        arrivals = reader.instants(columns["arrival"], skip_missing, groups)
        samples.interarrival = _gaps(arrivals, groups, present(arrivals.values, "arrival"), samples.notes)
        samples.in_seconds["interarrival"] = arrivals.kind != NUMBERS
    elif "gap" in columns:
        gaps = reader.durations(columns["gap"], skip_missing)
        samples.interarrival = gaps[present(gaps, "gap")]
        samples.in_seconds["interarrival"] = kind_of(columns["gap"].cells.iloc[:1000].tolist()) != NUMBERS
    return samples


def _choose_columns(table: LogTable, wanted: dict[str, str | None]) -> dict[str, int | None]:
    names = table.names
    by_times = wanted["service"] is None and (wanted["start"] or wanted["end"])
    chosen = {"service": None if by_times else table.choose("service", wanted["service"])}
    try:
        chosen |= {role: table.choose(role, wanted[role]) for role in ("start", "end")}
    except ValueError:
        if chosen["service"] is None or wanted["start"] or wanted["end"]:
            raise
    if chosen.get("start") is None or chosen.get("end") is None or wanted["service"] == "none":
        if by_times:
            raise ValueError(f"--start and --end go together; the columns are {listing(names)}")
        chosen |= {"start": None, "end": None}

    arrival = table.choose("arrival", wanted["arrival"])
    if arrival is None and wanted["arrival"] is None:
        chosen["gap"] = table.choose("gap", None)
    else:
        holds_gaps = arrival is not None and (role_of(names[arrival]) or ("",))[0] == "gap"
        chosen["gap" if holds_gaps else "arrival"] = arrival
    if wanted["arrival"] is None and chosen.get("arrival") == chosen["service"]:
        chosen["arrival"] = None
    if wanted["service"] is None and chosen["service"] == arrival:
        chosen["service"] = None
    if all(index is None for index in chosen.values()):
        chosen |= _only_choice(table, wanted)

    if wanted["group"] not in (None, "none"):
        chosen["group"] = find_column(names, str(wanted["group"]), "--group")
    elif wanted["group"] is None and _kind(table, chosen.get("arrival")) == CLOCK:
        # Times of day from several dates cannot be sorted together.
        chosen["group"] = table.choose("date", None)
    return chosen


def _kind(table: LogTable, index: int | None) -> str | None:
    return None if index is None else kind_of([row[index] for row in table.sample if row[index]])


def _only_choice(table: LogTable, wanted: dict[str, str | None]) -> dict[str, int]:
    """No name says anything, but a table with just one column of values leaves no doubt."""
    candidates = table.value_columns()
    if len(candidates) == 1 and not any(wanted.values()):
        (index,), cells = candidates, [row[candidates[0]] for row in table.sample]
        name = table.names[index].lower()
        if _kind(table, index) == TIMESTAMPS or any(cell.lower().endswith("m") for cell in cells):
            return {"arrival": index}
        ascending = len(cells) > 5 and (_kind(table, index) == CLOCK and cells == sorted(cells, key=_clock_order))
        if not ascending and not any(word in name for word in ("wait", "start", "end")):
            return {"service": index}
    hint = ". If its commas are decimal marks, add --decimal ," * (table.delimiter == "," and len(table.names) == 2)
    raise ValueError(
        "cannot tell which column holds what; name them with --service (or --start and --end) and --arrival. "
        f"The columns are {listing(table.names)}{hint}"
    )


def _clock_order(cell: str) -> tuple[int, str]:
    return len(cell), cell


def _group_codes(column: Column) -> np.ndarray:
    if (empty := column.cells.to_numpy() == "").any():
        raise column.error(empty, "names no group; fill it in, or use --group none")
    codes, labels = pd.factorize(column.cells.to_numpy())
    return pd.factorize(np.array([label.casefold() for label in labels], object))[0][codes]


def _gaps(arrivals: Instants, groups: np.ndarray, present: np.ndarray, notes: list[str]) -> np.ndarray:
    times, groups = arrivals.in_sequence(groups)[present], groups[present]
    if (times != arrivals.values[present]).any():
        notes.append(f"the times of day in column {arrivals.column.name!r} are read as passing midnight")
    steps = np.diff(times)[np.diff(groups) == 0]
    if (steps < 0).any() and (steps > 0).any():
        notes.append("the arrivals were out of order and are sorted; if they come from several days, use --group")
    order = np.lexsort((times, groups))
    return arrivals.tidy(np.diff(times[order])[np.diff(groups[order]) == 0])


def _overlapping_share(start: Instants, lengths: np.ndarray, groups: np.ndarray) -> float:
    groups = groups[: lengths.size]
    rows = pd.DataFrame({"group": groups, "start": start.in_sequence(groups), "length": lengths}).dropna()
    rows = rows.sort_values(["group", "start", "length"])
    busy_until = (rows["start"] + rows["length"]).groupby(rows["group"]).cummax().groupby(rows["group"]).shift()
    return float((busy_until - rows["start"] > 1e-4 * rows["length"].mean()).mean())
