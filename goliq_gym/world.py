"""The protocol of a world. Environments, agents and the benchmark know a scenario only through it."""

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, ClassVar, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from goliq_gym.controls import Controls
from goliq_gym.kinds import describe_field, holds_function

ScenarioT = TypeVar("ScenarioT", bound=Controls)
Arrays = dict[str, np.ndarray]


class Step(NamedTuple):
    """New arrays with a row for each lane."""

    observations: np.ndarray
    infos: np.ndarray  # (lanes, info fields)
    traces: np.ndarray  # (lanes, trace fields, customers), padded with zeros. Unread unless recording.


class Simulator(Protocol):
    """A world's kernel with the state of its lanes. It survives ``copy.deepcopy`` and pickle."""

    info_fields: tuple[str, ...]  # With "profit" and "regret".
    trace_fields: tuple[str, ...]
    trace_count: str  # The info field that says how many customers a lane's trace has.

    def reset(self, lanes: np.ndarray, generators: Sequence[np.random.Generator]) -> tuple[np.ndarray, np.ndarray]:
        """Empty these lanes and seed them from their generators. Returns their first observations and infos."""

    def run(self, actions: np.ndarray, resting: np.ndarray | None) -> Step:
        """One step from float64 actions of shape (lanes, 2). A refusal, as of NaN, changes nothing.

        Lanes marked in ``resting`` sit the step out, and their rows are ignored.
        """

    def run_alone(self, capacity_action: float, price_action: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``run`` for the only lane, from finite numbers. Returns a new observation, its info and all traces."""


class Renderer(Protocol):
    """Remembers one lane's recent steps, and shows them."""

    def add(self, info: Mapping[str, Any]) -> None:
        """Note a step from its info."""

    def frame(self) -> str | np.ndarray:
        """A line of text for "ansi", or a picture for "rgb_array"."""


class World(ABC, Generic[ScenarioT]):
    """One scenario, with all that shared code needs to simulate it, score it and store it.

    A subclass enters ``WORLDS`` when it is defined. An instance solves its scenario at most once.
    """

    model: ClassVar[str]  # Its `model` in a scenario file.
    env_id: ClassVar[str]
    scenario_type: ClassVar[type]
    controls_type: ClassVar[type]
    presets: ClassVar[Mapping[str, Any]]
    rewards: ClassVar[tuple[str, ...]]
    knowledge: ClassVar[Mapping[str, tuple[str, ...]]]  # What an agent can declare, and the facts that it then gets.
    step_name: ClassVar[str]  # What its users call a step.

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        WORLDS.setdefault(cls.model, cls)

    def __init__(self, scenario: ScenarioT) -> None:
        self.scenario = scenario

    @cached_property
    def controls(self) -> Controls:
        """The scenario's bounds, with no way back to the rest of it."""
        return self.controls_type(**{name: getattr(self.scenario, name) for name in field_names(self.controls_type)})

    @cached_property
    def has_function(self) -> bool:
        """Whether the scenario holds a user's code, which may give other answers from one moment to the next."""
        return holds_function(self.scenario)

    @property
    def members(self) -> "Sequence[World[Any]]":
        """The worlds that really run: those of a family's members, or else this one."""
        return [self]

    def fact(self, name: str) -> Any:
        """One of the facts in ``knowledge``, as an agent is told it."""
        return getattr(self.scenario, name)

    def revealed(self, facts: Sequence[str], members: np.ndarray) -> Arrays:
        """Those of these facts that an oracle may know for each run, once the runs have drawn their members."""
        return {}

    def table(self) -> dict[str, Any]:
        """The fields of its file. One that is None or infinite, as only a default can be, is left out."""
        values = {name: getattr(self.scenario, name) for name in field_names(self.scenario_type)}
        return {name: describe_field(name, value) for name, value in values.items() if value not in (None, math.inf)}

    @classmethod
    def build(cls, base: Any, fields: Mapping[str, Any]) -> Any:
        """A scenario from these fields, with the rest from ``base`` unless that is None."""
        return cls.scenario_type(**fields) if base is None else dataclasses.replace(base, **fields)

    @classmethod
    def keywords(cls) -> list[str]:
        """The fields that ``build`` takes."""
        return field_names(cls.scenario_type)

    @abstractmethod
    def simulator(self, lanes: int, record: bool, threads: int = 1) -> Simulator:
        """A kernel with this many lanes, none of them reset yet."""

    @abstractmethod
    def renderer(self, mode: str) -> Renderer:
        """A renderer for one lane, in one of Gymnasium's render modes."""

    @property
    @abstractmethod
    def optimum(self) -> Any:
        """The yardstick: a dataclass with the decisions and their ``profit`` per unit of time."""

    @abstractmethod
    def describe_optimum(self) -> dict[str, Any]:
        """The yardstick and what it predicts, as plain values."""

    @property
    def phases(self) -> int:
        """The steps after which the calendar repeats."""
        return 1

    def first_phases(self, info: Arrays) -> np.ndarray | int:
        """The place in the calendar at which each run starts, from the info of its reset."""
        return 0

    def check_steps(self, steps: int) -> None:
        """Refuse a run that would pass a limit on its way."""

    @abstractmethod
    def accounts(self, info: Arrays) -> Arrays:
        """What a vector step adds to each run: at least regret, raw_regret, duration, customers and overloaded."""

    @abstractmethod
    def measures(self, totals: Arrays, members: np.ndarray) -> Arrays:
        """Figures for each run from its totals: ``yardstick_profit``, then any that the world's users expect."""

    @abstractmethod
    def judge(self, capacity: np.ndarray, price: np.ndarray, members: np.ndarray) -> Arrays:
        """For each final decision, held for ever: ``gap``, the share of the best profit lost, and ``unstable``."""

    @abstractmethod
    def backdrop(self) -> dict[str, dict[str, np.ndarray]]:
        """What a report draws the agents' decisions against, under the name of that kind of figure."""


WORLDS: dict[str, type[World[Any]]] = {}


def field_names(record: type) -> list[str]:
    """The arguments of a dataclass."""
    return [field.name for field in dataclasses.fields(record) if field.init]


def lost_share(best: np.ndarray | float, profit: np.ndarray) -> np.ndarray:
    """The share of the best profit that is lost; infinite where it is all lost many times over, as when unstable."""
    lost = np.maximum(best - profit, 0.0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(lost > 0, lost / np.abs(best), 0.0)
