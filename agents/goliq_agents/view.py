"""What an agent may know about its scenario."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from goliq_gym import load_scenario, optimum
from goliq_gym.bounds import Bounds
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.checks import check_name

# What an agent can declare, and the attributes that each declaration gives its view.
KNOWLEDGE = {
    "demand": ("demand",),
    "costs": ("staffing_cost", "holding_cost"),
    "schedule": ("cycle_length", "warmup"),
    "moments": ("interarrival_scv", "service_scv"),
    "optimum": ("optimal_mu", "optimal_price"),
}
_DERIVED = {
    "interarrival_scv": lambda scenario: scenario.interarrival.scv,
    "service_scv": lambda scenario: scenario.service.scv,
    "optimal_mu": lambda scenario: optimum(scenario).mu,
    "optimal_price": lambda scenario: optimum(scenario).price,
}


@dataclass(frozen=True, kw_only=True)
class View(Bounds):
    """The bounds, ``to_action``, ``from_action`` and ``decode``, plus the declared facts. It has no way to the rest."""

    facts: dict[str, Any]

    @classmethod
    def of(cls, source: "View | ScenarioLike", knows: Iterable[str] = ()) -> "View":
        """Narrow a scenario, or a wider view, to what ``knows`` declares."""
        names = [name for topic in check_knows(knows) for name in KNOWLEDGE[topic]]
        whole = source if isinstance(source, View) else load_scenario(source)
        derived = {} if isinstance(source, View) else _DERIVED
        facts = {name: derived[name](whole) if name in derived else getattr(whole, name) for name in names}
        return cls(mu_bounds=whole.mu_bounds, price_bounds=whole.price_bounds, facts=facts)

    def __getattr__(self, name: str) -> Any:
        if name in self.__dict__.get("facts", ()):
            return self.facts[name]
        for topic, names in KNOWLEDGE.items():
            if name in names:
                raise AttributeError(f"this agent may not read {name}: add {topic!r} to its `knows` to declare it")
        raise AttributeError(f"a view of a scenario has no {name!r}")


def check_knows(knows: Iterable[str]) -> list[str]:
    topics = [knows] if isinstance(knows, str) else knows
    declared = {check_name(topic, KNOWLEDGE, "entry of `knows`") for topic in topics}
    return [topic for topic in KNOWLEDGE if topic in declared]
