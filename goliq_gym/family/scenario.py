"""A scenario that agents are told, and the members that really run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from goliq_gym.controls import Ends
from goliq_gym.scenario_file import HEADER_KEYS, ScenarioLike, load_as, load_scenario
from goliq_gym.single.controls import Bounds
from goliq_gym.single.scenario import Scenario

MAX_MEMBERS = 10_000
# An agent's actions and its clock must mean the same in every member.
_SHARED_FIELDS = ("mu_bounds", "price_bounds", "cycle_length", "warmup")


@dataclass(frozen=True, init=False)
class Family(Bounds):
    """Single queues of which each episode runs one, drawn from its seed. It goes wherever a scenario does.

    Args:
        told: The scenario that agents are shown.
        members: The scenarios that run. A dict of fields stands for ``told`` with those changed. All have the bounds,
            ``cycle_length`` and ``warmup`` of ``told``.
    """

    told: Scenario
    members: tuple[Scenario, ...]
    mu_bounds: Ends = field(init=False)
    price_bounds: Ends = field(init=False)

    def __init__(self, told: ScenarioLike, members: Iterable[ScenarioLike]) -> None:
        told = load_as(Scenario, told, "a family's told scenario")
        if isinstance(members, str | Mapping) or not isinstance(members, Iterable) or not (given := list(members)):
            raise ValueError("members must be a list of at least one scenario")
        if len(given) > MAX_MEMBERS:
            raise ValueError(f"members has {len(given):,} scenarios, above the limit of {MAX_MEMBERS:,}")
        built = tuple(_member(told, member, index) for index, member in enumerate(given))
        vars(self).update(told=told, members=built, mu_bounds=told.mu_bounds, price_bounds=told.price_bounds)

    def __repr__(self) -> str:
        return f"Family(told={self.told!r}, {len(self.members)} members)"


def _member(told: Scenario, source: Any, index: int) -> Scenario:
    try:
        if isinstance(source, Mapping) and not any(key in source for key in HEADER_KEYS):
            source = load_scenario(told, **source)
        member = load_as(Scenario, source, "it")
    except ValueError as error:
        raise ValueError(f"member {index}: {error}") from None
    for name in _SHARED_FIELDS:
        if getattr(member, name) != getattr(told, name):
            raise ValueError(f"member {index} has another {name} than the told scenario; make them the same")
    return member
