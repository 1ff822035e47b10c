"""The agent protocol."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Self, cast

import numpy as np
from numpy.typing import ArrayLike

from goliq_agents import integrity, storage
from goliq_agents.integrity import Record
from goliq_agents.view import View
from goliq_gym.kinds import FUNCTION
from goliq_gym.scenario_file import ScenarioLike, load_scenario
from goliq_gym.support.checks import check_count, check_number
from goliq_gym.support.files import PathLike, read_document, write_document

MAX_RUNS = 1_000_000


@dataclass(frozen=True)
class _Arguments:
    """What a constructor got beside its scenario, so that a comparison can build the agent again with more runs."""

    positional: tuple[object, ...]
    keywords: dict[str, object]

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[type[None], tuple[()]]:
        """They need not be picklable, so a pickle goes without."""
        return type(None), ()


class _InitSignature:
    """Makes ``help`` and ``inspect`` show a class's ``__init__``, where they would show its ``__new__``."""

    def __get__(self, agent: object, kind: "type[Agent]") -> inspect.Signature:
        if agent is not None:
            raise AttributeError("__signature__")
        _, *parameters = inspect.signature(kind.__init__).parameters.values()
        return inspect.Signature(parameters)


class Agent(ABC):
    """Plays a batch of independent runs. A subclass declares ``knows`` and writes ``learn``.

    ``act`` plays ``self.mu`` and ``self.price`` unless overridden; in a pool ``self.servers`` is another name for
    ``self.mu``. Public attributes that are numbers or arrays are the agent's state, which ``save`` writes; whatever the
    constructor can rebuild gets a leading underscore. ``training_steps`` counts the steps that each run has learned
    from in ``play``. An agent that fits only ``"queue"`` or ``"pool"`` names it in ``worlds``.

    Args:
        scenario: A Scenario, a preset's name, a TOML path or a View. The agent keeps only its ``view`` of it.
        runs: The size of the batch.
        seed: Seeds the agent's own random choices.
        start: The first ``(mu, price)``; by default the centre of the bounds.
    """

    knows: tuple[str, ...] = ()
    worlds: ClassVar[tuple[str, ...]] = ()
    _forms: ClassVar[dict[str, type["Agent"]]] = {}
    _arguments: _Arguments
    __signature__ = _InitSignature()

    def __init_subclass__(cls, form_of: "type[Agent] | None" = None, **keywords: object) -> None:
        """With ``form_of``, that class builds this one for scenarios of this one's ``worlds``."""
        super().__init_subclass__(**keywords)
        cls._forms = {}
        if form_of is not None:
            form_of._forms |= dict.fromkeys(cls.worlds, cls)
            form_of.register(cls)

    if not TYPE_CHECKING:  # A type checker would take its arguments and its result for those of every agent.

        def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
            scenario = arguments[0] if arguments else keywords.get("scenario")
            if cls._forms and scenario is not None and (form := cls.form_for(scenario)) is not cls:
                return form(*arguments, **keywords)
            agent = super().__new__(cls)
            others = {name: value for name, value in keywords.items() if name != "scenario"}
            vars(agent)["_arguments"] = _Arguments(arguments[1:], others)
            return agent

    @classmethod
    def form_for(cls, scenario: View | ScenarioLike) -> type["Agent"]:
        """The class that plays as this agent in a scenario. Raises ``ValueError`` if the agent does not fit it."""
        world = (scenario if isinstance(scenario, View) else load_scenario(scenario)).world
        form = cls._forms.get(world, cls)
        if form.worlds and world not in form.worlds:
            raise ValueError(f"{cls.__name__} plays {' and '.join(form.worlds)} scenarios, and this one is a {world}")
        return form

    def __init__(
        self, scenario: View | ScenarioLike, runs: int = 1, seed: int = 0, start: tuple[float, float] | None = None
    ) -> None:
        self.runs = check_count(runs, "runs", limit=MAX_RUNS)
        self.seed = check_count(seed, "seed", at_least=0)
        scenario = scenario if isinstance(scenario, View) else load_scenario(scenario)
        self.form_for(scenario)
        self.view = View.of(scenario, self.knows)
        self.training_steps = 0
        mu, price = self.view.point_at([0, 0]) if start is None else self._check_start(start)
        self.mu = np.full(self.runs, mu, float)
        self.price = np.full(self.runs, price, float)

    @property
    def servers(self) -> np.ndarray:
        """``mu`` under its name in a pool."""
        return self.mu

    @servers.setter
    def servers(self, value: np.ndarray) -> None:
        self.mu = value

    def _check_start(self, start: tuple[float, float]) -> list[float]:
        if np.shape(start) != (2,):
            raise ValueError(f"start must be a pair ({self.view.capacity_name}, price), got {start!r}")
        limits = (self.view.capacity_name, self.view.capacity_bounds), ("price", self.view.price_bounds)
        return [
            check_number(value, f"the start's {name}", at_least=low, at_most=high)
            for value, (name, (low, high)) in zip(start, limits, strict=True)
        ]

    def act(self, observations: np.ndarray) -> np.ndarray:
        """The next actions, of shape (runs, 2), exploration included."""
        return self.view.action_for(self.mu, self.price)

    @abstractmethod
    def learn(self, observations: np.ndarray, rewards: np.ndarray) -> None:
        """Take in the cycle that the last actions produced: arrays of shape (runs, fields) and (runs,)."""

    def reveal(self, facts: dict[str, np.ndarray]) -> None:
        """In a family, an oracle's view gets each run's true values before ``begin_episode``.

        Agents that it holds as attributes get those that they have declared.
        """
        self.view = View(self.view.controls, facts=self.view.facts | facts)
        for inner in vars(self).values():
            if isinstance(inner, Agent) and inner.runs == self.runs:
                news = {
                    name: facts[name] for name in facts if inner.view.facts.get(name, facts[name]) is not facts[name]
                }
                if news:
                    inner.reveal(news)

    def begin_episode(self) -> None:  # noqa: B027 - Most agents have nothing to forget.
        """The queue starts empty again. What was learned stays."""

    def exploit(self, observations: np.ndarray) -> np.ndarray:
        """The actions of the policy learned so far, without exploration. Changes nothing."""
        return self.view.action_for(self.mu, self.price)

    def final_decision(self, observations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The ``(mu, price)`` that each run would hold from now on."""
        return self.view.from_action(self.exploit(observations))

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: ArrayLike | None = None,
        deterministic: bool = True,
    ) -> tuple[np.ndarray, Any]:
        """Stable-Baselines3's interface to ``exploit``. Row i of a batch is answered by run i modulo ``runs``."""
        rows = np.atleast_2d(observation)
        batches = np.resize(rows, (-(-len(rows) // self.runs), self.runs, rows.shape[-1]))
        actions = np.concatenate([self.exploit(batch) for batch in batches])[: len(rows)]
        return (actions if np.ndim(observation) > 1 else actions[0]), state

    def options(self) -> dict[str, Any]:
        """The constructor's own keywords that ``load`` must pass again."""
        return {}

    def save(self, path: PathLike) -> None:
        """Write the agent to ``path`` as versioned JSON, with checksums."""
        write_document(path, storage.FORMAT, storage.FORMAT_VERSION, integrity.seal(self._to_record()))

    @classmethod
    def load(cls, path: PathLike, scenario: View | ScenarioLike | None = None, **options: object) -> Self:
        """Read a saved agent of this class or an imported subclass.

        A file holds no code. If the scenario or an option had a Python function, pass that scenario or option again.
        A damaged or edited file is refused, with the name of the field.
        """
        record = read_document(path, storage.FORMAT, storage.FORMAT_VERSION)
        with storage.reading(path):
            return cls._from_record(record, scenario, options)

    def _to_record(self) -> Record:
        return {
            "agent": type(self).__name__,
            "runs": self.runs,
            "view": storage.describe_view(self.view),
            "options": {name: FUNCTION if callable(value) else value for name, value in self.options().items()},
            "state": storage.get_state(self),
        }

    @classmethod
    def _from_record(cls, record: Record, scenario: View | ScenarioLike | None, options: Record) -> Self:
        kinds = {kind.__name__: kind for kind in cls._family()}
        if record["agent"] not in kinds:
            raise ValueError(f"it holds a {record['agent']}, not a {cls.__name__}; load it with its own class")
        kind = kinds[record["agent"]]
        if is_sealed := integrity.CHECKSUMS in record or record.get("format_version", 1) > 1:
            record = integrity.unseal(record)
        # Without checksums, only of our own agents is it known what a sound state looks like.
        is_checked = not is_sealed and kind.__module__.startswith(("goliq_agents.", "goliq_baselines."))
        if is_checked:
            integrity.check_numbers(record, "")
        options = record["options"] | options
        if functions := [name for name, value in options.items() if value == FUNCTION]:
            raise ValueError(f"its {functions[0]} was a Python function; pass it again as {functions[0]}=")
        view = storage.build_view(record["view"]) if scenario is None else scenario
        agent = kind(view, runs=record["runs"], **options)
        if storage.describe_view(agent.view) != record["view"]:
            raise ValueError("it was saved with other bounds, demand, costs or schedule than this scenario has")
        if is_checked:
            integrity.check_like(storage.get_state(agent), record["state"])
        agent._restore(record)
        if is_checked:
            storage.check_decisions(agent.view, agent.mu, agent.price)
        if agent.runs != record["runs"]:
            raise ValueError(f"state.runs is {agent.runs!r}, and runs is {record['runs']}")
        return agent

    def _restore(self, record: Record) -> None:
        storage.set_state(self, record["state"])

    @classmethod
    def _family(cls) -> Iterator[type[Self]]:
        for subclass in cls.__subclasses__():
            yield from subclass._family()
        yield from cast(Iterable[type[Self]], cls._forms.values())
        yield cls
