"""What an agent may know about its scenario."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from goliq_gym.controls import Controls, Ends
from goliq_gym.scenario_file import ScenarioLike, world_of
from goliq_gym.single.controls import Bounds
from goliq_gym.support.checks import check_name
from goliq_gym.world import WORLDS, field_names


class View:
    """The bounds, ``to_action``, ``from_action`` and ``decode``, plus the declared facts. It has no way to the rest.

    Get one from ``View.of``. Each fact is an attribute, such as ``view.demand``.
    """

    controls: Controls
    facts: dict[str, Any]
    mu_bounds: Ends
    price_bounds: Ends

    def __init__(self, controls: Controls | None = None, *, facts: dict[str, Any], **bounds: Any) -> None:
        controls = controls or Bounds(**bounds)
        fields = {name: getattr(controls, name) for name in field_names(type(controls))}
        vars(self).update(fields | facts, controls=controls, facts=facts)

    @classmethod
    def of(cls, source: "View | ScenarioLike", knows: Iterable[str] = ()) -> "View":
        """Narrow a scenario, or a wider view, to what ``knows`` declares."""
        if isinstance(source, View):
            return cls(source.controls, facts={name: getattr(source, name) for name in _facts(source.world, knows)})
        world = world_of(source)
        return cls(world.controls, facts={name: world.fact(name) for name in _facts(world.controls.world, knows)})

    def from_action(self, action: ArrayLike) -> tuple[Any, Any]:
        """The ``(capacity, price)`` that an action, or a batch of them, stands for."""
        return self.controls.from_action(action)

    def action_for(self, capacity: ArrayLike, price: ArrayLike) -> np.ndarray:
        """``to_action`` under names that fit every world."""
        return self.controls.action_for(capacity, price)

    def decode(self, observation: ArrayLike) -> Any:
        """An observation, or a batch of them, in natural units."""
        return self.controls.decode(observation)

    def __getattr__(self, name: str) -> Any:
        if controls := vars(self).get("controls"):
            for topic, names in WORLDS[controls.world].knowledge.items():
                if name in names:
                    raise AttributeError(f"this agent may not read {name}: add {topic!r} to its `knows` to declare it")
            if not name.startswith("_") and hasattr(controls, name):
                return getattr(controls, name)
        raise AttributeError(f"a view of a scenario has no {name!r}")

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("a view cannot be changed")

    def __eq__(self, other: object) -> bool:
        return isinstance(other, View) and (self.controls, self.facts) == (other.controls, other.facts)

    def __hash__(self) -> int:
        return hash(self.controls)

    def __repr__(self) -> str:
        return f"View({self.controls!r}, facts={self.facts!r})"


def check_knows(knows: Iterable[str], world: str | None = None) -> list[str]:
    """The declared topics in their usual order, if the named world, or else any, has them all."""
    worlds = list(WORLDS.values()) if world is None else [WORLDS[world]]
    known = dict.fromkeys(topic for each in worlds for topic in each.knowledge)
    topics = [knows] if isinstance(knows, str) else knows
    declared = {check_name(topic, known, "entry of `knows`") for topic in topics}
    return [topic for topic in known if topic in declared]


def _facts(world: str, knows: Iterable[str]) -> list[str]:
    return [name for topic in check_knows(knows, world) for name in WORLDS[world].knowledge[topic]]
