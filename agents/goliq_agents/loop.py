"""The loop that runs an agent in the vector environment."""

import reprlib
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from goliq_agents.agent import Agent
from goliq_gym.interface.vector import WorldVectorEnv
from goliq_gym.scenario_file import ScenarioLike
from goliq_gym.support.checks import check_count
from goliq_gym.world import Arrays, World

MAX_CYCLES = 100_000_000
_SUMMED = ("regret", "raw_regret", "duration")


@dataclass(frozen=True)
class History:
    """What happened in a batch of runs.

    Attributes:
        cycles, customers: The cycles at which the curves were sampled, and the customers served by each.
        regret, raw_regret, duration: Running totals, of shape (runs, len(cycles)).
        mu, price: The decisions played in those cycles, of the same shape. In a pool ``mu`` is the servers.
        final_mu, final_price: Each run's final decision.
        overloaded: Each run's share of cycles in which demand was at least the capacity.
        member: The member of a family that each run drew; 0 in a plain scenario.
        totals: Each run's sums over all steps, by name, such as ``totals["customers"]``.
        roster: Each run's mean capacity in each period of a pool's profile, of shape (runs, periods).
    """

    cycles: np.ndarray
    customers: np.ndarray
    regret: np.ndarray
    raw_regret: np.ndarray
    duration: np.ndarray
    mu: np.ndarray
    price: np.ndarray
    final_mu: np.ndarray
    final_price: np.ndarray
    overloaded: np.ndarray
    member: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    totals: np.ndarray = field(default_factory=lambda: np.zeros(0))
    roster: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))


class Driver(Agent):
    """An agent that must step the environments itself, as a policy under wrappers does."""

    @abstractmethod
    def drive(
        self, world: World[Any], seeds: Sequence[int], reward: str, cycles: int, note: Callable[[Arrays], None]
    ) -> np.ndarray:
        """Play a run from each seed, give ``note`` each step's true info, and return the actions that would follow."""


def play(
    agent: Agent,
    scenario: ScenarioLike,
    cycles: int = 1000,
    seed: int | Sequence[int] = 0,
    *,
    reward: str = "regret",
    samples: int = 200,
    on_cycle: Callable[[dict[str, Any]], None] | None = None,
) -> History:
    """Let an agent learn on ``agent.runs`` fresh queues. The agent sees observations and rewards, never ``info``.

    Args:
        agent: It must have been built for the scenario's bounds.
        scenario: A scenario or a family of any world, a preset's name or a TOML path.
        cycles: Steps in each run: cycles of a single queue, or periods of a pool.
        seed: Seeds the lanes as in the vector environment.
        reward: What the agent is paid.
        samples: Curves are kept at up to this many steps, denser early on, so memory does not grow with ``cycles``.
        on_cycle: Gets each step's ``info``.
    """
    cycles = check_count(cycles, "cycles", limit=MAX_CYCLES)
    sampled = _sampled_cycles(cycles, check_count(samples, "samples"))
    env = WorldVectorEnv(agent.runs, scenario, reward, max_episode_steps=None)
    world = env.world
    if agent.view.controls != world.controls:
        raise ValueError("the agent was built for other bounds than this scenario's; build it from this scenario")
    seed = int(np.random.default_rng().integers(2**52)) if seed is None else seed
    observations, info = env.reset(seed=seed)
    members = info.get("member", np.zeros(agent.runs)).astype(int)
    ledger, told = _Ledger(world, agent.runs, sampled, world.first_phases(info)), agent.view

    def note(info: Arrays) -> None:
        agent.training_steps += 1
        ledger.add(info)
        if on_cycle:
            on_cycle(info)

    if isinstance(agent, Driver):
        seeds = [int(each) for each in seed] if isinstance(seed, Iterable) else range(int(seed), int(seed) + agent.runs)
        return ledger.history(*told.from_action(agent.drive(world, seeds, reward, cycles, note)), members)
    try:
        if revealed := world.revealed(list(told.facts), members):
            agent.reveal(revealed)
        agent.begin_episode()
        for _ in range(cycles):
            observations, rewards, _, _, info = env.step(agent.act(observations))
            agent.learn(observations, rewards)
            note(info)
        capacity, price = _for_each_run(agent.final_decision(observations), agent.runs)
        return ledger.history(capacity, price, members)
    finally:
        agent.view = told


def _for_each_run(decision: tuple[ArrayLike, ArrayLike], runs: int) -> list[np.ndarray]:
    try:
        capacity, price = decision
        return [np.array(np.broadcast_to(values, runs), float) for values in (capacity, price)]
    except (TypeError, ValueError):
        raise ValueError(
            f"final_decision must give (capacity, price), each a number or {runs} of them, got {reprlib.repr(decision)}"
        ) from None


class _Ledger:
    """Adds up a world's accounts, and keeps curves at the sampled steps."""

    def __init__(self, world: World[Any], runs: int, sampled: np.ndarray, first_phases: np.ndarray | int) -> None:
        self._world, self._sampled, self._capacity = world, sampled, world.controls.capacity_name
        self._totals: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(runs))
        self._curves = {name: np.zeros((runs, sampled.size)) for name in (*_SUMMED, "mu", "price")}
        self._customers = np.zeros(sampled.size)
        self._roster = np.zeros((world.phases, runs))
        self._first_phases = np.broadcast_to(first_phases, runs)
        self._steps = self._column = 0

    def add(self, info: dict[str, np.ndarray]) -> None:
        for name, value in self._world.accounts(info).items():
            self._totals[name] += value
        self._roster[self._steps % len(self._roster)] += info[self._capacity]
        self._steps += 1
        if self._steps == self._sampled[self._column]:
            now = self._totals | {"mu": info[self._capacity], "price": info["price"]}
            for name, curve in self._curves.items():
                curve[:, self._column] = now[name]
            self._customers[self._column] = now["customers"].mean()
            self._column += 1

    def history(self, final_mu: np.ndarray, final_price: np.ndarray, members: np.ndarray) -> History:
        phases = len(self._roster)
        counts = self._steps // phases + (np.arange(phases) < self._steps % phases)
        since_start = self._roster.T / np.where(counts, counts, np.nan)
        return History(
            self._sampled,
            self._customers,
            **self._curves,
            final_mu=final_mu,
            final_price=final_price,
            overloaded=self._totals["overloaded"] / self._steps,
            member=members,
            totals=np.column_stack([*self._totals.values()]).view([(name, float) for name in self._totals])[:, 0],
            roster=np.take_along_axis(since_start, (np.arange(phases) - self._first_phases[:, None]) % phases, axis=1),
        )


def _sampled_cycles(cycles: int, samples: int) -> np.ndarray:
    if samples >= cycles:
        return np.arange(1, cycles + 1)
    evenly = np.linspace(cycles, 1, samples - samples // 2)
    return np.unique(np.rint(np.append(evenly, np.geomspace(1, cycles, samples // 2))).astype(int))
