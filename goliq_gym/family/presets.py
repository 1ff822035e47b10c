"""The families that ship. ``benchmarks/draw_families.py`` drew the single queues and solved them."""

import json
from collections.abc import Iterator, Mapping
from functools import cache
from importlib.resources import files
from typing import Any

from goliq_gym.curves import LinearCost
from goliq_gym.family.scenario import Family
from goliq_gym.pool.presets import HIDDEN_FAMILIES, TOLD_POOL, hidden_pools
from goliq_gym.scenario_file import load_scenario
from goliq_gym.single.presets import PRESETS
from goliq_gym.single.scenario import Scenario
from goliq_gym.single.solver.optimum import Optimum

NAMES = ("hidden-shapes", "hidden-shapes-train", "hidden-demand", "hidden-demand-train")
_ALL_NAMES = (*NAMES, *HIDDEN_FAMILIES)


def told_scenario() -> Scenario:
    """What agents are told in the families of single queues. Its bounds are wide enough for every member."""
    return load_scenario(PRESETS["mm1"], staffing_cost=LinearCost(1), mu_bounds=(4, 20), price_bounds=(3, 7))


class _Families(Mapping[str, Family]):
    """Builds a family when it is first asked for."""

    def __getitem__(self, name: str) -> Family:
        if name not in _ALL_NAMES:
            raise KeyError(name)
        return _family(name)

    def __contains__(self, name: object) -> bool:
        return name in _ALL_NAMES

    def __iter__(self) -> Iterator[str]:
        return iter(_ALL_NAMES)

    def __len__(self) -> int:
        return len(_ALL_NAMES)


FAMILIES: Mapping[str, Family] = _Families()


def stored_optimum(member: Scenario) -> Optimum | None:
    """A shipped member's optimum is part of its definition, so that an environment solves nothing."""
    return next((optima[member] for name in NAMES if member in (optima := _optima(name))), None)


@cache
def _rows() -> dict[str, list[dict[str, Any]]]:
    return json.loads(files("goliq_gym.family").joinpath("members.json").read_text("utf-8"))


@cache
def _family(name: str) -> Family:
    if name in HIDDEN_FAMILIES:
        return Family(TOLD_POOL, list(hidden_pools(name)))
    return Family(told_scenario(), [row["changes"] for row in _rows()[name]])


@cache
def _optima(name: str) -> dict[Scenario, Optimum]:
    return {member: Optimum(*row["optimum"]) for member, row in zip(_family(name).members, _rows()[name], strict=True)}
