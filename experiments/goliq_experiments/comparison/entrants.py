"""Turns whatever names an agent (a built-in name, ``module:factory``, a saved file, an object) into an Entrant."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from goliq_agents import Agent, View
from goliq_agents.view import check_knows
from goliq_baselines import DynamicOptimum, NoLearning, OnlineSB3, TrainedPolicy
from goliq_baselines.built_in import BUILT_IN, SHIPPED, Shipped
from goliq_baselines.outside import Policy, is_model_path, is_policy
from goliq_baselines.outside.player import WrappedPlayer
from goliq_experiments.comparison.built_agents import Copies, Frozen, recipe_of
from goliq_gym.controls import Controls
from goliq_gym.support.checks import check_name
from goliq_gym.support.files import PathLike
from goliq_gym.support.imports import import_named, require_extra

ONLINE, PRETRAINED = "online", "pretrained"
_ROLES = {NoLearning: "floor", DynamicOptimum: "ceiling"}

AgentLike = PathLike | Agent | Policy | Shipped | Callable[..., object]
AgentsLike = AgentLike | Iterable[AgentLike] | Mapping[str, AgentLike] | None


@dataclass(frozen=True, eq=False)
class Entrant:
    """An agent in a comparison. ``factory(view, runs=, seed=)`` builds it for each piece of the work."""

    name: str
    factory: Callable[..., Agent]
    kind: type[Agent] | None = None  # A function that builds agents shows no class.
    knows: tuple[str, ...] | None = None  # None leaves it to the form of its class that fits the scenario.
    protocol: str = ONLINE
    training_steps: int | None = None
    built_for: Controls | None = None
    built_in: str | None = None  # Its name in BUILT_IN or SHIPPED, if that is how it was given.
    fallback: Callable[..., Agent] | None = None  # For an agent that turns out not to cope with a larger batch.
    shipped: Shipped | None = None  # It is loaded once the scenario's world is known.
    misfit: str | None = None  # Why it cannot be scored in the scenario that it was fitted to.

    @property
    def is_rl(self) -> bool:
        """Whether it trains a network for each run, and so gets ``rl_runs`` runs, a piece each."""
        return self.protocol == ONLINE and self.kind is not None and issubclass(self.kind, OnlineSB3)

    @property
    def role(self) -> str | None:
        """The end of the scale that it marks, if any."""
        return next((role for kind, role in _ROLES.items() if self.kind and issubclass(self.kind, kind)), None)

    def fitted_to(self, scenario: Controls) -> "Entrant":
        """This entrant as it plays in a scenario. Raises ``ValueError`` if it is not for the scenario's world."""
        if self.shipped:
            loaded = _from_instance(self.name, self.shipped.load(scenario.world))
            return replace(loaded, built_in=self.shipped.name).fitted_to(scenario)
        if self.built_for and self.built_for.world != scenario.world:
            raise ValueError(f"it was built for a {self.built_for.world}, and this scenario is a {scenario.world}")
        form = self.kind.form_for(scenario) if self.kind else Agent
        knows = check_knows(form.knows if self.knows is None else self.knows, scenario.world)
        return replace(self, knows=tuple(knows), misfit=self._misfit(scenario))

    def _misfit(self, scenario: Controls) -> str | None:
        if self.built_for not in (None, View.of(scenario).controls):
            return f"it was built for {self.built_for}, so its actions would mean other decisions here"
        if isinstance(self.factory, Policy):
            try:
                self.factory.check(scenario)
            except ValueError as error:
                return str(error)
        return None


def resolve_entrants(agents: AgentsLike, **policy_options: object) -> list[Entrant]:
    """``policy_options`` are keywords of ``Policy``, for the models and functions among the agents."""
    if isinstance(agents, str):
        agents = [name.strip() for name in agents.split(",") if name.strip()]
    listed = list(agents) if isinstance(agents, Iterable) and not is_policy(agents) else [agents]
    pairs = list(agents.items()) if isinstance(agents, Mapping) else [_named(agent) for agent in listed]
    names = [str(name) for name, _ in pairs]
    if not names:
        raise ValueError("agents is empty; name at least one, such as goliq")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(
            f"two agents are called {repeated[0]!r}; list it once, or name each with a dict or label=agent"
        )
    return [_entrant(str(name), agent, policy_options) for name, agent in pairs]


