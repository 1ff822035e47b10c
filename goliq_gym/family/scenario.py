"""A scenario that agents are told, and the members that really run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from gymnasium import spaces
from numpy.typing import ArrayLike

from goliq_gym.controls import Controls, Ends
from goliq_gym.pool.controls import PoolControls
from goliq_gym.pool.scenario import PoolScenario
from goliq_gym.scenario_file import HEADER_KEYS, ScenarioLike, load_as, load_scenario
from goliq_gym.single.scenario import Scenario
from goliq_gym.world import field_names

MAX_MEMBERS = 10_000
# An agent's actions, its observations and its clock must mean the same in every member.
_SHARED_FIELDS = {
    "queue": ("mu_bounds", "price_bounds", "cycle_length", "warmup"),
    "pool": tuple(field_names(PoolControls)),
}
_AS_TOLD = ("world", "capacity_name", "mu_bounds", "to_action", *_SHARED_FIELDS["pool"])


@dataclass(frozen=True, init=False)
class Family(Controls):
    """Single queues, or pools, of which each episode runs one, drawn from its seed. It goes wherever a scenario does.

    Args:
        told: The scenario that agents are shown.
        members: The scenarios that run. A dict of fields stands for ``told`` with those changed. All have the bounds
            of ``told``. Single queues also have its ``cycle_length`` and ``warmup``, and pools its ``period``, its
            ``lead`` and the lengths of its profile and its day.
    """

    told: Scenario | PoolScenario
    members: tuple[Any, ...]

    def __init__(self, told: ScenarioLike, members: Iterable[ScenarioLike]) -> None:
        scenario = load_scenario(told)
        if isinstance(scenario, Family):
            raise ValueError("a family's told scenario must be one queue or one pool, such as mm1, and got a Family")
        if isinstance(members, str | Mapping) or not isinstance(members, Iterable) or not (given := list(members)):
            raise ValueError("members must be a list of at least one scenario")
        if len(given) > MAX_MEMBERS:
            raise ValueError(f"members has {len(given):,} scenarios, above the limit of {MAX_MEMBERS:,}")
        vars(self).update(told=scenario, members=tuple(_member(scenario, each, i) for i, each in enumerate(given)))

    def __getattr__(self, name: str) -> Any:
        """Its world, its bounds and its calendar are the told scenario's."""
        if name in _AS_TOLD and hasattr(self.told, name):
            return getattr(self.told, name)
        raise AttributeError(f"a family has no {name!r}; look in its `told` scenario, or in its `members`")

    @property
    def capacity_bounds(self) -> Ends:
        """Those of the told scenario."""
        return self.told.capacity_bounds

    def observation_space(self) -> spaces.Box:
        """The space of one lane's observations."""
        return self.told.observation_space()

    def decode(self, observation: ArrayLike) -> Any:
        """An observation, or a batch of them, in natural units."""
        return self.told.decode(observation)

    def from_action(self, action: ArrayLike) -> tuple[Any, Any]:
        """The ``(capacity, price)`` that an action, or a batch of them, stands for."""
        return self.told.from_action(action)

    def __repr__(self) -> str:
        return f"Family(told={self.told!r}, {len(self.members)} members)"


def _member(told: Scenario | PoolScenario, source: Any, index: int) -> Controls:
    kind: type[Controls] = Scenario if isinstance(told, Scenario) else PoolScenario
    try:
        if isinstance(source, Mapping) and not any(key in source for key in HEADER_KEYS):
            source = load_scenario(told, **source)
        member = load_as(kind, source, "it")
    except ValueError as error:
        raise ValueError(f"member {index}: {error}") from None
    for name in _SHARED_FIELDS[told.world]:
        if getattr(member, name) != getattr(told, name):
            what = "length of profile" if name == "periods" else name
            raise ValueError(f"member {index} has another {what} than the told scenario; make them the same")
    return member
