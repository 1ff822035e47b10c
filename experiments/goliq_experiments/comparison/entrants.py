"""Turns whatever names an agent (a built-in name, ``module:factory``, a saved file, an object) into an Entrant."""

import copy
import importlib
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from goliq_agents import Agent, View
from goliq_agents.view import check_knows
from goliq_baselines import OnlineSB3
from goliq_baselines.fixed import FixedAgent
from goliq_baselines.online import ALGORITHMS
from goliq_experiments.comparison.built_in import BUILT_IN, DEFAULT_AGENTS
from goliq_gym.support.checks import check_name
from goliq_gym.support.extras import has_extra, require_extra

ONLINE, PRETRAINED = "online", "pretrained"

AgentsLike = str | Iterable[Any] | Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class Entrant:
    """An agent in a comparison. ``factory(view, runs=, seed=)`` builds it for each piece of the work."""

    name: str
    factory: Callable[..., Agent]
    knows: tuple[str, ...] = ()
    protocol: str = ONLINE
    training_steps: int | None = None
    is_rl: bool = False


def resolve_entrants(agents: AgentsLike) -> list[Entrant]:
    if agents is None:
        agents = [name for name in DEFAULT_AGENTS["queue"] if name not in ALGORITHMS or has_extra("sb3")]
    elif isinstance(agents, str):
        agents = list(BUILT_IN) if agents == "all" else [name.strip() for name in agents.split(",") if name.strip()]
    elif not isinstance(agents, Iterable):
        agents = [agents]
    pairs = list(agents.items()) if isinstance(agents, Mapping) else [(_name(agent), agent) for agent in agents]
    names = [str(name) for name, _ in pairs]
    if not names:
        raise ValueError("agents is empty; name at least one, such as goliq")
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"two agents are called {repeated[0]!r}; list it once, or give a dict of distinct names")
    return [_entrant(str(name), agent) for name, agent in pairs]


def _name(agent: Any) -> str:
    if isinstance(agent, str | Path):
        return str(agent)
    return getattr(_unwrap(agent), "__name__", type(agent).__name__)


def _unwrap(factory: Any) -> Any:
    return _unwrap(factory.func) if isinstance(factory, partial) else factory


def _entrant(name: str, agent: Any) -> Entrant:
    if isinstance(agent, str | Path):
        agent = _find(str(agent))
    knows = tuple(check_knows(getattr(agent, "knows", None) or getattr(_unwrap(agent), "knows", ())))
    if isinstance(agent, OnlineSB3) and not agent.training_steps:
        # Its models are seeded when they are built, so copies would not do.
        agent = partial(type(agent), start=(agent.mu[0], agent.price[0]), **agent.options())
    if isinstance(agent, Agent) and not agent.training_steps:
        return Entrant(name, partial(_Copies, agent), knows)
    if hasattr(agent, "predict") and not isinstance(agent, type):
        steps = getattr(agent, "training_steps", getattr(agent, "num_timesteps", None))
        return Entrant(name, partial(_Frozen, agent), knows, PRETRAINED, steps)
    if not callable(agent):
        raise ValueError(f"agent {name!r} is not an Agent, a factory of one, or a model with predict(): {agent!r}")
    is_rl = isinstance(kind := _unwrap(agent), type) and issubclass(kind, OnlineSB3)
    if is_rl:
        require_extra("sb3", f"the agent {name}")
    return Entrant(name, agent, knows, is_rl=is_rl)


def _find(text: str) -> Any:
    if text in BUILT_IN:
        return BUILT_IN[text]
    if text.endswith(".json") or saved_agent_file(text).is_file():
        return Agent.load(saved_agent_file(text))
    if ":" not in text:
        check_name(text, BUILT_IN, "agent")
    module, _, attribute = text.partition(":")
    # A console script does not look for modules in the current folder, as `python script.py` would.
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        namespace = vars(importlib.import_module(module.removesuffix(".py")))
    except Exception as error:
        raise ValueError(f"cannot import the module of agent {text!r}: {error!r}") from error
    return namespace[check_name(attribute, [n for n in namespace if n[:2] != "__"], f"name in {module}:")]


def saved_agent_file(path: Any) -> Path:
    """A saved agent is a JSON file, or the folder that ``goliq train`` wrote."""
    return Path(path) / "policy.json" if Path(path).is_dir() else Path(path)


def _check_bounds(agent: Any, view: View) -> None:
    if isinstance(agent, Agent) and View.of(agent.view) != View.of(view):
        raise ValueError(
            f"it was built for mu_bounds {agent.view.mu_bounds} and price_bounds {agent.view.price_bounds}, "
            "so its actions would mean other decisions in this scenario"
        )


class _Frozen(FixedAgent):
    """Anything with ``predict``, playing deterministically and learning nothing."""

    def __init__(self, model: Any, view: View, runs: int, seed: int) -> None:
        super().__init__(view, runs, seed)
        _check_bounds(model, view)
        self._model, self._state = model, None

    def act(self, observations: np.ndarray) -> np.ndarray:
        actions, self._state = self._model.predict(observations, state=self._state, deterministic=True)
        return actions

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        return self._model.predict(observations, state=self._state, deterministic=True)[0]


class _Copies(Agent):
    """As many copies of an untrained agent as fill a batch, each with its own seed."""

    def __init__(self, original: Agent, view: View, runs: int, seed: int) -> None:
        super().__init__(view, runs, seed)
        _check_bounds(original, view)
        self._copies = [copy.deepcopy(original) for _ in range(-(-runs // original.runs))]
        for index, agent in enumerate(self._copies):
            agent.seed = seed + index

    def _each(self, method: str, *batches: np.ndarray) -> list[Any]:
        # Rows repeat to fill the last copy's batch.
        shape = len(self._copies), self._copies[0].runs
        shares = [np.resize(batch, shape + batch.shape[1:]) for batch in batches]
        return [getattr(agent, method)(*(share[i] for share in shares)) for i, agent in enumerate(self._copies)]

    def begin_episode(self) -> None:
        self._each("begin_episode")

    def act(self, observations: np.ndarray) -> np.ndarray:
        return np.concatenate(self._each("act", observations))[: self.runs]

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        self._each("learn", observations, rewards)

    def final_decision(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mu, price = np.concatenate(self._each("final_decision", observations), axis=1)[:, : self.runs]
        return mu, price
