"""The pools that come with the package, with their yardsticks. Time is in hours."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cache
from pathlib import Path
from types import MappingProxyType
from typing import Any

from goliq_gym.curves import ConstantDemand, LogisticDemand
from goliq_gym.distributions import Hyperexponential, Lognormal
from goliq_gym.pool.plans import PoolOptimum
from goliq_gym.pool.scenario import PoolScenario
from goliq_gym.world import field_names

YARDSTICKS_FILE = Path(__file__).with_name("yardsticks.json")
MEMBERS_FILE = Path(__file__).with_name("members.json")
_BEARING_ON_PROFIT = [name for name in field_names(PoolScenario) if name not in ("answer_within", "lead", "plan")]


def wave(periods: int, swing: float) -> tuple[float, ...]:
    """A day that is quietest at midnight. Rounding keeps it the same on every machine."""
    return tuple(round(1 - swing * math.cos(2 * math.pi * (j + 0.5) / periods), 12) for j in range(periods))


_CALLS = PoolScenario(
    demand=ConstantDemand(200),
    profile=wave(48, 0.8),
    period=0.5,
    mean_service=1 / 15,
    mean_patience=0.1,
    wage=30,
    holding_cost=20,
    abandonment_cost=3,
    server_bounds=(1, 40),
    price_bounds=(5, 5),
    answer_within=20 / 3600,
)
_CLINIC = PoolScenario(
    demand=ConstantDemand(6),
    profile=wave(24, 0.7),
    period=1,
    mean_service=2,
    mean_patience=4,
    wage=60,
    holding_cost=40,
    abandonment_cost=100,
    server_bounds=(1, 35),
    price_bounds=(200, 200),
    answer_within=0.5,
)

POOL_PRESETS = MappingProxyType(
    {
        "erlang-a": PoolScenario(
            demand=LogisticDemand(50, 4.1, 1),
            period=10,
            mean_patience=2,
            wage=1,
            holding_cost=1,
            server_bounds=(10, 80),
            price_bounds=(2, 8),
            answer_within=0.1,
        ),
        "calls": _CALLS,
        "calls-volatile": replace(
            _CALLS, day_cv=0.2, service=Lognormal(1.5), patience=Hyperexponential(3), server_bounds=(1, 60)
        ),
        "clinic": _CLINIC,
        "clinic-ahead": replace(_CLINIC, lead=1),
        "surge": PoolScenario(
            demand=LogisticDemand(40, 12, 3),
            day_cv=0.15,
            profile=wave(24, 0.7),
            period=1,
            service=Lognormal(0.5),
            mean_patience=0.25,
            wage=5,
            holding_cost=10,
            abandonment_cost=2,
            server_bounds=(1, 45),
            price_bounds=(5, 25),
            answer_within=0.1,
        ),
    }
)

HIDDEN_FAMILIES = ("hidden-pools", "hidden-pools-train")
# What agents are told in both.
TOLD_POOL = replace(POOL_PRESETS["surge"], mean_service=0.5, wage=8, server_bounds=(1, 60))


@cache
def hidden_pools(family: str) -> dict[PoolScenario, PoolOptimum]:
    """A shipped family's members, with their yardsticks. ``benchmarks/draw_pool_families.py`` made them."""
    return {replace(TOLD_POOL, **row["changes"]): _optimum(row["optimum"]) for row in _read(MEMBERS_FILE)[family]}


def stored_optimum(scenario: PoolScenario) -> PoolOptimum | None:
    """The best fixed plan of a preset or a shipped member that the scenario equals in all that bears on profit."""
    could_be_member = (scenario.wage, scenario.server_bounds) == (TOLD_POOL.wage, TOLD_POOL.server_bounds)
    return (_members() if could_be_member else _presets()).get(_profit_key(scenario))


def _profit_key(scenario: PoolScenario) -> tuple[object, ...]:
    return tuple(getattr(scenario, field) for field in _BEARING_ON_PROFIT)


@cache
def _presets() -> dict[tuple[object, ...], PoolOptimum]:
    return {_profit_key(POOL_PRESETS[name]): _optimum(best) for name, best in _read(YARDSTICKS_FILE).items()}


@cache
def _members() -> dict[tuple[object, ...], PoolOptimum]:
    members = [pair for family in HIDDEN_FAMILIES for pair in hidden_pools(family).items()]
    return {_profit_key(pool): best for pool, best in [(TOLD_POOL, _optimum(_read(MEMBERS_FILE)["told"])), *members]}


def _optimum(stored: Mapping[str, Any]) -> PoolOptimum:
    return PoolOptimum(tuple(stored["servers"]), tuple(stored["prices"]), stored["profit"], stored["error"])


@cache
def _read(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text("utf-8"))
