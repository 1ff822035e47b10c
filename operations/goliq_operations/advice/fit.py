"""From a service log to a scenario."""

import filecmp
import itertools
import math
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Unpack

import numpy as np
import pandas as pd

from goliq_gym import Empirical, Scenario, load_scenario, save_scenario
from goliq_gym.scenario_file import ScenarioLike, load_as
from goliq_gym.support.files import PathLike, is_same_file
from goliq_operations.advice.provenance import Provenance
from goliq_operations.logs.keywords import Reading, spelled_out
from goliq_operations.logs.options import LogOptions, Needs
from goliq_operations.logs.reading import read_log
from goliq_operations.logs.service_log import ServiceLog
from goliq_operations.logs.units import Unit
from goliq_operations.tables.sources import Log, is_file, log_name, naming

_WORDS = {"service": "service times", "interarrival": "gaps between arrivals"}
_SOURCES = {"service": ("service", "total", "start"), "interarrival": ("arrival", "gap")}
_OWN_UNIT = "unit of the log"
_FEW = 100
_NOTABLE_CORRELATION = 0.1


@dataclass(frozen=True)
class Fit:
    """``service`` and ``interarrival`` hold ``count``, ``mean``, ``scv``, ``zeros`` and ``unit``, or are None.

    ``closings`` counts the pauses that were left out of the gaps. ``notice`` says where demand and costs come from.
    ``backup`` is where an earlier ``out`` was kept.
    """

    scenario: Scenario
    service: dict[str, Any] | None
    interarrival: dict[str, Any] | None
    columns: dict[str, str]
    warnings: list[str]
    closings: int = 0
    notice: str = ""
    backup: Path | None = None


@spelled_out
def fit(log: Log, *, base: ScenarioLike = "mm1", out: PathLike | None = None, **reading: Unpack[Reading]) -> Fit:
    """Give ``base`` the shapes of a log's service times and gaps, and write the scenario to ``out`` if given.

    Args:
        log: A CSV, TSV, xlsx or Parquet file, a bare column, or a DataFrame.
        base: The single queue that supplies demand, costs and bounds.
        out: The scenario file. An earlier one is kept with ".bak" added, and a number if that name is taken.
        reading: The flags of ``goliq fit`` as keywords. A column is a name, a number from 1, or "none"; it is guessed
            where there is one sensible choice. ``where``, ``skip`` and ``unit`` take a text or a list.
    """
    scenario, options = load_as(Scenario, base, "fit, unlike `goliq plan`,"), LogOptions.of(reading)
    provenance = Provenance.of_fit(base, scenario, options.time_unit)
    if out is not None and is_file(log) and is_same_file(out, log):
        raise ValueError(f"out is the log itself, {log}; choose another file")
    rows = read_log(log, options, Needs())
    warnings, shapes, summaries, samples = list(rows.notes), {}, {}, {}
    for name, values in (("service", _services_in_time_order(rows)), ("interarrival", rows.gaps())):
        if values is None:
            warnings.append(f"no column of {_WORDS[name]} is used, so the base scenario's shape is kept")
            if name == "interarrival" and options.arrival is None and "start" in rows.columns:
                warnings[-1] += f"; if nobody waited, --arrival {rows.columns['start']!r} gives them"
            continue
        zeros = rows.zero_services if name == "service" else int(np.sum(values == 0))
        with naming(log):
            samples[name] = _usable(name, values, zeros, options, warnings)
        unit = _unit_to_show(rows, name, provenance.time_unit)
        shapes[name] = Empirical(shown := samples[name] / unit.seconds)
        summaries[name] = {"count": shown.size, "mean": float(shown.mean()), "scv": shapes[name].scv, "zeros": zeros}
        summaries[name]["unit"] = _OWN_UNIT if unit.is_assumed else unit.name
        warnings += _doubts_about_shape(shown, _WORDS[name], rows.local is not None or rows.gap is not None)
    warnings += _doubts_about_one_server(rows, samples.get("service"), samples.get("interarrival"))

    fitted, backup = load_scenario(scenario, **shapes), None
    if out is not None:
        backup = _back_up(Path(out))
        save_scenario(fitted, out, _comment(log, provenance, fitted, summaries))
    service, interarrival = (summaries.get(name) for name in _WORDS)
    closings = 0 if rows.arrival is None else len(rows.closings)
    return Fit(fitted, service, interarrival, rows.columns, warnings, closings, provenance.notice(), backup)


def _usable(name: str, values: np.ndarray, zeros: int, options: LogOptions, warnings: list[str]) -> np.ndarray:
    drops = options.drop_zeros or (options.drop_zero_services and name == "service")
    values = values[values > 0 if drops else values >= 0]
    if values.size < 2 or not values.any():
        raise ValueError(
            f"it has too few {_WORDS[name]} ({values.size}, {zeros} zero); a shape needs two, not all zero"
        )
    if zeros:
        flag = "--drop-zero-services" if name == "service" else "--drop-zeros"
        fate = "dropped" if drops else f"kept; {flag} drops them"
        warnings.append(f"{zeros:,} of the {_WORDS[name]} are zero and are {fate}")
    return values


