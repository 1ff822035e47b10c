"""The Erlang calculator's question: how many servers for a steady rate of arrivals. It reads no file, and is quick."""

import bisect
import dataclasses
import math
import re
from dataclasses import dataclass
from typing import Any

from goliq_gym.pool.solver.erlang import steady_state
from goliq_gym.support.checks import check_count, check_number
from goliq_operations.planning.formatting import HOUR, counted, duration, percent
from goliq_operations.planning.goal import Goal, parse_goal, parse_share, parse_time
from goliq_operations.tables.units import parse_duration

FORMAT, FORMAT_VERSION = "goliq-calculator", 1
MAX_LOAD = 100_000
_FEWER, _MORE = 2, 3


@dataclass(frozen=True)
class Level:
    """One number of servers in steady state. Shares and the mean wait, in seconds, are of all arrivals."""

    servers: int
    rostered: int
    service_level: float
    mean_wait: float
    abandoned: float
    occupancy: float


@dataclass(frozen=True)
class Calculation:
    """The fewest ``servers`` that meet the goal, among ``levels`` around them. Times are in seconds."""

    formula: str
    arrivals_per_hour: float
    service: float
    patience: float | None
    shrinkage: float
    goal: Goal
    servers: int
    levels: list[Level]

    def summary(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        return {"format": FORMAT, "format_version": FORMAT_VERSION, **dataclasses.asdict(self)}


def calculate(
    arrivals: str,
    service: str | float,
    *,
    wrap_up: str | float = 0.0,
    patience: str | float | None = None,
    target: str | None = None,
    max_abandoned: str | float | None = None,
    max_mean_wait: str | float | None = None,
    max_occupancy: str | float | None = None,
    demand: float = 1.0,
    shrinkage: str | float = 0.0,
    servers: int | str | None = None,
) -> Calculation:
    """Erlang C for ``arrivals`` such as "200/h", or Erlang A with a mean ``patience``. The rest is as for ``plan``.

    ``servers`` is one more number to show.
    """
    goal = parse_goal(target, max_abandoned, None, max_mean_wait=max_mean_wait, max_occupancy=max_occupancy)
    rate = _parse_rate(arrivals) * check_number(demand, "--demand", at_least=0.01, at_most=100)
    seconds = check_number(parse_time(service, "--service"), "--service", above=0) + parse_time(wrap_up, "--wrap-up")
    mean_patience = (
        None if patience is None else check_number(parse_time(patience, "--patience"), "--patience", above=0)
    )
    away = check_number(parse_share(shrinkage, "--shrinkage"), "--shrinkage", at_most=0.95)
    if goal.max_abandoned and mean_patience is None:
        raise ValueError("--max-abandoned needs a --patience, since without one nobody leaves")
    if (load := rate * seconds) > MAX_LOAD:
        raise ValueError(f"the work would keep {load:,.0f} servers busy, above the limit of {MAX_LOAD:,}")

    def level(count: int) -> Level:
        steady = steady_state(rate, count, seconds, mean_patience or math.inf, goal.within)
        figures = float(steady.service_level), float(steady.mean_wait), float(steady.abandoned)
        occupancy = min(1.0, load * (1 - figures[2]) / count)
        return Level(count, math.ceil(round(count / (1 - away), 9)), *figures, occupancy)

    # More servers never make a figure worse, and at a tenth of them busy hardly anyone waits.
    candidates = range(1, math.ceil(10 * load) + 100)
    fewest = candidates[bisect.bisect_left(candidates, True, key=lambda count: _meets(level(count), goal))]
    shown = set(range(max(1, fewest - _FEWER), fewest + _MORE + 1))
    if servers is not None:
        count = int(servers) if str(servers).isdecimal() else servers
        shown.add(check_count(count, "--servers", limit=10 * MAX_LOAD))
    formula = "Erlang C" if mean_patience is None else "Erlang A"
    return Calculation(
        formula, rate * HOUR, seconds, mean_patience, away, goal, fewest, list(map(level, sorted(shown)))
    )


def _parse_rate(text: str) -> float:
    """Arrivals a second, from "200/h" or "100/30min"."""
    match = re.fullmatch(r"\s*(\d+(?:\.\d*)?|\.\d+)\s*(?:/|per )\s*(\d?)(.+)", str(text))
    try:
        rate = float(match[1]) / parse_duration((match[2] or "1") + match[3]) if match else 0.0
    except (ValueError, ZeroDivisionError):
        rate = 0.0
    if not 0 < rate < math.inf:
        raise ValueError(f"--arrivals is a number above 0 for a time, such as 200/h or 100/30min; got {text!r}")
    return rate


def _meets(level: Level, goal: Goal) -> bool:
    caps = {"abandoned": goal.max_abandoned, "mean_wait": goal.max_mean_wait, "occupancy": goal.max_occupancy}
    within_caps = all(getattr(level, name) <= cap + 1e-12 for name, cap in caps.items() if cap)
    return within_caps and level.service_level >= (goal.share or 0) and math.isfinite(level.mean_wait)


def plain_text(result: Calculation) -> str:
    """What the command prints."""
    columns = {
        "servers": lambda level: f"{level.servers:,}",
        "rostered": lambda level: f"{level.rostered:,}",
        f"within {duration(result.goal.within)}": lambda level: percent(level.service_level, 3),
        "mean wait": lambda level: duration(level.mean_wait),
        "left": lambda level: percent(level.abandoned),
        "occupancy": lambda level: percent(level.occupancy),
        "": lambda level: "<" * (level.servers == result.servers),
    }
    hidden = {"rostered": not result.shrinkage, "left": result.patience is None}
    cells = [[title, *map(cell, result.levels)] for title, cell in columns.items() if not hidden.get(title)]
    padded = [[text.rjust(max(map(len, column))) for text in column] for column in cells]
    table = "\n".join("  ".join(row).rstrip() for row in zip(*padded, strict=True))
    leaving = "nobody leaving" if result.patience is None else f"exponential patience of {duration(result.patience)}"
    answer = f"{counted(result.servers, 'server')} meet{'s' * (result.servers == 1)} the target of {result.goal}."
    return (
        f"{answer}\n\n{table}\n\n"
        f"{result.formula}, for {result.arrivals_per_hour:,.6g} random arrivals an hour in steady state, exponential "
        f"services of {duration(result.service)}, and {leaving}. The service must include after-call work."
    )
