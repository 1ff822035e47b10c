"""From a service log to a scenario."""

import math
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from goliq_experiments.operations.samples import Samples, read_samples
from goliq_experiments.tables.options import ReadOptions
from goliq_experiments.tables.table import naming
from goliq_gym import Empirical, Scenario, load_scenario, save_scenario
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.files import PathLike

_WORDS = {"service": "service times", "interarrival": "gaps between arrivals"}
_FEW = 100
_NOTABLE_CORRELATION = 0.1


@dataclass(frozen=True)
class Fit:
    """``service`` and ``interarrival`` hold ``count``, ``mean``, ``scv``, ``zeros`` and ``unit``, or are None."""

    scenario: Scenario
    service: dict[str, Any] | None
    interarrival: dict[str, Any] | None
    columns: dict[str, str]
    warnings: list[str]


def fit(
    log: PathLike,
    *,
    service: str | None = None,
    arrival: str | None = None,
    start: str | None = None,
    end: str | None = None,
    group: str | None = None,
    base: ScenarioLike = "mm1",
    out: PathLike | None = None,
    drop_zeros: bool = False,
    skip_missing: bool = False,
    **reading: Any,
) -> Fit:
    """Give ``base`` the shapes of a log's service times and gaps, and write the scenario to ``out`` if given.

    Columns go by name or number, "none" for none, and are guessed where there is one sensible choice. ``reading`` takes
    ``decimal``, ``date_order``, ``clock``, ``encoding`` and ``sheet``. An earlier ``out`` is kept with ".bak" added.
    """
    scenario, options = load_scenario(base), ReadOptions.of(reading)
    if out is not None and Path(out).exists() and Path(log).exists() and Path(out).samefile(log):
        raise ValueError(f"out is the log itself, {log}; choose another file")
    wanted = {"service": service, "arrival": arrival, "start": start, "end": end, "group": group}
    shapes, summaries = {}, {}
    with naming(log):
        samples = read_samples(log, {k: v if v is None else str(v) for k, v in wanted.items()}, skip_missing, options)
        warnings = list(dict.fromkeys(samples.notes))
        for name, words in _WORDS.items():
            if (values := getattr(samples, name)) is None:
                warnings.append(f"no column of {words} is used, so the base scenario's shape is kept")
                continue
            zeros = int(np.sum(values == 0))
            values = values[values > 0] if drop_zeros else values
            if values.size < 2 or not values.any():
                raise ValueError(
                    f"it has too few {words} ({values.size}, {zeros} zero); a shape needs two, not all zero"
                )
            shapes[name] = Empirical(values)
            unit = "second" if samples.in_seconds[name] else "unit of the log"
            summaries[name] = {"count": values.size, "mean": float(values.mean()), "scv": shapes[name].scv}
            summaries[name] |= {"zeros": zeros, "unit": unit}
            if zeros:
                fate = "dropped" if drop_zeros else "kept; --drop-zeros drops them"
                warnings.append(f"{zeros:,} of the {words} are zero and are {fate}")
            warnings += _doubts(values, words)
    warnings += _doubts_about_one_server(samples, summaries)

    fitted = load_scenario(scenario, **shapes)
    if out is not None:
        if Path(out).is_file():
            shutil.copy2(out, f"{out}.bak")
        save_scenario(fitted, out, _comment(log, base, fitted, summaries))
    return Fit(fitted, summaries.get("service"), summaries.get("interarrival"), samples.columns, warnings)


def _doubts(values: np.ndarray, words: str) -> list[str]:
    doubts = [f"{values.size} {words} say little about their tail"] if values.size < _FEW else []
    # Ranks, because a few huge values would hide the correlation among all the others.
    ranks = pd.Series(values).rank().to_numpy() - (values.size + 1) / 2
    correlation = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks)) if ranks.any() else 0.0
    if abs(correlation) > max(_NOTABLE_CORRELATION, 3 / math.sqrt(values.size)):
        doubts.append(
            f"successive {words} are correlated (rank correlation {correlation:.2f}), but GI/GI/1 takes them to be "
            "independent, so its waits will be off"
        )
    return doubts


def _doubts_about_one_server(samples: Samples, summaries: dict[str, Any]) -> list[str]:
    doubts = []
    if (share := samples.overlapping_services) > 0:
        doubts.append(
            f"{100 * share:.3g}% of services overlap an earlier one, as with several servers; GI/GI/1 has one"
        )
    if len(summaries) == 2 and (load := summaries["service"]["mean"] / summaries["interarrival"]["mean"]) >= 1:
        doubts.append(f"one server would be overloaded (load {load:.3g}), if both columns are in the same unit")
    return doubts


def _comment(log: PathLike, base: ScenarioLike, scenario: Scenario, summaries: dict[str, Any]) -> str:
    rates = scenario.demand(np.array(scenario.price_bounds))
    in_base = {
        "service": f"mu_bounds below allow {scenario.mu_bounds[0]:.4g} to {scenario.mu_bounds[1]:.4g}",
        "interarrival": f"demand below gives {rates[1]:.4g} to {rates[0]:.4g} within price_bounds",
    }
    source = f"the base scenario {Path(base).name}" if isinstance(base, str | Path) else "the base scenario"
    lines = [
        f"The shapes at the end of this file were fitted to {Path(log).name}. They carry no rate or unit.",
        f"Demand, costs and bounds are NOT from the log: they come from {source}. Edit them to match your system.",
        "",
    ]
    for name, summary in summaries.items():
        lines += [
            f"Observed {'service' if name == 'service' else 'arrival'} rate: {1 / summary['mean']:.5g} per "
            f"{summary['unit']} (count {summary['count']}, mean {summary['mean']:.5g}, SCV {summary['scv']:.4g}).",
            f"  In comparison, {in_base[name]}.",
        ]
    return "\n".join([*lines, "Use one unit of time for demand, mu_bounds, staffing_cost and holding_cost.", " "])