def _unit_to_show(rows: ServiceLog, name: str, time_unit: str | None) -> Unit:
    """The scenario's unit if it has one, and else the column's own."""
    written = next(rows.written_units[role] for role in _SOURCES[name] if role in rows.written_units)
    return Unit(time_unit) if time_unit and written.name else written


def _back_up(file: Path) -> Path | None:
    """Copy a file to the first name that is free, so that no earlier copy is lost either."""
    if not file.is_file():
        return None
    names = (Path(f"{file}.bak{number if number > 1 else ''}") for number in itertools.count(1))
    for backup in names:
        if not (backup.exists() or backup.is_symlink()):
            return Path(shutil.copy2(file, backup))
        if backup.is_file() and not backup.samefile(file) and filecmp.cmp(file, backup, shallow=False):
            break
    return backup


def _comment(log: Log, provenance: Provenance, scenario: Scenario, summaries: dict[str, dict[str, Any]]) -> str:
    rates = scenario.demand(np.array(scenario.price_bounds))
    in_base = {
        "service": f"mu_bounds below allow {scenario.mu_bounds[0]:.4g} to {scenario.mu_bounds[1]:.4g}",
        "interarrival": f"demand below gives {rates[1]:.4g} to {rates[0]:.4g} within price_bounds",
    }
    lines = [
        f"The shapes at the end of this file were fitted to {log_name(log)}. They carry no rate or unit.",
        *provenance.comment(),
        "",
    ]
    for name, summary in summaries.items():
        lines += [
            f"Observed {'service' if name == 'service' else 'arrival'} rate: {1 / summary['mean']:.5g} per "
            f"{summary['unit']} (count {summary['count']}, mean {summary['mean']:.5g}, SCV {summary['scv']:.4g}).",
            f"  In comparison, {in_base[name]}.",
        ]
    unit = f"the {provenance.time_unit} as the" if provenance.time_unit else "one"
    return "\n".join([*lines, f"Use {unit} unit of time for demand, mu_bounds, staffing_cost and holding_cost.", " "])


def _doubts_about_shape(values: np.ndarray, words: str, in_time_order: bool) -> list[str]:
    """Warnings that the values are few or correlated. ``words`` names them."""
    doubts = [f"{values.size} {words} say little about their tail"] if values.size < _FEW else []
    if not in_time_order:
        return doubts
    # Ranks, because a few huge values would hide the correlation among all the others.
    counts = np.bincount(codes := pd.factorize(values, sort=True, size_hint=_FEW)[0])
    ranks = (np.cumsum(counts) - (counts + values.size) / 2)[codes]
    correlation = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks)) if ranks.any() else 0.0
    if abs(correlation) > max(_NOTABLE_CORRELATION, 3 / math.sqrt(values.size)):
        doubts.append(
            f"successive {words} are correlated (rank correlation {correlation:.2f}), but GI/GI/1 takes them to be "
            "independent, so its waits will be off"
        )
    return doubts


def _services_in_time_order(log: ServiceLog) -> np.ndarray | None:
    """Rows at one instant are shuffled, because sorting them by anything would make their services look correlated."""
    if log.service is None or log.local is None:
        return log.service
    instants = np.cumsum(np.diff(log.local, prepend=np.nan) != 0)
    return log.service[np.argsort(instants + np.random.default_rng(0).random(instants.size), kind="stable")]


def _doubts_about_one_server(log: ServiceLog, services: np.ndarray | None, gaps: np.ndarray | None) -> list[str]:
    """Warnings that services overlap, or are more than one server could do."""
    doubts = []
    if (share := _overlapping_share(log)) > 0:
        doubts.append(
            f"{100 * share:.3g}% of services overlap an earlier one, as with several servers. GI/GI/1 has one; "
            "`goliq plan` takes many"
        )
    if services is not None and gaps is not None and (load := services.mean() / gaps.mean()) >= 1:
        proviso = ", if both columns are in the same unit" * (log.unit is None)
        doubts.append(f"one server would be overloaded (load {load:.3g}){proviso}; `goliq plan` takes many servers")
    return doubts


def _overlapping_share(log: ServiceLog) -> float:
    if log.start is None or log.end is None or "end" not in log.columns:
        return 0.0
    rows = np.flatnonzero(np.isfinite(log.start + log.end))
    if not rows.size:
        return 0.0
    for key in (log.end, log.start, log.group):  # Stable sorts are quick on rows that are nearly in order.
        rows = rows[np.argsort(key[rows], kind="stable")]
    start, end, group = log.start[rows], log.end[rows], log.group[rows]
    busy_until = pd.Series(end).groupby(group).cummax().to_numpy() if group.any() else np.maximum.accumulate(end)
    overlaps = (busy_until[:-1] - start[1:] > 1e-4 * (end - start).mean()) & (group[:-1] == group[1:])
    return float(overlaps.sum() / rows.size)