def _named(agent: object) -> tuple[str, object]:
    """An agent with its label. Text may give one as ``label=agent``, unless all of it is a path."""
    if isinstance(agent, str) and "=" in agent and not Path(agent).exists():
        label, _, source = (part.strip() for part in agent.partition("="))
        if not (label and source):
            raise ValueError(f"write {agent!r} as label=agent, with both parts")
        return label, source
    if isinstance(agent, str | Path):
        return str(agent), agent
    name = agent.name if isinstance(agent, Policy) else getattr(_unwrap(agent), "__name__", type(agent).__name__)
    return name, agent


def _unwrap(factory: object) -> object:
    return _unwrap(factory.func) if isinstance(factory, partial) else factory


def _entrant(name: str, source: object, policy_options: Mapping[str, object]) -> Entrant:
    match source:
        case str() if source in BUILT_IN:
            return replace(_from_factory(name, BUILT_IN[source]), built_in=source)
        case str() | Path() if not is_model_path(source):
            return _entrant(name, find_agent(source), policy_options)
        case Shipped():
            return Entrant(name, TrainedPolicy, shipped=source)
        case WrappedPlayer():
            return _from_policy(name, source.policy, policy_options)
        case Agent():
            return _from_instance(name, source)
        case _ if isinstance(source, str | Path) or is_policy(source):
            return _from_policy(name, source, policy_options)
        case _ if callable(source):
            return _from_factory(name, source)
    raise ValueError(f"agent {name!r} is not an Agent, a factory of one, or a model with predict(): {source!r}")


def _from_policy(name: str, source: object, options: Mapping[str, Any]) -> Entrant:
    if isinstance(source, Policy) and any(options.values()):
        raise ValueError(f"{name} is a Policy already; give its wrappers and statistics where it is built")
    policy = source if isinstance(source, Policy) else Policy(source, **options)
    return Entrant(name, policy, knows=_declared(policy), protocol=PRETRAINED, training_steps=policy.training_steps)


def _declared(source: object) -> tuple[str, ...]:
    return tuple(check_knows(getattr(source, "knows", ())))


def _from_factory(name: str, factory: Callable[..., Agent]) -> Entrant:
    inner = _unwrap(factory)
    if not (isinstance(inner, type) and issubclass(inner, Agent)):
        return Entrant(name, factory, knows=_declared(factory) or _declared(inner))
    if issubclass(inner, OnlineSB3):
        require_extra("sb3", f"the agent {name}")
    return Entrant(name, factory, kind=inner, knows=None if factory is inner else _declared(factory) or None)


def _from_instance(name: str, agent: Agent) -> Entrant:
    entrant = partial(Entrant, name, kind=type(agent), knows=_declared(agent), built_for=agent.view.controls)
    if agent.training_steps:
        return entrant(partial(Frozen, agent), protocol=PRETRAINED, training_steps=agent.training_steps)
    if isinstance(agent, OnlineSB3):  # Its models are seeded when they are built, so copies would not do.
        kind: Callable[..., Agent] = type(agent)
        return entrant(partial(kind, start=(agent.mu[0], agent.price[0]), **agent.options()))
    copies, rebuilt = partial(Copies, agent), recipe_of(agent)
    return entrant(copies) if rebuilt is None else entrant(rebuilt, fallback=copies)


def find_agent(name: str | Path) -> object:
    """What a name or a path stands for. A model from elsewhere stays a ``Path``, for ``Policy`` to read."""
    if name in BUILT_IN:
        return BUILT_IN[str(name)]
    path = Path(name)
    if is_model_path(path):
        return path
    saved = path / "policy.json" if path.is_dir() else path  # As in the folder that `goliq train` wrote.
    if saved.is_file() or path.suffix == ".json":
        return Agent.load(saved)
    if ":" in str(name) and not path.drive:
        return import_named(str(name), "agent")
    if name not in SHIPPED and (isinstance(name, Path) or path.is_dir() or len(path.parts) > 1):
        raise FileNotFoundError(f"no such file: {saved}")
    # These come last, since `goliq train --out ppo-memory` makes a folder that the user then means.
    return SHIPPED[check_name(str(name), [*BUILT_IN, *SHIPPED], "agent")]
