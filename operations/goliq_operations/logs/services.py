"""The times that a log has no column for, and all the time that a server spends on each customer."""

import dataclasses

import numpy as np

from goliq_operations.logs.columns import likely_starts
from goliq_operations.logs.options import LogOptions, Needs
from goliq_operations.logs.rows import Rows
from goliq_operations.tables.cells import NUMBERS
from goliq_operations.tables.names import listing, may_include_wait, role_of
from goliq_operations.tables.options import Unsettled
from goliq_operations.tables.table import Table
from goliq_operations.tables.units import format_duration

_ROUNDING = 1.0
# If a duration were the service alone, this many would be shorter than their waits. To find next to none is no chance.
_EXPECTED_SHORTER, _STRAYS = 8, 0.05
_SLICES = 1000


def tidy(differences: np.ndarray, kind: str) -> np.ndarray:
    """A float holds seconds since 1970 to a quarter of a microsecond; the digits beyond are noise."""
    return differences if kind == NUMBERS else differences.round(6)


def complete_times(rows: Rows, options: LogOptions, needs: Needs, given: dict[str, float], notes: list[str]) -> Rows:
    """Fill in the times that have no column from those that have, and add further work to the services."""
    values, columns = dict(rows.values), dict(rows.columns)
    if given and rows.unit is None:
        raise ValueError("a time for --service or --wrap-up needs the unit of the log's numbers, such as --unit second")
    if options.service_cv is not None and "service" not in given:
        raise ValueError("--service-cv goes with a mean, such as --service 4min; a column of services has its own")
    if "wait" not in values and {"arrival", "start"} <= values.keys():
        values["wait"] = np.maximum(tidy(values["start"] - values["arrival"], rows.kind), 0.0)
    if "start" not in values and {"arrival", "wait"} <= values.keys():
        values["start"] = values["arrival"] + values["wait"]
    if needs.waits and "arrival" not in values and {"start", "wait"} <= values.keys():
        if "end" in values and "service" not in values and _includes(values["end"] - values["start"], values["wait"]):
            values["start"], columns["arrival"] = values["start"] + values["wait"], columns.pop("start")
        values["arrival"] = values["start"] - values["wait"]
    if "service" in given:
        values["service"] = _assumed_services(rows, given["service"], options.service_cv, notes)
    elif "wait" in values:
        _take_out_waits(values, columns, options.service is not None, notes)
    if "service" not in values and {"start", "end"} <= values.keys():
        values["service"] = np.maximum(tidy(values["end"] - values["start"], rows.kind), 0.0)
    if "service" in values:
        _add_work("hold", values, columns, given, notes)
        if "end" not in values and "start" in values:
            values["end"] = values["start"] + values["service"]
        _add_work("wrap_up", values, columns, given, notes)
    return dataclasses.replace(rows, values=values, columns=columns)


def _take_out_waits(values: dict[str, np.ndarray], columns: dict[str, str], is_named: bool, notes: list[str]) -> None:
    """A duration that includes the wait is no service time."""
    name = columns.get("service", "")
    if (may_include_wait(name) or role_of(name).name == "total") and _includes(values["service"], values["wait"]):
        if is_named:
            notes.append(
                f"column {name!r} is never shorter than the wait, so it may include it, and overstate the work"
            )
            return
        values["total"], columns["total"] = values.pop("service"), columns.pop("service")
    if "total" in values and "end" in columns:
        notes.append(f"column {columns.pop('total')!r} includes the wait, so the services come from their ends")
    elif "total" in values:
        rest = values["total"] - values["wait"]
        values["service"] = np.maximum(rest.round(6), 0.0)
        notes.append(
            f"column {columns['total']!r} includes the wait, so the services are taken to be the rest of it; "
            "that overstates them by any time in a menu"
        )


def _includes(durations: np.ndarray, waits: np.ndarray) -> bool:
    both = (durations > 0) & (waits >= 0)
    durations, waits = durations[both], waits[both] - _ROUNDING
    by_chance = np.searchsorted(np.sort(durations), waits).sum() / max(1, durations.size)
    return bool(by_chance >= _EXPECTED_SHORTER and np.sum(durations < waits) <= _STRAYS * by_chance)


def _add_work(
    role: str, values: dict[str, np.ndarray], columns: dict[str, str], given: dict[str, float], notes: list[str]
) -> None:
    if role not in values and role not in given:
        return
    served = values["service"] > 0
    values[role] = np.where(served, np.nan_to_num(values.get(role, given.get(role, 0.0))), 0.0)
    values["service"] = values["service"] + values[role]
    if role in columns:
        flag = "--" + role.replace("_", "-")
        notes.append(f"column {columns[role]!r} is added to the services; if they include it, give {flag} none")


def _assumed_services(rows: Rows, mean: float, cv: float | None, notes: list[str]) -> np.ndarray:
    """Those who are known to have left, or never to have started, get none."""
    served = ~np.logical_or.reduce([np.zeros(rows.numbers.size, bool), *rows.marks.values()])
    if rows.left is not None:
        served &= ~rows.left
    if "start" in rows.values:
        served &= ~np.isnan(rows.values["start"])
    services = np.full(served.size, np.nan)
    services[served] = mean * relative_services(int(served.sum()), cv, np.random.default_rng(0))
    notes.append(f"service times are not from the log: they average {format_duration(mean)}, and {assumed_shape(cv)}")
    return services


def relative_services(count: int, cv: float | None, rng: np.random.Generator) -> np.ndarray:
    """Gamma times with a mean of 1, in random order. They are its slices' means, which chance does not sway."""
    from scipy import special

    if cv == 0 or count < 2:
        return np.ones(count)
    shape, slices = 1 / (cv or 1.0) ** 2, min(count, _SLICES)
    below = special.gammainc(shape + 1, special.gammaincinv(shape, np.linspace(0, 1, slices + 1)))
    means = np.maximum(np.diff(below) * slices, 1e-6)
    services = rng.permutation(means[((np.arange(count) + 0.5) * slices / count).astype(int)])
    return np.asarray(services / services.mean())


def assumed_shape(cv: float | None) -> str:
    """The end of a sentence about service times."""
    if cv is None:
        return "are assumed to be exponential; --service-cv sets their standard deviation over their mean"
    return f"have a standard deviation of {cv:g} times their mean"


def lacking_services(table: Table, roles: dict[str, int]) -> ValueError:
    """The error for a log that a plan can find no service times in."""
    if {"arrival", "end"} <= roles.keys():
        hint, answers = likely_starts(table, roles)
        return Unsettled(f"it has no service times, since no column of their starts was found{hint}", answers)
    return ValueError(
        "no service times were found; name them with --service, or with --start and --end, or give the mean "
        f"time that a server spends on a customer, such as --service 4min. The columns are {listing(table.names)}"
    )
