"""An agent that a user has already built, made to play a batch of runs of any size."""

import copy
import inspect
import io
import random
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import cloudpickle
import numpy as np

from goliq_agents import Agent, View
from goliq_baselines.fixed import FixedAgent

_PLAIN = bool | int | float | str | np.number | None


def recipe_of(original: Agent) -> Callable[..., Agent] | None:
    """What builds an untrained agent again, so that it scores as its class does; None if that gives another agent."""
    with suppress(Exception):  # The constructor is the user's, and may want more than a view, runs= and seed=.
        recipe = _Recipe(
            type(original), original.view, original._arguments.positional, original._arguments.keywords, {}
        )
        twin = recipe.build()
        settings = {
            name: value
            for name, value in vars(original).items()
            if isinstance(value, _PLAIN) and (name not in vars(twin) or vars(twin)[name] != value)
        }
        vars(twin).update(settings)
        recipe = replace(recipe, settings={name: value for name, value in settings.items() if name != "seed"})
        runs = original.runs + 1
        if _contents(twin) == _contents(original) and recipe(original.view, runs=runs, seed=0).runs == runs:
            return recipe
    return None


@dataclass(frozen=True)
class _Recipe:
    """The call that built an agent, and the plain attributes that were set on it afterwards."""

    kind: type[Agent]
    view: View
    positional: tuple[object, ...]
    keywords: dict[str, object]
    settings: dict[str, object]

    def __call__(self, view: View, runs: int, seed: int) -> Agent:
        return self.build(runs=runs, seed=seed)

    def build(self, **changes: int) -> Agent:
        positional, keywords = copy.deepcopy((self.positional, self.keywords))
        signature = inspect.signature(self.kind.__init__)
        call = signature.bind_partial(None, self.view, *positional, **keywords)
        call.arguments.update({name: value for name, value in changes.items() if name in signature.parameters})
        rest = {name: value for name, value in changes.items() if name not in signature.parameters}
        agent = self.kind(*call.args[1:], **{**call.kwargs, **rest})
        vars(agent).update(self.settings)
        return agent


def _contents(agent: Agent) -> tuple[View, dict[str, bytes]]:
    class Pickler(cloudpickle.Pickler):
        def persistent_id(self, part: object) -> str | None:
            return "known" if part is agent or part is agent.view else None

    pickles = {}
    for name, value in vars(agent).items():
        Pickler(stream := io.BytesIO()).dump(value)
        pickles[name] = stream.getvalue()
    return agent.view, pickles


class Copies(Agent):
    """As many copies of an agent as fill a batch, each with its own seed and its own random numbers."""

    def __init__(self, original: Agent, view: View, runs: int, seed: int) -> None:
        self.knows = original.knows
        super().__init__(view, runs, seed)
        self._copies = [_reseeded_copy(original, seed + index) for index in range(-(-runs // original.runs))]

    def _shares(self, batch: np.ndarray) -> np.ndarray:
        """Rows repeat to fill the last copy's batch."""
        return np.resize(batch, (len(self._copies), self._copies[0].runs, *batch.shape[1:]))

    def _pairs(self, batch: np.ndarray) -> "zip[tuple[Agent, np.ndarray]]":
        return zip(self._copies, self._shares(batch), strict=True)

    def reveal(self, facts: dict[str, np.ndarray]) -> None:
        """Give each copy the true values of its own runs."""
        shares = {name: self._shares(values) for name, values in facts.items()}
        for index, agent in enumerate(self._copies):
            agent.reveal({name: values[index] for name, values in shares.items()})

    def begin_episode(self) -> None:
        """Tell every copy."""
        for agent in self._copies:
            agent.begin_episode()

    def act(self, observations: np.ndarray) -> np.ndarray:
        """Each copy's actions for its own rows."""
        return np.concatenate([agent.act(rows) for agent, rows in self._pairs(observations)])[: self.runs]

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """Each copy's greedy actions for its own rows."""
        return np.concatenate([agent.exploit(rows) for agent, rows in self._pairs(observations)])[: self.runs]

    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Each copy learns from its own rows, and counts the step as ``play`` would."""
        for (agent, rows), own_rewards in zip(self._pairs(observations), self._shares(rewards), strict=True):
            agent.learn(rows, own_rewards)
            agent.training_steps += 1

    def final_decision(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each copy's final decisions, where a single number stands for all its runs."""
        decisions = [
            [np.broadcast_to(values, agent.runs) for values in agent.final_decision(rows)]
            for agent, rows in self._pairs(observations)
        ]
        capacity, price = np.concatenate(decisions, axis=1)[:, : self.runs]
        return capacity, price


def _reseeded_copy(original: Agent, seed: int) -> Agent:
    parts: dict[int, Any] = {}  # Everything that the copy is made of, however deep it lies.
    agent = copy.deepcopy(original, parts)
    agent.seed, seeds = seed, np.random.default_rng([seed, 0, 1])
    for part in parts.values():
        if isinstance(part, np.random.Generator):
            part.bit_generator.state = type(part.bit_generator)(seeds.integers(2**63)).state
        elif isinstance(part, np.random.RandomState | random.Random):
            part.seed(int(seeds.integers(2**32)))
        elif (type(part).__module__, type(part).__name__) == ("torch._C", "Generator"):
            part.manual_seed(int(seeds.integers(2**63)))
    return agent


class Frozen(FixedAgent):
    """A trained agent, playing what it has learned and learning no more."""

    def __init__(self, original: Agent, view: View, runs: int, seed: int) -> None:
        self.knows = original.knows
        super().__init__(view, runs, seed)
        self._player, self._memory = original, None

    def reveal(self, facts: dict[str, np.ndarray]) -> None:
        """Each run of an oracle needs a copy of its own, to hold its own member."""
        self._player = Copies(self._player, self.view, self.runs, self.seed)
        self._player.reveal(facts)
        self._player.begin_episode()

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The agent's deterministic prediction. A memory, if it has one, moves on."""
        actions, self._memory = self._player.predict(observations, state=self._memory, deterministic=True)
        return actions

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """As ``act``, with the memory left as it is."""
        return self._player.predict(observations, state=self._memory, deterministic=True)[0]
